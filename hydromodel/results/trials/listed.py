"""The costs that the papers list, held against proven bounds."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

from hydromodel.cases.papers.records import Listing, Paper
from hydromodel.results.shown.tables import Column, Table
from hydromodel.results.summary import money

CBIA_GHZ = 1.8  # the clock to which CBIA's eq. 23 adjusts times
BoundOf = Callable[[str], float | None]  # by a case's name


def as_printed(cost: float) -> str:
    return f"{cost:,}"


def last_digit(figure: float) -> float:
    return 10.0 ** min(0, int(Decimal(repr(figure)).normalize().as_tuple().exponent))


def is_below(cost: float, bound: float | None) -> bool:
    """By more than a whole unit of the last digit, since papers cut digits off as well as round them."""
    return bound is not None and bound - cost > last_digit(cost)


def listed_costs(listings: Iterable[tuple[Paper, Listing]], bound_of: BoundOf) -> Table:
    rows: list[dict[str, Any]] = []
    for paper, (place, (case, *readings), figures, caveat) in listings:
        bound = bound_of(case)
        for figure in figures:
            below = is_below(figure.cost, bound)
            verdict = "no bound" if bound is None else "possible"
            if bound is not None and below:
                verdict = f"${bound - figure.cost:,.2f} below the bound"
                fitting = [other for other in readings if not is_below(figure.cost, bound_of(other))]
                verdict += f"; not ruled out on {fitting[0]}" if fitting else ""
                verdict += f", but {caveat}" if caveat else ""
            row = {"table": f"{paper.method} {place}", "case": case, "bound": bound, **figure._asdict()}
            rows.append(row | {"below_bound": below, "verdict": verdict})
    columns = [
        Column("table", "Listed in"),
        Column("case", "Case"),
        Column("method", "Method"),
        Column("cost", "Least cost", as_printed),
        Column("mean", "Mean", as_printed),
        Column("worst", "Worst", as_printed),
        Column("seconds", "Time (s)", as_printed),
        Column("bound", "Bound", money),
        Column("below_bound", "Below the bound"),
        Column("verdict", "Verdict"),
    ]
    return Table(columns, rows)
