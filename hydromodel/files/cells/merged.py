"""A value that is merged over several cells stands in each of them, unless it is a title or a heading."""

from collections.abc import Iterable
from typing import Any

from hydromodel.files.cells.numbers import readings
from hydromodel.files.cells.tables import MOST_CELLS, Row, too_many_cells

Area = tuple[int, int, int, int]  # left, top, right and bottom, counted from 1


def _is_value(cell: Any) -> bool:
    return cell is not None and (not isinstance(cell, str) or bool(readings(cell)))


def spread(rows: list[Row], areas: Iterable[Area], place: object) -> list[Row]:
    by_number = {row.number: row for row in rows}
    with_values = {row.number for row in rows if any(map(_is_value, row.cells))}
    body, count = min(with_values, default=0), 0
    for left, top, right, bottom in areas:
        if top not in by_number or (value := by_number[top].at(left - 1)) is None:
            continue
        if (count := count + right * (bottom - top + 1)) > MOST_CELLS:
            raise too_many_cells(place)
        # Where each record is two rows high the second stays empty, but a lone column has no other cells.
        is_alone = _is_value(value) and len(by_number[top].filled) == 1
        for number in range(top, bottom + 1):
            is_below = top > body > 0 and number > top and number in by_number
            if number in with_values or is_below or is_alone:
                cells = by_number.setdefault(number, Row(number, [])).cells
                cells += [None] * (right - len(cells))
                cells[left - 1 : right] = [value] * (right - left + 1)
    return sorted(by_number.values(), key=lambda row: row.number)
