"""CSV files and workbooks in which users' text stays text, and never becomes a formula."""

import csv
import io
import math
import os
import re
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from hydromodel._disk.atomic import replacing, write_text
from hydromodel.errors import InputError

Rows = Iterable[Iterable[Any]]

_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WORKBOOK_ROWS, _WORKBOOK_COLUMNS = 1_048_576, 16_384
# A cell holds 32,767 UTF-16 units. Longer text goes to another sheet, in pieces, and the cell points there.
_LONGEST_CELL, _PIECE = 32_767, 16_000
LONG_TEXTS = "long texts"
LONG_TEXT = re.compile(rf"see '{LONG_TEXTS}', row (\d{{1,7}})")


def escape(text: str) -> str:
    """Text for a CSV cell: with an apostrophe in front if a spreadsheet would compute it."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape(cell: str) -> str:
    """The inverse of `escape`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _date_format(time: datetime) -> str:
    """A date cell has no UTC offset, so its format shows that, and the reader takes it from there."""
    offset = time.isoformat(timespec="seconds")[19:]
    return f"yyyy-mm-dd hh:mm{':ss' * bool(time.second)}" + (f'"{offset}"' if offset else "")


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_text(rows: Rows) -> str:
    """Numbers keep all their digits; None and numbers that are not finite become empty cells."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [escape(cell) if isinstance(cell, str) else _plain(cell) for cell in row] for row in rows
    )
    return text.getvalue()


def write_csv(path: str | os.PathLike[str], rows: Rows) -> None:
    text = csv_text(rows)
    # Excel reads accents as UTF-8 only after a byte-order mark.
    write_text(path, text, "utf-8" if text.isascii() else "utf-8-sig")


def write_workbook(path: str | os.PathLike[str], sheets: Mapping[str, Rows]) -> None:
    """One sheet for each title. The first row of each is its header."""
    from openpyxl import Workbook

    workbook = Workbook()
    workbook.remove(workbook.active)
    long_texts: list[list[Any]] = [["Text that is too long for one cell, in pieces that each begin with |"]]

    def fitted(value: Any) -> Any:
        if not isinstance(value, str) or len(value.encode("utf-16-le", "replace")) <= 2 * _LONGEST_CELL:
            return _plain(value)
        long_texts.append(["|" + value[start : start + _PIECE] for start in range(0, len(value), _PIECE)])
        return f"see '{LONG_TEXTS}', row {len(long_texts)}"

    for title, rows in sheets.items():
        table = [[fitted(value) for value in row] for row in rows]
        if len(table) > _WORKBOOK_ROWS or any(len(row) > _WORKBOOK_COLUMNS for row in table):
            raise InputError(f"{path}: sheet '{title}' is larger than a workbook allows")
        _fill(workbook.create_sheet(title), table)
    if long_texts[1:]:
        _fill(workbook.create_sheet(LONG_TEXTS), long_texts)
    with replacing(path) as draft:
        workbook.save(draft)


def _fill(sheet: Any, table: list[list[Any]]) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    widths: dict[int, int] = {}
    for row, values in enumerate(table, start=1):
        for column, value in enumerate(values, start=1):
            cell = sheet.cell(row, column)
            if isinstance(value, datetime) and (value.microsecond or value.year <= 1900):
                cell.value = value.isoformat(" ")  # a date cell would not keep it
            elif isinstance(value, datetime):
                cell.value, cell.number_format = value.replace(tzinfo=None), _date_format(value)
                widths[column] = max(widths.get(column, 0), len(cell.number_format))
            elif isinstance(value, str):
                cell.value = _CONTROL_CHARACTERS.sub("\ufffd", value)
                cell.data_type = "s"  # openpyxl takes text that begins with "=" for a formula
                widths[column] = max(widths.get(column, 10), min(len(value), 60))
            elif isinstance(value, float):
                cell.value = repr(value).removesuffix(".0")
                cell.data_type = "n"  # openpyxl would write 16 digits, and some numbers need 17
            else:
                cell.value = value
            if row == 1:
                cell.font = Font(bold=True)
    for column, width in widths.items():
        sheet.column_dimensions[get_column_letter(column)].width = width + 2
    sheet.freeze_panes = "A2"
