"""A system from TOML."""

import re
import tomllib
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hydromodel._disk.reading import read_bytes
from hydromodel.declaration.fields import base
from hydromodel.errors import InputError, InputWarning
from hydromodel.files.cells.numbers import Figures
from hydromodel.files.cells.tables import MOST_CELLS
from hydromodel.files.cells.text import decode
from hydromodel.files.parsing.assembly import assemble
from hydromodel.files.parsing.field_values import Reading
from hydromodel.files.parsing.raw_record import Record
from hydromodel.files.series.columns import Columns
from hydromodel.system import System

# A string that is left open matches too, so that no text is scanned twice.
_STRING = "|".join(
    [r'"""(?s:\\.|[^\\"]|"(?!""))*+"*', r"'''(?:[^']|'(?!''))*+'*", r'"(?:\\.|[^"\\\n])*+"?', r"'[^'\n]*+'?"]
)
_PASTED = re.compile(
    rf"(?P<kept>{_STRING}|#.*)|(?P<fence>^```.*)|[“„](?P<quoted>[^“”„\n]*+)[”“]|[^\0-\x7f]", re.M
)
_PLAIN = dict.fromkeys("−–‐‑", "-") | dict.fromkeys("\xa0\u202f\u2009\u3000", " ") | {"\u200b": ""}
_WORD = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_KEY = rf"{_WORD}(?:[ \t]*+\.[ \t]*+{_WORD})*+"
_STATEMENT = re.compile(
    rf"^[ \t]*+(?:(?P<header>\[\[?)[ \t]*+(?P<table>{_KEY})[ \t]*+\]\]?[ \t]*+(?:#.*)?$"
    rf"|(?P<key>{_KEY})[ \t]*+=|(?P<row>\{{))|{_STRING}|#.*",
    re.M,
)
# tomllib needs quadratic time and memory for a key with thousands of dots.
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+{_WORD}[ \t]*+){{50}}")
_SLIPS = {
    r"=\s*(#.*)?$": "the value is missing",
    r"=\s*-?\d+,\d|\d,0\d": "TOML needs a decimal point, and no thousands separators",
    r",\s*,|\[\s*,": "a value is missing between the commas",
    r"=\s*\(": "lists need [square brackets]",
    r"\b(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"[\s\[,=-]\.\d|\d\.(?!\d)": "a decimal point needs a digit on both sides",
    r'"[^"]*\\': "in a path, write / for \\",
    r"=\s*[^\W\d]": 'text needs "quotes"',
    r"\d\s+-?\d": "values need commas between them",
    r"^\s*[\w-]+ +[\w -]*\w\s*=": "write _ for the spaces in a key",
}


def read_toml(path: Path) -> System:
    text, document = _parse(_text(path), path)
    record = _located(document, (), _lines(text), str(path), str(path))
    figures = Figures(lambda: _strings(document), presumed=".")
    return assemble(record, Reading(figures, Columns(path.parent)))


def _text(path: Path) -> str:
    content = read_bytes(path)
    declared = re.search(rb"""(?:^|[\r\n])encoding *= *["']([\w-]+)""", content)
    text, line, is_plausible = decode(content, str(path), declared[1].decode() if declared else None)
    remedy = 'save it as UTF-8, or name its code page at the top, as in  encoding = "cp1250"'
    if not is_plausible:
        raise InputError(f"{path}, line {line}: is not UTF-8, and its code page cannot be told; {remedy}")
    if line:
        note = (
            f"{path}, line {line}: is not UTF-8, and was read as Windows-1252; if names look wrong, {remedy}"
        )
        warnings.warn(note, InputWarning, stacklevel=1)
    return text


def _as_typed(match: re.Match[str]) -> str:
    """Outside strings and comments, undo what web pages and word processors do to text."""
    if match["quoted"] is not None:
        return f'"{match["quoted"]}"'
    return "" if match["fence"] else match["kept"] or _PLAIN.get(match[0], match[0])


def _parse(text: str, path: Path) -> tuple[str, dict[str, Any]]:
    if text.count(",") + text.count("\n") > MOST_CELLS:
        raise InputError(f"{path}: has more than {MOST_CELLS:,} values, which is the limit")
    if _DEEP_KEY.search(text):
        raise InputError(f"{path}: is nested too deeply")
    text = _PASTED.sub(_as_typed, text)
    try:
        return text, tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(str(error), text, path)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: is nested too deeply, or holds a number with too many digits") from None


def _explained(error: str, text: str, path: Path) -> str:
    cause, _, where = error.partition(" (at ")
    cause = cause[0].lower() + cause[1:]
    if not (position := re.match(r"line (\d+)", where)):
        return f"{path}: is not valid TOML at its end: {cause}; is a bracket or a quotation mark left open?"
    line = text.split("\n")[int(position[1]) - 1].strip()
    if cause.startswith(("cannot overwrite", "cannot declare")):
        hint = "this is given twice; each unit begins with [[double brackets]]"
    else:
        code = line if '"' in line else line.partition("#")[0]
        slips = (advice for slip, advice in _SLIPS.items() if re.search(slip, code[:1000]))
        hint = next(slips, "look for a missing comma, bracket or quotation mark, here or just above")
    return f"{path}, line {position[1]}: is not valid TOML ({cause}) in `{line[:70]}`; {hint}"


def _lines(text: str) -> dict[base.Path, int]:
    """The line of each table, key and row that begins one. tomllib keeps no positions."""
    lines: dict[base.Path, int] = {}
    counts: Counter[base.Path] = Counter()
    table: base.Path = ()
    latest: base.Path = ()
    line, position = 1, 0
    for match in _STATEMENT.finditer(text):
        line, position = line + text.count("\n", position, match.start()), match.start()
        names = [word.strip("\"'") for word in re.findall(_WORD, match["table"] or match["key"] or "")]
        if match["header"]:
            table = ()
            for name in names[:-1]:
                table = (*table, name)
                table += (counts[table] - 1,) if counts[table] else ()
            table = latest = (*table, names[-1])
        elif names:
            latest = (*table, *names)
        lines.setdefault(latest, line)
        if match["row"] or match["header"] == "[[":
            member = (*latest, counts[latest])
            lines[member] = line
            counts[latest] += 1
            table = table if match["row"] else member
    return {path: line for path, line in lines.items() if path}


def _located(value: Any, path: base.Path, lines: dict[base.Path, int], file: str, place: str) -> Any:
    """The document with Records for its tables."""
    if len(path) > 10:
        raise InputError(f"{place}: is nested too deeply")

    def member(name: str | int, item: Any) -> tuple[Any, str]:
        own = f"{file}, line {lines[*path, name]}" if (*path, name) in lines else place
        return _located(item, (*path, name), lines, file, own), own

    if isinstance(value, list):
        return [member(i, item)[0] if isinstance(item, list | dict) else item for i, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    record = Record(place)
    for name, item in value.items():
        record.put(name, *member(name, item))
    return record


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)
