"""The parts of an HTML page, and their rendering."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from hydromodel._version import __version__
from hydromodel.reports.chart import Chart, NothingToPlotError, inline_svg
from hydromodel.results.tables import Table


class Tile(NamedTuple):
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    lines: Sequence[str] = ()
    chart: Chart | None = None
    table: Table | None = None
    facts: Sequence[tuple[str, str]] = ()
    folded: bool = False


@dataclass(frozen=True)
class Page:
    title: str
    verdict: str
    tone: Literal["good", "bad"]
    tiles: Sequence[Tile]
    sections: Sequence[Section]

    def document(self) -> str:
        return self._render("page.html.j2", "figure")

    def fragment(self) -> str:
        """For a notebook, where other fragments share the document."""
        return self._render("fragment.html.j2", f"f{uuid.uuid4().hex[:8]}")

    def _render(self, template: str, prefix: str) -> str:
        def svg(chart: Chart, number: int) -> str:
            return inline_svg(chart, f"{prefix}{number}")

        return _templates().get_template(template).render(page=self, svg=svg, version=__version__)


def figures(wanted: Iterable[tuple[str, Callable[[], Chart], str]]) -> Iterator[Section]:
    """A section for each title, plot and caption that has something to show."""
    for title, plot, caption in wanted:
        try:
            yield Section(title, caption, chart=plot())
        except NothingToPlotError:
            continue


@cache
def _templates() -> Environment:
    loader = PackageLoader("hydromodel.reports")
    return Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
