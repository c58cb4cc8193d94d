"""Rows that have the same time, and what tells them apart."""

import json

import pandas as pd

from hydromodel.files.cells.numbers import is_figure
from hydromodel.files.cells.tables import Row, Table
from hydromodel.files.series.layout import Layout

DATES_ALONE = "its dates repeat, and no column gives the time of day"


def is_blank(row: Row, usual: Row) -> bool:
    """Whether it lacks a number that another row has."""
    return any(is_figure(cell) and not is_figure(row.at(i)) for i, cell in enumerate(usual.cells))


def collapsed(
    table: Table, layout: Layout, rows: list[Row], keys: pd.DataFrame, wall: pd.Series
) -> tuple[list[int], dict[int, str], list[str]] | None:
    """One row for each time, in order; the causes where that one cannot stand for the others; and notes.

    None if the rows only have their day beside them, which says nothing of the periods.
    """
    keys = keys.sort_values(list(keys), kind="stable")
    order = keys.index[~keys.duplicated()].tolist()
    if len(order) == len(keys):
        return order, {}, []
    shared = keys.duplicated(keep=False)
    positions = (~keys.duplicated()).cumsum()[shared] - 1
    groups: dict[int, list[int]] = {}
    for index, position in positions.items():
        groups.setdefault(position, []).append(index)
    labels = _labels(table, layout, rows, [[rows[i] for i in group] for group in groups.values()])
    if not labels and wall.equals(wall.dt.normalize()) and 2 * len(order) <= len(keys):
        return None
    clashes, notes, times = {}, [], wall.to_numpy().tolist()
    for position, group in groups.items():
        if not labels:  # a place that is kept for the hour that comes twice
            group = [i for i in group if not any(is_blank(rows[i], rows[j]) for j in group[:3])] or group
            order[position] = group[0]
        if not group[1:]:
            continue
        first, second = (rows[i] for i in group[:2])
        said = f"{table.row_name(first)} and {table.row_name(second)} have the same time, {times[group[0]]}"
        if all(rows[i].cells == first.cells for i in group):
            notes.append(f"{table.grid.place}: {said}, and the same values; such repeated rows count once")
        elif labels:
            name, value = (
                json.dumps(str(x), ensure_ascii=False) for x in (labels[0][1], first.at(labels[0][0]))
            )
            clashes[position] = (
                f"{said}; the column {' or '.join(repr(heading) for _, heading in labels[:3])} tells them "
                f"apart, so choose rows by it, as in  where = {{ {name} = {value} }}"
            )
        else:
            clashes[position] = f"{said}, and no column tells them apart; if the clock changes, set timezone"
    return order, clashes, notes[:1]


def _labels(table: Table, layout: Layout, rows: list[Row], groups: list[list[Row]]) -> list[tuple[int, str]]:
    """The columns that differ within a time and hold names, or numbers that recur at every time."""
    found = []
    for column in range(len(groups[0][0].cells)):
        within = [frozenset(row.at(column) for row in group) for group in groups[:50]]
        if column in layout.columns or all(len(cells) == 1 for cells in within):
            continue
        every = {row.at(column) for row in rows} - {None}
        is_text = not any(map(is_figure, every))
        recurs = (
            len(groups) > 1 and len(every) <= max(map(len, within)) and every <= frozenset().union(*within)
        )
        if (is_text and len(every) < len(rows) + (len(groups) == 1)) or recurs:
            found.append((-max(map(len, within)), not is_text, column))
    return [(column, table.headings.get(column, str(column + 1))) for *_, column in sorted(found)]
