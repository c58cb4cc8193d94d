"""A column's numbers with their times, and an account of how they were understood."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import timedelta
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from hydromodel.declaration import alignment
from hydromodel.declaration.fields.dated import Flagged, Times, dated, flagged, with_marks_flagged
from hydromodel.declaration.fields.values import MOST_PERIODS
from hydromodel.declaration.horizon import gaps, spelt
from hydromodel.errors import InputError, InputWarning
from hydromodel.files.cells import convert
from hydromodel.files.cells.tables import Row, Table
from hydromodel.files.series import units
from hydromodel.files.series.columns import Column
from hydromodel.files.series.layout import Layout, layout_of
from hydromodel.files.series.stamps import CellsError, read_cells

if TYPE_CHECKING:
    from hydromodel.files.series.timeline import Timeline

_accounts: ContextVar[dict[str, str] | None] = ContextVar("accounts", default=None)


@contextmanager
def accounting() -> Iterator[dict[str, str]]:
    """Yield a table that gains a line for each field whose series is read within the block."""
    found: dict[str, str] = {}
    token = _accounts.set(found)
    try:
        yield found
    finally:
        _accounts.reset(token)


def _note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=1)


class Values:
    """Reads the columns of one system, whose tables' times are worked out once."""

    def __init__(self) -> None:
        self._timelines: dict[tuple[Any, ...], Timeline] = {}
        self.undated_energies: list[Column] = []  # headed MWh, and read as MW

    def numbers(self, column: Column, owner: str, expected: str, stated: tuple[str, ...]) -> tuple[Any, ...]:
        """With their times, if the table has any. Then a cell's fault waits until a period needs the cell."""
        table, layout = column.table, _layout(column)
        line = self._timeline(column, layout) if layout.date else None
        rows, times = (line.rows, line.times) if line else (_in_order(column, layout), None)
        is_dated = bool(times and times.starts)
        if len(rows) > MOST_PERIODS and not is_dated:
            cause = f"has more than {MOST_PERIODS:,} rows, which is the limit for a table without dates"
            raise CellsError([(column.place, f"{cause}; {times.fault}" if times else cause)])
        values = _flagged_cells(column, rows) if is_dated else []
        if all(value != value for value in values):
            values = read_cells(
                table, rows, column.index, lambda cell: convert.number(cell, table.grid.figures)
            )
        values = with_marks_flagged(
            values, expected, lambda i: table.cell_place(rows[i], column.index), is_dated
        )
        for value in [] if is_dated else [value for value in values if isinstance(value, Flagged)][:3]:
            _note(value.cause)
        values = values if is_dated else [*map(float, values)]
        for position, cause in line.clashes.items() if line else ():
            values[position] = flagged(math.nan, f"{table.grid.place}: {cause}")
        for row, following in pairwise(rows) if len(table.headings) == 1 and not is_dated else ():
            if following.number > row.number + 1:
                _note(f"{column.place}: the empty row {row.number + 1} is skipped, not counted as a period")
        unit = units.understood(stated, expected) or "no unit stated"
        if column.scale is not None:
            values = [_scaled(value, column.scale) for value in values]
            unit += f", times {column.scale:g}"
        elif expected == "MW" and units.is_energy(stated):
            if not (times and is_dated):
                self.undated_energies.append(column)
            elif set(lengths := _hours(times, column)) != {1}:
                values = [_scaled(value, 1 / hours) for value, hours in zip(values, lengths, strict=True)]
                unit += ", divided by each row's hours"
                _note(
                    f"{column.place}: is headed MWh, so each value is divided by its row's hours; "
                    "if they are MW, give the column  scale = 1"
                )
        _account(owner, column, f"; {unit}" * bool(expected), len(rows), line)
        return dated(values, times)

    def times(self, column: Column, owner: str) -> tuple[Any, ...]:
        named = column.time or (column.index,)
        line = self._timeline(column, layout_of(column.table, named, bool(column.calendar.zone)), True)
        assert line.times is not None
        if causes := [*filter(None, [line.times.fault]), *line.clashes.values()]:
            raise CellsError([(column.place, causes[0])])
        _account(owner, column, "", len(line.rows), line)
        return dated(line.times.starts, line.times)

    def _timeline(self, column: Column, layout: Layout, is_needed: bool = False) -> "Timeline":
        """The rows in the order in which every column of their table is read."""
        from hydromodel.files.series import timeline  # pandas is slow to load

        choice = (column.table, layout, column.calendar)
        if choice not in self._timelines:
            rows = _in_order(column, layout)
            try:
                self._timelines[choice] = timeline.read(column.table, rows, layout, column.calendar)
            except CellsError as error:
                if is_needed:
                    raise
                fault = ": ".join(error.found[0])
                return timeline.Timeline(rows, Times(file=column.table.grid.place, fault=fault))
            for note in self._timelines[choice].notes:
                _note(note)
        return self._timelines[choice]


def _layout(column: Column) -> Layout:
    if column.time == ():
        return Layout()
    layout = layout_of(column.table, column.time or (), bool(column.calendar.zone))
    if not layout.date and (column.calendar.stated or column.calendar.ends):
        raise ValueError(
            f"{column.table.grid.place} has no dates that can be found; name their column in time"
        )
    return layout


def _in_order(column: Column, layout: Layout) -> list[Row]:
    """A column called "period" orders the rows, and shows one that is lost. Hours of the day may repeat."""
    table: Table = column.table
    if not table.periods:
        raise CellsError([(column.place, "has no values")])
    if (counter := table.find("period")) is None or counter in layout.columns:
        return table.periods
    try:
        numbered = [(convert.integer(row.at(counter), table.grid.figures), row) for row in table.periods]
    except ValueError:  # labels, such as "peak"
        return table.periods
    numbered.sort(key=lambda pair: pair[0])
    for (before, _), (number, row) in pairwise(numbered):
        if number == before and layout.date:  # its times will tell what repeats
            return table.periods
        if number != before + 1:
            cause = f"period {number} has two rows" if number == before else f"period {before + 1} has no row"
            raise InputError(f"{table.row_place(row)}: {cause}")
    return [row for _, row in numbered]


def _flagged_cells(column: Column, rows: list[Row]) -> list[float]:
    table, values = column.table, []
    for row in rows:
        try:
            values.append(convert.number(row.at(column.index), table.grid.figures))
        except ValueError as error:
            values.append(flagged(math.nan, f"{table.cell_place(row, column.index)}: {error}"))
    return values


def _scaled(value: float, factor: float) -> float:
    cause = getattr(value, "cause", "")
    return flagged(value * factor, cause) if cause else value * factor


def _hours(times: Times, column: Column) -> list[float]:
    """How long each row lasts. A row before a gap lasts as long as the others."""
    with suppress(ValueError):
        periods = alignment.own_periods(times, column.calendar.zone)
        lengths, starts = list(periods.hours), periods.starts or ()
        for row, usual in gaps(starts):
            lengths[row] = usual
        return lengths
    steps = [abs(b.replace(tzinfo=None) - a.replace(tzinfo=None)) for a, b in pairwise(times.starts)]
    return [(sorted(steps or [timedelta()])[len(steps) // 2] / timedelta(hours=1)) or 1.0] * len(times.starts)


def _account(owner: str, column: Column, unit: str, count: int, line: "Timeline | None") -> None:
    if (found := _accounts.get()) is None:
        return
    rows = f"{count:,} row{'s' * (count != 1)}"
    if line and line.times and line.times.starts and not line.times.fault:
        first, last = line.times.starts[0], line.times.starts[-1]
        rows = f"{line.clock}; {rows}, starting from {spelt(first)} to {spelt(last)}"
    else:
        rows += ", taken in order"
    found[owner] = f"{column.place}{column.choice}{unit}; {rows}"
