"""Every page's examples run, in order, in an empty folder and a process of their own.

A `python` block runs in the page's namespace, and each `$ hydromodel` line of a `console` block runs as a
command. A block that starts with `# file: NAME` is saved under that name. Other blocks are only shown.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from hydromodel.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def name(page):
    return page.name


def run_command(line):
    """A line that ends in `# exit status N` is meant to fail."""
    program, *arguments = shlex.split(line, comments=True)
    assert program == "hydromodel"
    expected = re.search(r"# exit status (\d+)", line)
    outcome = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert outcome.exit_code == (int(expected[1]) if expected else 0), f"{line}\n{outcome.output}"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text(encoding="utf-8")], ids=name
)
def test_examples_run(page, tmp_path):
    done = subprocess.run([sys.executable, __file__, page], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def run_examples(page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "example"}
    for block in BLOCK.finditer(text):
        language, body = block.groups()
        first, _, rest = body.partition("\n")
        if first.startswith("# file: "):
            Path(first.removeprefix("# file: ")).write_text(rest, encoding="utf-8")
        elif language == "python":
            padding = "\n" * text.count("\n", 0, block.start(2))  # so that a traceback names the page's line
            exec(compile(padding + body, str(page), "exec"), namespace)
        elif language == "console":
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith("$ "):
                    run_command(line[2:])


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


if __name__ == "__main__":
    run_examples(Path(sys.argv[1]))
