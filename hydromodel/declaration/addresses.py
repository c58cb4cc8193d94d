"""The names of a system's data, such as "load" and "Lake.inflow"."""

from collections.abc import Mapping
from typing import Any

from hydromodel.declaration.fields.base import FieldDescription
from hydromodel.declaration.fields.values import is_list, shown
from hydromodel.declaration.system_data import UNIT_GROUPS, SystemData
from hydromodel.errors import InputError, did_you_mean, shortened, similar_field


def locate(system: SystemData, address: Any) -> tuple[str, str, FieldDescription | None]:
    """The part's name, or "" for the system; the field; and its description, unless it is a network's."""
    if not isinstance(address, str):
        raise InputError(f"{shown(address)}: an address is text, such as 'load' or 'Lake.inflow'")
    (name, _, field), units = (
        address.rpartition("."),
        system.units,
    )  # a name may have dots, and a field has none
    if name == "network" and name not in units and system.network is not None:
        if field not in (known := type(system.network).model_fields):
            raise InputError(f"{address}: the network has no field '{field}'{similar_field(field, known)}")
        return name, field, None
    if name and name not in units:
        hint = did_you_mean(name, units) or f"; it has {', '.join(shortened(list(units)))}"
        raise InputError(f"{address}: system '{system.name}' has no unit '{name}'{hint}")
    owner = units[name] if name else system
    if field not in owner.describe():
        whose = [f"{each}.{field}" for each, unit in units.items() if not name and field in unit.describe()]
        hint = f"; did you mean '{whose[0]}'?" if whose else similar_field(field, owner.describe())
        if not name and field in units:
            hint = f"; add one of its fields, as in '{field}.{list(units[field].describe())[3]}'"
        raise InputError(f"{address}: {owner.noun} '{owner.name}' has no field '{field}'{hint}")
    return name, field, owner.describe()[field]


def sorted_out(
    system: SystemData, changes: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The system's own fields, and those of each part."""
    found: dict[str, dict[str, Any]] = {"": {}}
    problems: list[str] = []
    lengths = {}
    for address, value in changes.items():
        try:
            name, field, described = locate(system, address)
        except InputError as error:
            problems += error.problems
            continue
        found.setdefault(name, {})[field] = value
        if described and described.kind == "series" and is_list(value) and not hasattr(value, "iloc"):
            lengths[address] = len(value)
    own, count = found.pop(""), system.period_count
    # The horizon may change too, but only if all of its series do.
    kept = {
        f"{owner.name}.{field}" if path else field for path, owner, field, _ in system.all_series()
    } - changes.keys()
    if kept:
        problems += [
            f"{address}: has {n} values, but the system has {count} periods"
            for address, n in lengths.items()
            if n != count
        ]
    for group in (*UNIT_GROUPS, "network"):
        parts = ["network"] if group == "network" else [unit.name for unit in getattr(system, group)]
        if group in own and (both := [name for name in parts if name in found]):
            problems.append(
                f"{group}: is replaced as a whole, so a field of '{both[0]}' cannot be changed too"
            )
    if problems:
        raise InputError(*shortened(problems, 20))
    return own, found
