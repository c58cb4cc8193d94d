"""In the user's terms: what the closest attempt misses, and which constraints pull against each other."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import pyomo.environ as pyo

from hydromodel.declaration.system_data import SystemData
from hydromodel.errors import shortened
from hydromodel.feasibility import TOLERANCE, Model, Violation
from hydromodel.formulation import origin_of
from hydromodel.formulation.parts import Origin
from hydromodel.solvers import solve_model
from hydromodel.solvers.registry import has_ipopt

_LEAST_DUAL = 1e-4  # a missed constraint has 1
_CONSTRAINTS = {
    "power_balance": "the balance of generation and demand",
    "water_balance": "the water balance",
    "final_volume": "the final volume",
    "final_volume_min": "the least final volume",
    "water_budget": "the water budget",
    "minimum_release": "the minimum river flow",
    "hydro_curve": "the output that the turbine's curve gives",
    "water_use": "the water that the turbine needs",
    "prohibited_power": "the edge of a prohibited zone",
    "prohibited_discharge": "the edge of a prohibited zone",
    "thermal_ramp": "the ramp limit",
    "discharge_ramp": "the ramp limit on discharge",
    "spinning_reserve": "the spinning reserve",
    "reserve_headroom": "the headroom for its reserve",
    "emission_cap": "the emission cap",
}
_NETWORK_CONSTRAINTS = {
    "network.p_balance": ("bus {}: the balance of active power", "MW"),
    "network.q_balance": ("bus {}: the balance of reactive power", "MVAr"),
    "network.rating": ("branch {}: the rating", "MW"),
    "network.rating_from": ("branch {}: the rating", "MVA"),
    "network.rating_to": ("branch {}: the rating", "MVA"),
    "network.angle_limit": ("branch {}: the angle limit", ""),
}
# They take part in nearly every conflict, and nobody can ease them.
_PHYSICS = ("hydro_curve", "water_use", "network.p_balance", "network.q_balance")


def water_labels(system: SystemData) -> dict[str, str]:
    volume = system.volume_unit or "volume units"
    return {"volume": volume, "flow": system.flow_unit or f"{volume} per hour"}


def misses(model: Model, violations: Sequence[Violation]) -> list[str]:
    """As "the spinning reserve in periods 3 to 5, by up to 12 MW (spinning_reserve[4])", worst first."""
    origin = origin_of(model)
    rows = {row.name: row for row in model.component_data_objects(pyo.Constraint, active=True)}
    groups: dict[str, list[tuple[Violation, _Subject]]] = {}
    for violation in violations:
        subject = (
            _subject(origin, rows[violation.name]) if violation.name in rows else _Subject(violation.name)
        )
        groups.setdefault(subject.what, []).append((violation, subject))
    lines = []
    for what, group in groups.items():
        worst, subject = group[0]
        amount = f"by {'up to ' * (len(group) > 1)}{worst.amount:,.6g} {subject.unit}".strip()
        name = f" ({worst.name})" if subject.unit or len(group) > 1 else ""
        verdict = amount if math.isfinite(worst.amount) else "which cannot be evaluated"
        lines.append(f"{what}{_where([subject for _, subject in group])}, {verdict}{name}")
    return lines


def conflict(model: Model, time_limit: float) -> list[str]:
    """The constraints whose easing would shrink the least total violation, whether or not they are missed."""
    if not has_ipopt():
        return []
    elastic = model.clone()
    pyo.TransformationFactory("core.add_slack_variables").apply_to(elastic)
    solution = solve_model(elastic, "ipopt", seed=0, time_limit=time_limit)
    if solution.stop != "converged" or solution.check.cost <= TOLERANCE:
        return []
    origin = origin_of(model)
    groups: dict[str, list[_Subject]] = {}
    for row, dual in solution.duals.items():
        if abs(dual) > _LEAST_DUAL and (origin is None or row.parent_component().name not in _PHYSICS):
            subject = _subject(origin, row)
            groups.setdefault(subject.what, []).append(subject)
    return [what + _where(subjects) for what, subjects in groups.items()]


class _Subject(NamedTuple):
    what: str
    period: int | None = None
    unit: str = ""
    member: str = ""  # the index of a constraint that is the user's own


def _subject(origin: Origin | None, row: Any) -> _Subject:
    kind, index = row.parent_component(), row.index()
    parts = index if isinstance(index, tuple) else () if index is None else (index,)
    if origin is not None and kind.name in _NETWORK_CONSTRAINTS:
        what, unit = _NETWORK_CONSTRAINTS[kind.name]
        return _Subject(what.format(parts[0]), parts[-1], unit)
    if origin is None or kind.name not in _CONSTRAINTS:
        return _Subject(kind.name, member=row.name.removeprefix(kind.name))
    # These are indexed by a unit, a period, or both; a zone's number may follow.
    owner = "".join(f"{origin.system.units[p].noun} '{p}': " for p in parts if isinstance(p, str))
    period = next((part for part in parts if isinstance(part, int)), None)
    return _Subject(
        owner + _CONSTRAINTS[kind.name], period, water_labels(origin.system).get(kind.doc, kind.doc)
    )


def _where(subjects: list[_Subject]) -> str:
    """Periods as " in periods 2 to 5, 9"; other indices as they are."""
    periods = sorted({subject.period for subject in subjects if subject.period is not None})
    if not periods:
        return ", ".join(shortened([subject.member for subject in subjects if subject.member], 6))
    runs = [[t for _, t in run] for _, run in groupby(enumerate(periods), lambda pair: pair[1] - pair[0])]
    spans = [f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs]
    return f" in period{'s' * (len(periods) > 1)} {', '.join(shortened(spans))}"
