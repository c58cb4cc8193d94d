"""Gathering a system's series into one table while the rest of it is written."""

from collections.abc import Sequence
from typing import Any


class SeriesTable:
    def __init__(self) -> None:
        self._columns: dict[str, Sequence[Any]] = {}

    def add(self, owner: str, field: str, values: Sequence[Any]) -> str:
        """Returns the heading. Fields have no spaces, so no two are alike."""
        heading = f"{owner} {field}".strip()
        self._columns[heading] = values
        return heading

    def rows(self) -> list[list[Any]]:
        periods = enumerate(zip(*self._columns.values(), strict=True), start=1)
        return [["period", *self._columns], *([period, *values] for period, values in periods)]

    def __bool__(self) -> bool:
        return bool(self._columns)
