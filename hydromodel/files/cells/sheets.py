"""The cells of a workbook. Formulas give the values that were saved with them; nothing is computed or run."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from hydromodel._disk.reading import read_bytes
from hydromodel._disk.spreadsheets import LONG_TEXT, LONG_TEXTS
from hydromodel.errors import InputError
from hydromodel.files.cells import merged
from hydromodel.files.cells.numbers import Figures
from hydromodel.files.cells.tables import MOST_CELLS, Grid, Row, too_many_cells

ENDINGS = (".xlsx", ".xlsm")
MOST_UNPACKED_BYTES = 100_000_000
UNCALCULATED = object()  # a formula that was saved without its value

_MOST_ROWS = 1_048_576
_MOST_TAGS = 4 * MOST_CELLS
_MERGED = re.compile(rb"""[<:]mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
# Set by programs that cannot compute, and which save a 0 with every formula.
_NOT_CALCULATED = re.compile(rb"""[<:]calcPr\s[^<>]*(fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false))""")


def read_grids(path: Path) -> dict[str, Grid]:
    """Each sheet by its title."""
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: has a password, or is an old .xls file; save it as a plain .xlsx")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl drops
            sheets = _rows(content, path, *_inspect(content, path))
    except InputError:
        raise
    except Exception as error:  # a damaged archive raises nearly anything
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"{path}: is not an Excel workbook, or is damaged ({cause})") from None
    figures = Figures(lambda: (cell for rows in sheets.values() for row in rows for cell in row.cells))
    return {title: Grid(f"{path}, sheet '{title}'", rows, figures, True) for title, rows in sheets.items()}


def _inspect(content: bytes, path: Path) -> tuple[bool, bool]:
    """Refuse what is too large before any XML is parsed. Are there formulas, and are they uncalculated?"""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > MOST_UNPACKED_BYTES:
            limit = f"{MOST_UNPACKED_BYTES // 10**6} MB"
            raise InputError(f"{path}: unpacks to more than {limit}, which is the limit")
        has_formulas, is_stale, cells, tags = False, False, 0, 0
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unusual compression")
            with archive.open(member) as file:
                part = file.read(member.file_size + 1)  # in one go, an understated size would not stop it
            if part.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"<"):
                if b"<!ENTITY" in part:
                    raise ValueError("it declares XML entities")
                cells += part.count(b"<c ") + part.count(b"<c>")
                tags += part.count(b"<") - part.count(b"</")
                has_formulas |= bool(re.search(rb"[<:]f[ />]", part))
                is_stale |= member.filename.endswith("workbook.xml") and bool(_NOT_CALCULATED.search(part))
        if cells > MOST_CELLS or tags > _MOST_TAGS:
            raise too_many_cells(path)
    return has_formulas, is_stale


def _rows(content: bytes, path: Path, has_formulas: bool, is_stale: bool) -> dict[str, list[Row]]:
    formulas = {
        (sheet.title, number, column)
        for sheet, number, cells in (_cells(content, path, computed=False) if has_formulas else ())
        for column, cell in enumerate(cells)
        if cell.data_type == "f"
    }
    found: dict[Any, list[Row]] = {}
    for sheet, number, cells in _cells(content, path, computed=True):
        values = [
            _value(cell, (sheet.title, number, i) in formulas, is_stale) for i, cell in enumerate(cells)
        ]
        if (row := Row(number, values)).filled:
            found.setdefault(sheet, []).append(row)
    sheets = {sheet.title: merged.spread(rows, _merged_areas(sheet), path) for sheet, rows in found.items()}
    if LONG_TEXTS in sheets:
        _restore_long_texts(sheets.pop(LONG_TEXTS), sheets.values(), path)
    return sheets


def _merged_areas(sheet: Any) -> list[merged.Area]:
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # openpyxl leaves them out when it reads a row at a time
        return [range_boundaries(area.decode()) for area in _MERGED.findall(source.read())]


def _restore_long_texts(pieces: list[Row], sheets: Iterable[list[Row]], path: Path) -> None:
    texts = {row.number: "".join(str(piece)[1:] for piece in row.filled) for row in pieces}
    for row in (row for rows in sheets for row in rows):
        for column, cell in enumerate(row.cells):
            if isinstance(cell, str) and (pointer := LONG_TEXT.fullmatch(cell)):
                if int(pointer[1]) not in texts:
                    raise InputError(
                        f"{path}, sheet '{LONG_TEXTS}': row {pointer[1]} is needed, but is empty"
                    )
                row.cells[column] = texts[int(pointer[1])]


def _cells(content: bytes, path: Path, computed: bool) -> Iterator[tuple[Any, int, Any]]:
    from openpyxl import load_workbook

    count = 0
    for sheet in load_workbook(io.BytesIO(content), True, data_only=computed, keep_links=False).worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            count += len(cells)
            if count > MOST_CELLS or number > _MOST_ROWS:
                raise too_many_cells(path)
            if cells:
                yield sheet, number, cells


def _value(cell: Any, is_formula: bool, is_stale: bool) -> Any:
    value = cell.value
    if is_formula and is_stale and value in (0, time(), timedelta()):
        return UNCALCULATED
    if value is None:
        return UNCALCULATED if is_formula and cell.data_type != "str" else None
    if isinstance(value, datetime):  # times filled down by a formula drift by milliseconds
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        offset = re.search(r"[+-]\d\d:\d\d(:\d\d)?$", re.sub(r'["\\]|;@$', "", cell.number_format))
        return datetime.fromisoformat(value.isoformat() + offset[0]) if offset else value
    return None if isinstance(value, str) and not value.strip() else value
