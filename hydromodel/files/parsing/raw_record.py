"""What the readers of TOML and of workbooks both produce: values as typed, each with its place."""

from typing import Any


class Record(dict[str, Any]):
    """A TOML table, a row of a sheet, or a sheet of fields and values. None is an empty cell."""

    def __init__(self, place: str) -> None:
        super().__init__()
        self.place = place
        self.places: dict[str, str] = {}
        self.units: dict[str, str] = {}  # as the headings state them

    def put(self, name: str, value: Any, place: str, unit: str = "") -> None:
        self[name], self.places[name], self.units[name] = value, place, unit
