"""What a stored or printed schedule decides on a network, read with care."""

import math
from collections.abc import Mapping
from typing import Any

from hydromodel.errors import InputError
from hydromodel.networks.circuit.placement import Placement


class SetPoints:
    """Outputs, held voltages, taps and shunts: all that a power flow needs, as lists over the periods."""

    def __init__(self, placed: Placement, units: Mapping[str, Any], data: Mapping[str, Any] | None) -> None:
        self._periods = placed.periods
        self._schedule = {"units": units, "network": data or {}}
        self._problems: list[str] = []
        self._stated: dict[tuple[str, object], list[float]] = {}
        slack = set(placed.slack.values())
        self.power = self._present(
            {
                name: self._series("units", name, "power_mw", needed=name not in slack)
                for name in placed.terminals
            }
        )
        self.reactive = self._present(
            {name: self._series("units", name, "q_mvar") for name in placed.terminals if placed.mode == "ac"}
        )
        self.unit_voltage = self._present(
            {name: self._series("units", name, "vm_pu") for name in placed.terminals if placed.mode == "ac"}
        )
        self.voltage = {}  # by node
        for node, regulator in placed.regulator.items():
            given = [
                name for name in (regulator, *(u.name for u in placed.at[node])) if name in self.unit_voltage
            ]
            self.voltage[node] = self._series(
                "units", (*given, regulator)[0], "vm_pu", needed=True, positive=True
            )
        self.taps = {
            name: self._series("network", "tap_ratio", name, needed=True, positive=True)
            for name in placed.taps
        }
        self.shunts = {bus: self._series("network", "shunt_mvar", bus, needed=True) for bus in placed.shunts}
        for key, known in (("tap_ratio", placed.taps), ("shunt_mvar", placed.shunts)):
            stored = self._find("network", key)
            self._problems += [
                f"network.{key}.{name}: the system does not schedule it"
                for name in (stored if isinstance(stored, Mapping) else ())
                if str(name) not in map(str, known)
            ]
        if self._problems:
            raise InputError(*dict.fromkeys(self._problems))

    def stated(self, key: str, name: object) -> list[float]:
        """A series of the "network" part that follows from the set-points; empty unless it is sound."""
        if (key, name) not in self._stated:
            self._stated[key, name] = self._series("network", key, name)
        return self._stated[key, name]

    def _find(self, *path: object) -> Any:
        found: Any = self._schedule
        for key in path:
            found = found.get(key, found.get(str(key))) if isinstance(found, Mapping) else None
        return found

    def _series(self, *path: object, needed: bool = False, positive: bool = False) -> list[float]:
        found, place = self._find(*path), ".".join(map(str, path))
        if found is None:
            if needed:
                self._problems.append(f"{place}: is missing, and the power flow needs it")
            return []
        try:
            values = [float(value) for value in ([] if isinstance(found, str) else found)]
        except (OverflowError, TypeError, ValueError):
            values = []
        if len(values) != self._periods or not all(map(math.isfinite, values)):
            self._problems.append(f"{place}: expected one number for each of the {self._periods} periods")
            return []
        if positive and min(values) <= 0:
            self._problems.append(f"{place}: must be positive")
        return values

    @staticmethod
    def _present(series: dict[str, list[float]]) -> dict[str, list[float]]:
        return {name: values for name, values in series.items() if values}
