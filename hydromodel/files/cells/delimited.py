"""CSV files, whatever separates their cells."""

import csv
import io
import re

from hydromodel._disk.spreadsheets import unescape
from hydromodel.errors import InputError
from hydromodel.files.cells.numbers import Figures, readings
from hydromodel.files.cells.tables import MOST_CELLS, Grid, Row, too_many_cells

ENDINGS = (".csv", ".tsv", ".txt")

_ONE_COLUMN = "\x1f"  # a separator that no file holds
_END = "\x1e"
# By separator: the decimal mark that goes with it, and whether the other mark then separates thousands.
_DECIMAL_MARKS = {",": (".", True), ";": (",", False), _ONE_COLUMN: (".", False)}


def read_grid(text: str, place: str) -> Grid:
    declared = re.match(r'"?sep=([,;\t|])"?[,;\t]*\n', text, re.IGNORECASE)
    separator = declared[1] if declared else _separator(text)
    if text.count(separator) + text.count("\n") > MOST_CELLS:
        raise too_many_cells(place)
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=separator, skipinitialspace=True)
    rows, start, line, is_complete = [], 1, 1, False
    try:
        for cells in reader:
            if is_complete := cells == [_END]:
                break
            is_remark = (declared and line == 1) or "".join(cells[:1]).startswith(("```", "# "))
            row = Row(line, [unescape(cell.strip()) or None for cell in cells])
            if row.filled and not is_remark:
                rows.append(row)
            start, line = line, reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{place}, line {line}: {error}; is a quotation mark left open?") from None
    if not is_complete:
        raise InputError(f"{place}, line {start}: a quotation mark is never closed")
    if not rows:
        raise InputError(f"{place}: is empty")
    figures = Figures(lambda: (c for row in rows for c in row.cells), *_DECIMAL_MARKS.get(separator, ()))
    return Grid(place, rows, figures, is_sheet=False)


def _separator(text: str) -> str:
    """Commas come last, since they also stand within numbers."""
    lines = [re.sub('"[^"]*"', "", line) for line in text.split("\n", 200)[:200] if line.strip()]
    for separator in "\t;|":
        if sum(separator in line.strip() for line in lines) * 2 >= len(lines) or (
            sum(separator in line for line in lines) == len(lines)
        ):
            return separator
    # One column of numbers such as 12,5 has no comma in its header.
    return "," if any("," in line and not readings(line) for line in lines) else _ONE_COLUMN
