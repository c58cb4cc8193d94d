"""The second check of a result: pandapower's power flow at its set-points must give its states."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hydromodel.networks.replay.powerflow import PowerFlow

VOLTAGE_TOLERANCE_PU = 1e-5
# The mismatch that the model's check allows at each bus adds up at the slack unit.
POWER_TOLERANCE_MVA = 1e-3
_END_NAMES = {"line": ("from", "to"), "impedance": ("from", "to"), "trafo": ("hv", "lv")}


@dataclass(frozen=True)
class Replay:
    problems: tuple[str, ...]  # the worst disagreement of each kind in each period
    slack_mw: dict[str, list[float]]  # NaN where the power flow diverged
    max_voltage_difference_pu: float
    max_power_difference_mva: float
    on_original: bool = False  # on the user's pandapower tables, and not on those that were read from them

    @property
    def agrees(self) -> bool:
        return not self.problems

    def to_data(self) -> dict[str, Any]:
        return {
            "agrees": self.agrees,
            "problems": list(self.problems),
            "max_voltage_difference_pu": self.max_voltage_difference_pu,
            "max_power_difference_mva": self.max_power_difference_mva,
            "on_original": self.on_original,
        }


def replay(flow: "PowerFlow") -> Replay:
    """Compare whatever the schedule states; a printed one may state the slack output alone."""
    slack: dict[str, list[float]] = {unit: [] for unit in flow.placed.slack.values()}
    # The inner parts of a compound element have results only in our own reading of it.
    claims = [
        claim for claim in _claims(flow) if claim[3] in flow.net[claim[2][0].removeprefix("res_")].index
    ]
    worst = {"pu": 0.0, "MVA": 0.0}
    problems = []
    for t in range(flow.placed.periods):
        converged = flow.solve(t)
        for unit, series in slack.items():
            series.append(flow.output(unit).real if converged else math.nan)
        if not converged:
            problems.append(f"period {t + 1}: pandapower's power flow does not converge")
            continue
        columns = {key: flow.net[key[0]][key[1]].to_dict() for key in {claim[2] for claim in claims}}
        for link, end, shunt in flow.charging:
            if (key := ("res_trafo", f"q_{_END_NAMES['trafo'][end]}_mvar")) in columns:
                columns[key][link.branch.row.index] += flow.net.res_shunt.q_mvar.at[shunt]
        misses: dict[str, tuple[float, str]] = {}
        for what, stated, column, index in claims:
            found = columns[column][index]
            kind = "pu" if column[1] == "vm_pu" else "MVA"
            difference = abs(stated[t] - found) if math.isfinite(found) else math.inf
            if difference > misses.get(kind, (0.0,))[0]:
                misses[kind] = (
                    difference,
                    f"period {t + 1}: {what} is {stated[t]:.6f}, and {found:.6f} in pandapower",
                )
        for kind, (difference, text) in misses.items():
            worst[kind] = max(worst[kind], difference)
            if difference > (VOLTAGE_TOLERANCE_PU if kind == "pu" else POWER_TOLERANCE_MVA):
                problems.append(text)
    return Replay(tuple(problems), slack, worst["pu"], worst["MVA"])


def _claims(flow: "PowerFlow") -> Iterator[tuple[str, list[float], tuple[str, str], int]]:
    """Each stated series, with the table, column and index where pandapower has its own."""
    placed, points = flow.placed, flow.points
    for unit, (table, index) in flow.element.items():
        for key, column, stated in (
            ("power_mw", "p_mw", points.power),
            ("q_mvar", "q_mvar", points.reactive),
        ):
            if unit in stated:
                yield f"{key} of {unit}", stated[unit], (f"res_{table}", column), index
        if unit in points.unit_voltage:
            yield f"vm_pu of {unit}", points.unit_voltage[unit], ("res_bus", "vm_pu"), placed.node[unit]
    for bus in placed.buses:
        if series := points.stated("vm_pu", bus):
            yield f"vm_pu of bus {bus}", series, ("res_bus", "vm_pu"), bus
    for link in placed.links:
        table, index = link.branch.table, link.branch.row.index
        for ours, theirs in zip(("from", "to"), _END_NAMES.get(table, ()), strict=False):
            for key in ("p_{}_mw", "q_{}_mvar"):
                if series := points.stated(key.format(ours), link.name):
                    yield (
                        f"{key.format(ours)} of {link.name}",
                        series,
                        (f"res_{table}", key.format(theirs)),
                        index,
                    )
