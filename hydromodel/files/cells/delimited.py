"""CSV files, whatever separates their cells."""

import csv
import io
import re
from statistics import mode

from hydromodel._disk.spreadsheets import unescape
from hydromodel.declaration.fields.values import MOST_DATED_VALUES
from hydromodel.errors import InputError
from hydromodel.files.cells.numbers import Figures, readings
from hydromodel.files.cells.tables import MOST_CELLS, Grid, Row, too_many_cells

ENDINGS = (".csv", ".tsv", ".txt")

MOST_MEGABYTES, MOST_DATED_CELLS = 60, 6_000_000  # ten years of quarter hours, in 17 columns

_COMMENT = re.compile(r"^#+(?: .*)?$", re.MULTILINE)
_VALUE = re.compile(r"[-+ ]*\d[-+ \d.:/]*")
_ONE_COLUMN = "\x1f"  # a separator that no file holds
_END = "\x1e"
# By separator: the decimal mark that goes with it, and whether the other mark then separates thousands.
_DECIMAL_MARKS = {",": (".", True), ";": (",", False), _ONE_COLUMN: (".", False)}


def read_grid(text: str, place: str) -> Grid:
    text = _COMMENT.sub("", text) if "#" in text else text  # so that a quotation mark in one opens nothing
    declared = re.match(r'"?sep=([,;\t|])"?[,;\t]*\n', text, re.IGNORECASE)
    separator = declared[1] if declared else _separator(text)
    most = (
        MOST_DATED_CELLS if re.search(r"(?<![\d.])(19|20)\d\d|\.(19|20)\d\d\b", text[-2000:]) else MOST_CELLS
    )
    if text.count(separator) + text.count("\n") > most:
        raise too_many_cells(place, most)
    if text.count("\n") > MOST_DATED_VALUES + 1000:
        raise InputError(f"{place}: has more than {MOST_DATED_VALUES:,} rows, which is the limit")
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
    """Commas come last, since they also stand within numbers; unless they fit a header better."""
    sample = text.split("\n", 300)[:300] + (text.rsplit("\n", 30)[1:] if text.count("\n") > 300 else [])
    lines = [re.sub('"[^"]*"', "", line) for line in sample if line.strip()]
    values = lines[-20:]  # below any preamble
    texts = [line for line in lines[:-1] if not any(map(_VALUE.fullmatch, re.split("[,;\t|]", line)))]

    def columns(separator: str) -> int:
        """How many the values have, if a line of text has as many."""
        count = mode([line.count(separator) for line in reversed(values)] or [0])
        return count + 1 if count and any(line.count(separator) == count for line in texts) else 0

    for separator in "\t;|":
        is_common = sum(separator in line.strip() for line in values) * 2 >= len(values)
        is_beaten = columns(",") > columns(separator) and (separator == "|" or not columns(separator))
        if (is_common or all(separator in line for line in values)) and not is_beaten:
            return separator
    # One column of numbers such as 12,5 has no comma in its header.
    return "," if any("," in line and not readings(line) for line in lines) else _ONE_COLUMN
