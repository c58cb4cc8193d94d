"""Changes to a system that are typed as ADDRESS=VALUE, with values as in a TOML file."""

import tomllib
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hydromodel._disk.inputs import inputs_of, recording, remember
from hydromodel.declaration import addresses
from hydromodel.declaration.horizon import find_zone
from hydromodel.errors import InputError, InputWarning
from hydromodel.files.cells.numbers import Figures
from hydromodel.files.parsing.field_values import Reading
from hydromodel.files.parsing.raw_record import Record
from hydromodel.files.schema import NETWORK
from hydromodel.files.series import doubts, units
from hydromodel.files.series.columns import Columns
from hydromodel.files.series.stamps import Calendar
from hydromodel.system import System


def typed_values(lines: Iterable[str]) -> dict[str, Any]:
    """What is no TOML value is text, such as the name of a file."""
    found: dict[str, Any] = {}
    for line in lines:
        address, equals, text = (part.strip() for part in line.partition("="))
        if not (address and equals and text):
            raise InputError(f"--set {line}: must be ADDRESS=VALUE, such as Spot.price=prices.csv")
        if address in found:
            raise InputError(f"--set {address}: is given twice")
        try:
            found[address] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            found[address] = text
    return found


def with_typed_changes(system: System, lines: Iterable[str]) -> System:
    """A series may be a file's name, which is taken from the working folder. "none" restores a default."""
    reading, changes = Reading(Figures(tuple, presumed="."), Columns(Path())), dict[str, Any]()
    reading.columns.calendar = Calendar(None, find_zone(system.timezone))
    with recording() as files:
        for address, value in typed_values(lines).items():
            name, field, described = addresses.locate(system, address)
            owner, record = system.units.get(name), Record("--set")
            record.put(field, _as_record(value), "--set")
            fields = NETWORK if described is None else (owner or system).describe()
            if owner is not None and field != "name":
                record.put("name", name, "--set")
            if value == "none":
                changes[address] = None
            else:
                noun = owner.noun if owner else name or "system"
                changes[address] = reading.fields(record, fields, (name,) if name else (), noun).get(field)
    reading.check_units(
        changes.get("flow_unit", system.flow_unit), changes.get("volume_unit", system.volume_unit)
    )
    if reading.problems:
        raise InputError(*dict.fromkeys(reading.problems))
    changed = system.changed(changes)
    for note in (
        *doubts.energies(reading.values.undated_energies, changed.horizon),
        *units.doubts(reading.stated_units, changed.to_dict().get("currency"), changed.flow_unit),
    ):
        warnings.warn(note, InputWarning, stacklevel=1)
    return remember(changed, {*files, *inputs_of(system)})


def _as_record(value: Any) -> Any:
    if isinstance(value, list):
        return [*map(_as_record, value)]
    if not isinstance(value, dict):
        return value
    record = Record("--set")
    for name, item in value.items():
        record.put(name, _as_record(item), "--set")
    return record
