"""Remarks on a file that is valid, but may not say what its author meant."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

from hydromodel.declaration.horizon import Horizon
from hydromodel.files.cells import convert
from hydromodel.files.cells.tables import Grid, Table
from hydromodel.files.cells.text import key, split_unit
from hydromodel.files.series.columns import COUNT_HEADINGS, Column, series_of
from hydromodel.files.series.layout import layout_of


def unused_columns(sheets: Sequence[Grid], used: Sequence[Column]) -> Iterator[str]:
    named = {(column.table, column.index) for column in used}
    for grid in sheets:
        table = next((column.table for column in used if column.table.grid is grid), None)
        series = {} if table is None else series_of(table)
        unused = [f"'{text}'" for i, text in series.items() if (table, i) not in named]
        if table is None or unused:
            which = ", ".join(unused) or "its columns"
            yield f"{grid.place}: no field names {which}; a column counts only where a cell names it"


def odd_counts(used: Sequence[Column], horizon: Horizon) -> Iterator[str]:
    """A column that counts hours shows a row that is lost or out of place, or that is no period at all."""
    for table in dict.fromkeys(column.table for column in used):
        keys = {key(split_unit(text)[0]): index for index, text in table.headings.items()}
        if (column := next((keys[name] for name in COUNT_HEADINGS if name in keys), None)) is None:
            continue
        if layout_of(table).clock or len(table.periods) != len(horizon):
            continue
        counts = [_count(row.at(column), table) for row in table.periods]
        if None not in counts[:2] and counts[-1] is None:
            place = table.cell_place(table.periods[-1], column)
            yield f"{place}: is not numbered like the rows above, but is read as period {len(counts)}"
        elif len(numbers := [count for count in counts if count is not None]) == len(counts):
            steps = zip(pairwise(numbers), pairwise(horizon.hours), strict=False)
            for period, ((before, count), lengths) in enumerate(steps if "period" not in keys else (), 2):
                # Rows may be numbered, share an hour, or give the hour at which they start or end.
                if (count - before) % 24 not in (1, *lengths) and (count != before or lengths[0] >= 1):
                    place = table.cell_place(table.periods[period - 1], column)
                    yield f"{place}: {count} follows {before}, but the row is read as period {period}"
                    break


def _count(cell: Any, table: Table) -> int | None:
    with suppress(ValueError):
        return convert.integer(cell, table.grid.figures)
    return None


def energies(undated: Sequence[Column], horizon: Horizon) -> Iterator[str]:
    for column in undated if set(horizon.hours) != {1} else ():
        yield f"{column.place}: is headed MWh, but is read as MW, and not all periods last an hour"
