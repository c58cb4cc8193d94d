"""`hydromodel cases`."""

import textwrap

import click

from hydromodel.cases import CASES, Case, get
from hydromodel.cli._console import say


@click.command()
@click.argument("name", required=False)
def cases(name: str | None) -> None:
    """List the built-in cases, or describe one with its published results."""
    chosen = CASES.values() if name is None else [get(name)]
    say("\n\n".join(_describe(case, published=name is not None) for case in chosen))


def _describe(case: Case, published: bool) -> str:
    rows = [("source", case.source), ("confidence", case.confidence)]
    if case.reference_cost is not None:
        bounded = case.lower_bound is not None and case.reference_kind == "found"
        bound = f"; lower bound {case.lower_bound:,.2f}" if bounded else ""
        rows.append(("reference", f"{case.reference_cost:,.2f} ({case.reference_kind}){bound}"))
    for result in case.published if published else filter(None, [case.best_published]):
        remarks = ["" if result.comparable else "not comparable", result.note if published else ""]
        figure = f"{result.cost:,.2f} by {result.method}, in {result.paper}"
        rows.append(("published", "; ".join(filter(None, [figure, *remarks]))))
    lines = [
        textwrap.fill(text, 100, initial_indent=f"  {label:<11}", subsequent_indent=" " * 13)
        for label, text in rows
    ]
    return "\n".join([f"{click.style(case.name, bold=True)}  {case.summary}", *lines])
