"""Series that are kept in a column of a CSV file or a sheet, and named where they are used."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from hydromodel._disk.reading import read_bytes
from hydromodel.declaration.fields.dated import Times, dated
from hydromodel.declaration.fields.values import MOST_PERIODS, shown
from hydromodel.errors import InputError, InputWarning, did_you_mean
from hydromodel.files.cells import convert, delimited, sheets
from hydromodel.files.cells.tables import REMARKS, Grid, Row, Table
from hydromodel.files.cells.text import decode, key, split_unit
from hydromodel.files.cells.timeline import TIME_HEADINGS, Calendar, CellsError, read_cells, time_columns

COUNT_HEADINGS = ("period", "hour", "interval", "t")
_LABELS = (*COUNT_HEADINGS, *TIME_HEADINGS)


@dataclass(frozen=True)
class Column:
    table: Table
    index: int

    @property
    def place(self) -> str:
        return f"{self.table.grid.place}, column '{self.table.headings[self.index]}'"


def _in_order(table: Table) -> list[Row]:
    """A column called "period" orders the rows, and shows one that is lost. Hours of the day may repeat."""
    if (column := table.find("period")) is None or column in time_columns(table):
        return table.periods
    try:
        numbered = [(convert.integer(row.at(column), table.grid.figures), row) for row in table.periods]
    except ValueError:  # labels, such as "peak"
        return table.periods
    numbered.sort(key=lambda pair: pair[0])
    for (before, _), (number, row) in pairwise(numbered):
        if number != before + 1:
            cause = f"period {number} has two rows" if number == before else f"period {before + 1} has no row"
            raise InputError(f"{table.row_place(row)}: {cause}")
    return [row for _, row in numbered]


class Columns:
    """Finds columns in the files beside a system file, and in a workbook's `own` sheets of series."""

    def __init__(self, folder: Path, own: Sequence[Grid] | None = None) -> None:
        self.folder, self.own = folder, own
        self.encoding: str | None = None
        self.decimal: str | None = None
        self.calendar = Calendar()
        self._timelines: dict[Table, tuple[list[Row], Times | None]] = {}
        self._files: dict[tuple[Path, str], dict[str, Grid]] = {}

    def numbers(self, column: Column) -> tuple[Any, ...]:
        """With their times, if the table has any."""
        table = column.table
        rows, times = self._timeline(column, time_columns(table))
        values = read_cells(table, rows, column.index, partial(convert.number, figures=table.grid.figures))
        for row, following in pairwise(rows) if len(table.headings) == 1 else ():
            if following.number > row.number + 1:
                note = f"{column.place}: the empty row {row.number + 1} is skipped, not counted as a period"
                warnings.warn(note, InputWarning, stacklevel=1)
        return dated(values, times)

    def times(self, column: Column, hour: Column | None = None) -> tuple[Any, ...]:
        table = column.table
        chosen = (column.index, hour.index) if hour else time_columns(table, column.index)
        rows, _ = self._timeline(column, time_columns(table))
        ordered, times = self.calendar.read(table, _in_order(table), chosen)
        if ordered != rows:
            raise CellsError([(column.place, "runs backwards; sort the rows from oldest to newest")])
        return dated(times.starts, times)

    def steps(self, table: Table) -> list[float]:
        """The hours between the first rows of a table that has been read."""
        times = self._timelines[table][1]
        clock = [start.replace(tzinfo=None) for start in times.starts[:2]] if times else []
        return [(later - earlier).total_seconds() / 3600 for earlier, later in pairwise(clock)]

    def _timeline(self, column: Column, chosen: tuple[int, ...]) -> tuple[list[Row], Times | None]:
        """The rows in the order in which every column of their table is read."""
        table = column.table
        if table not in self._timelines:
            rows = _in_order(table)
            if not 0 < len(rows) <= MOST_PERIODS:
                limit = f"has more than {MOST_PERIODS:,} rows, which is the limit"
                raise CellsError([(column.place, limit if rows else "has no values")])
            self._timelines[table] = rows, None
            try:
                # A day beside each of its rows says nothing of the periods.
                if chosen and len(
                    set((found := self.calendar.read(table, rows, chosen))[1].starts)
                ) * 2 > len(rows):
                    self._timelines[table] = found
            except CellsError as error:  # no fault until the times are needed
                self._timelines[table] = rows, Times(file=table.grid.place, fault=": ".join(error.found[0]))
        return self._timelines[table]

    def find(self, reference: Any, names: Sequence[str]) -> Column:
        """From a table {file, column, sheet}, a file's name, or the heading of one of the own columns.

        A file without a column gives the first of `names` that it has, or else its only series.
        """
        if isinstance(reference, str):
            if reference.strip().lower().endswith(delimited.ENDINGS + sheets.ENDINGS):
                reference = {"file": reference}
            elif self.own is None:
                example = '{ file = "series.csv", column = "load" }'
                raise ValueError(f"{shown(reference)} is not a number, a list, or a column such as {example}")
            else:
                missing = f"{shown(reference)} is neither a number nor a column of the sheet 'series'"
                return _named(self.own, reference, missing)
        for name in reference:
            if name not in (known := ("file", "column", "sheet")):
                raise ValueError(
                    f"unknown key '{name}'{did_you_mean(name, known) or '; use file and column'}"
                )
        if "file" not in reference:
            raise ValueError('needs a file, as in { file = "series.csv", column = "load" }')
        path = self.folder / convert.text(reference["file"]).strip().replace("\\", "/")
        heading = convert.text(reference["column"]) if "column" in reference else None
        grids = self._grids(path, heading or "")
        if (sheet := reference.get("sheet")) is not None:
            if not (chosen := {title: g for title, g in grids.items() if key(title) == key(str(sheet))}):
                raise ValueError(f"{path} has no sheet '{sheet}'{did_you_mean(sheet, grids)}")
            grids = chosen
        if heading is None:
            return _implied(list(grids.values()), names, path)
        return _named(grids.values(), heading, f"{path} has no column '{heading}'")

    def _grids(self, path: Path, heading: str) -> dict[str, Grid]:
        # An accented heading tells the code page, so the file is decoded for it.
        name = (path, "" if heading.isascii() or path.suffix.lower() in sheets.ENDINGS else heading)
        if name not in self._files:
            if path.suffix.lower() in sheets.ENDINGS:
                grids = sheets.read_grids(path)
            elif path.suffix.lower() in delimited.ENDINGS:
                text = decode(read_bytes(path), str(path), self.encoding, heading).text
                grids = {"": delimited.read_grid(text, str(path))}
            else:
                raise ValueError(f"{path}: series are read from .csv, .tsv, .txt and .xlsx files")
            for grid in grids.values():
                grid.figures.declared = self.decimal
            self._files[name] = grids
        return self._files[name]


def series_of(table: Table) -> dict[int, str]:
    keys = {i: key(split_unit(text)[0]) for i, text in table.headings.items() if not text.startswith("#")}
    labels = time_columns(table)
    return {
        i: table.headings[i]
        for i, name in keys.items()
        if name not in _LABELS and i not in labels and not REMARKS.fullmatch(name)
    }


def _lookup(grids: Iterable[Grid], heading: str) -> Column | None:
    found = []
    for grid in grids:
        if grid.is_sheet and not grid.has_header:
            continue
        table = grid.table_with(heading)
        if (index := table.find(heading)) is not None:
            found.append(Column(table, index))
    if len(found) > 1:
        raise ValueError(f"there are two such columns: {found[0].place} and {found[1].place}")
    return found[0] if found else None


def _named(grids: Iterable[Grid], heading: str, missing: str) -> Column:
    if column := _lookup(grids, heading):
        return column
    known = [name for grid in grids if grid.has_header for name in grid.table().headings.values()]
    listed = f"; there are {', '.join(map(shown, known[:8]))}" if known else ""
    raise ValueError(missing + (did_you_mean(heading, known) or listed))


def _implied(grids: list[Grid], names: Sequence[str], path: Path) -> Column:
    is_time = "timestamps" in names
    for name in TIME_HEADINGS if is_time else names:
        if column := _lookup(grids, name):
            return column
    tables = [grid.table() for grid in grids if grid.has_header]
    if is_time and (found := [Column(table, i) for table in tables for i in time_columns(table)[:1]]):
        return found[0]
    series = {Column(table, i): heading for table in tables for i, heading in series_of(table).items()}
    if len(series) == 1 and not is_time:
        return next(iter(series))
    example = f'{{ file = "{path.name}", column = "{next(iter(series.values()), "...")}" }}'
    raise ValueError(f"{path} has no column '{names[0]}'; say which one is meant, as in {example}")
