"""Finding the table in a sheet or a CSV file: below any title, and without empty rows and totals."""

import re
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from hydromodel.errors import InputError
from hydromodel.files.cells.numbers import Figures, is_figure, readings
from hydromodel.files.cells.text import key, split_unit

# The keys of sheets and columns that are for people.
REMARKS = re.compile(r"(help|notes?|comments?|remarks?|readme|sources?|unit|meaning)\d*")
MOST_CELLS = 2_000_000
_HEADER_WITHIN = 200  # rows that are not empty
_UNIT = re.compile(
    r"\(\D.*\)|\[\D.*\]|[%#]|([kmg]?(wh?|var?)|h|min|s|t|kg|pu|units?|cfs|acre-ft"
    r"|[\d^⁴³e ]*[hm]?m\^?[3³]?|mcm|cumecs?|[$€£]|eur|usd|(?-i:[A-Z]{3})(?=/))(/\S+)?",
    re.IGNORECASE,
)
# A column's width and type in the RDB format of gauges, or the rule under a header in Markdown.
_FORMAT = re.compile(r"\d*[sdn]|:?-{3,}:?")
_SUMMARY = re.compile(r"\s*(average|avg|mean|median|min(imum)?|max(imum)?|grand total)\W*", re.IGNORECASE)
_NO_HEADING = re.compile(
    r"nan|n/?a|null|#.*|\d+[-/.:]\d+[-/.:\d tz+apm]*|\d+[-/.]\d+[-/.]\d+[ t]\d+:.*", re.IGNORECASE
)


class Row(NamedTuple):
    number: int  # its line in the file, or its row in the sheet
    cells: list[Any]  # None where empty

    def at(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else None

    @property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if cell is not None]


def _is_heading(cell: Any) -> bool:
    return isinstance(cell, str) and not readings(cell) and not _NO_HEADING.fullmatch(cell.strip())


def is_total(cell: Any) -> bool:
    return isinstance(cell, str) and cell[:1].isalpha() and key(cell) in ("total", "totals", "sum")


def _holds_units(row: Row) -> bool:
    stated = [cell for cell in row.filled if cell not in ("-", "–")]
    are_units = all(isinstance(cell, str) and _UNIT.fullmatch(cell.strip()) for cell in stated)
    return are_units and (bool(stated) or len(row.filled) > 1)  # a lone dash is a missing value


def _spellings(heading: str) -> tuple[str, ...]:
    """As it stands; in any case and spacing; without its unit; and without all from its first bracket on."""
    return heading, key(heading), key(split_unit(heading)[0]), key(re.split(r"[(\[]", heading)[0])


@dataclass
class Grid:
    """The rows of a sheet or a CSV file that are not empty."""

    place: str
    rows: list[Row]
    figures: Figures
    is_sheet: bool
    _tables: dict[int, "Table"] = field(default_factory=dict)

    @cached_property
    def _headings(self) -> list[list[str]]:
        return [[cell for cell in row.cells if _is_heading(cell)] for row in self.rows[:_HEADER_WITHIN]]

    @property
    def has_header(self) -> bool:
        return any(self._headings)

    def table_with(self, heading: str) -> "Table":
        """The table that has this heading, if any has."""
        for table in self._tables.values():
            if table.has_header and table.find(heading) is not None:
                return table
        return self.table(lambda cell: key(heading) in _spellings(cell)[1:])

    def table_of_position(self, column: int) -> "Table":
        """A table whose column is named by its position needs no header."""
        first = next((i for i, row in enumerate(self.rows) if is_figure(row.at(column))), 0)
        width = len(self.rows[first].filled)
        above = [i for i, headings in enumerate(self._headings[:first]) if 2 * len(headings) >= width]
        if above:
            known = self._headings[
                max(above, key=lambda i: (len(self._headings[i]), not _holds_units(self.rows[i]), i))
            ]
            return self.table(lambda heading: heading in known)
        if -1 - first not in self._tables:
            numbered = Row(0, [str(i) for i in range(1, max(len(row.cells) for row in self.rows) + 1)])
            self._tables[-1 - first] = Table(self, numbered, self.rows[first:])
        return self._tables[-1 - first]

    def _is_all_text(self, first: int, last: int) -> bool:
        return all(len(self._headings[i]) == len(self.rows[i].filled) for i in range(first, last + 1))

    def table(self, knows: Callable[[str], object] | None = None) -> "Table":
        """Under the row with the most headings that `knows` accepts, or else with the most headings."""
        best, best_score = None, (0, 1)
        for index, headings in enumerate(self._headings):
            known = sum(bool(knows(heading)) for heading in headings) if knows else 0
            if best is not None and not known and _holds_units(self.rows[index]):
                continue
            # Of equals the lower one is the header, unless values have come between them.
            if (score := (known, len(headings))) > best_score or (
                score == best_score and (best is None or self._is_all_text(best, index))
            ):
                best, best_score = index, score
        if best is None:
            raise InputError(f"{self.place}: has no header; put a row of column names above the values")
        if best not in self._tables:
            self._tables[best] = Table(self, self.rows[best], self.rows[best + 1 :])
        return self._tables[best]


class Table:
    def __init__(self, grid: Grid, header: Row, rows: list[Row]) -> None:
        self.grid, self.header = grid, header
        self.headings = {i: str(cell).strip() for i, cell in enumerate(header.cells) if cell is not None}
        self.units = {column: split_unit(heading)[1] for column, heading in self.headings.items()}
        self.has_header = header.number > 0
        if rows and rows[0].filled[1:] and all(_FORMAT.fullmatch(str(cell)) for cell in rows[0].filled):
            rows = rows[1:]
        if rows and _holds_units(rows[0]):
            self.units |= {i: cell.strip("()[] ") for i, cell in enumerate(rows[0].cells) if cell}
            rows = rows[1:]
        self.rows = rows
        width = max(self.headings) + 1
        # Beside a sheet's table there may be notes; in a CSV file the columns have slipped.
        for row in () if grid.is_sheet else rows:
            if any(cell is not None for cell in row.cells[width:]):
                raise InputError(
                    f"{self.row_place(row)}: has more cells than the header in line {header.number}; "
                    "a number with a comma in it needs quotes, or semicolons between the cells"
                )

    @cached_property
    def _columns(self) -> dict[tuple[int, str], list[int]]:
        found: dict[tuple[int, str], list[int]] = {}
        for column, heading in self.headings.items():
            for spelling in enumerate(_spellings(heading)):
                found.setdefault(spelling, []).append(column)
        return found

    def find(self, name: str) -> int | None:
        """The column with this heading; failing that, in any case and spacing; then, with any unit."""
        for spelling in enumerate((name.strip(), *[key(name)] * 3)):
            if spelling[1] and (columns := self._columns.get(spelling)):
                if len(columns) > 1:
                    raise InputError(
                        f"{self.row_place(self.header)}: two columns are called '{name}'; "
                        f"give one's whole heading, or its position, as in  column = {columns[0] + 1}"
                    )
                return columns[0]
        return None

    @cached_property
    def periods(self) -> list[Row]:
        """The rows of a table of series, which may end with its totals, means and extremes."""
        rows = [row for row in self.rows if not any(map(is_total, row.filled[:2]))]
        # Where periods have names, "Max" may be one of them.
        while rows and not _is_heading(rows[0].filled[0]) and _SUMMARY.fullmatch(str(rows[-1].filled[0])):
            rows.pop()
        return rows

    @property
    def titles(self) -> list[str]:
        """The text above the header."""
        above = (row for row in self.grid.rows[:_HEADER_WITHIN] if row.number < self.header.number)
        return [cell for row in above for cell in row.cells if isinstance(cell, str)]

    def with_rows(self, rows: list[Row]) -> "Table":
        table = copy(self)
        table.rows = table.periods = rows
        return table

    def row_name(self, row: Row) -> str:
        return f"{'row' if self.grid.is_sheet else 'line'} {row.number}"

    def row_place(self, row: Row) -> str:
        return f"{self.grid.place}, {self.row_name(row)}"

    def column_name(self, column: int) -> str:
        is_headed = self.has_header and column in self.headings
        return f"column '{self.headings[column]}'" if is_headed else f"column {column + 1}"

    def column_place(self, column: int) -> str:
        return f"{self.grid.place}, {self.column_name(column)}"

    def cell_place(self, row: Row, column: int) -> str:
        if not self.grid.is_sheet:
            return f"{self.row_place(row)}, {self.column_name(column)}"
        from openpyxl.utils import get_column_letter

        return f"{self.grid.place}, cell {get_column_letter(column + 1)}{row.number}"


def too_many_cells(place: object, most: int = MOST_CELLS) -> InputError:
    return InputError(f"{place}: has more than {most:,} cells, which is the limit")
