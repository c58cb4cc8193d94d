"""MATPOWER case files, read as text and never run.

pandapower's own converter is not used: it skips statements that rescale a case's matrices, moves the tap of
a step-up transformer to the other side, and turns a transformer's charging into magnetising current.
"""

import math
from collections import defaultdict
from typing import Any

from hydromodel.errors import InputError
from hydromodel.networks.branches import PLACEHOLDER_MVA
from hydromodel.networks.elements import REACTIVE_COST
from hydromodel.networks.reading.matlab import Matrix, assignments, matrix

Tables = dict[str, list[dict[str, Any]]]

_DESCRIPTIVE = {"version", "areas", "bus_name", "gen_name", "branch_name", "gentype", "genfuel"}
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17, "dclinecost": 4}
_REFERENCE, _ISOLATED, _POLYNOMIAL = 3, 4, 2
_HZ = 50.0


def read_case(text: str, place: str) -> dict[str, Any]:
    """A version 2 case as the plain tables of a net, with MATPOWER's bus numbers."""
    base, matrices = _parse(text, place)
    problems = [
        f"{place}: mpc.gen row {number}: capability curves are not modelled"
        for number, row in enumerate(matrices["gen"], 1)
        if row[7] > 0 and len(set(row[10:12])) > 1
    ]
    kv = {row[0]: row[9] or 1.0 for row in matrices["bus"]}  # any base will do where the case gives none
    for name, ends in (("gen", 1), ("branch", 2), ("dcline", 2)):
        for number, row in enumerate(matrices[name], 1):
            problems += [
                f"{place}: mpc.{name} row {number}: there is no bus {bus:g}"
                for bus in row[:ends]
                if bus not in kv
            ]
    if problems:
        raise InputError(*problems)
    tables: Tables = defaultdict(list)
    _add_buses(tables, matrices["bus"], kv)
    _add_generators(tables, matrices)
    _add_dc_lines(tables, matrices)
    isolated = {row[0] for row in matrices["bus"] if row[1] == _ISOLATED}
    for row in matrices["branch"]:
        _add_branch(tables, row, kv, base, row[10] > 0 and not isolated.intersection(row[:2]))
    return {"sn_mva": base, "f_hz": _HZ, "placeholders": False, **tables}


def _parse(text: str, place: str) -> tuple[float, dict[str, Matrix]]:
    fields = assignments(text, place)
    problems = [
        f"{place}: mpc.{name} is missing; a MATPOWER case of version 2 is expected"
        for name in ("baseMVA", "bus", "gen", "branch")
        if name not in fields
    ] + [
        f"{place}, line {line}: mpc.{name} is not modelled"
        for name, (body, line) in fields.items()
        if name not in {"baseMVA", *_DESCRIPTIVE, *_LEAST_COLUMNS} and body.strip("[]{} \t\n")
    ]
    if problems:
        raise InputError(*problems)
    base = matrix(*fields["baseMVA"], "baseMVA", place, 1)
    if [len(row) for row in base] != [1] or not 0 < base[0][0] < math.inf:
        raise InputError(f"{place}: mpc.baseMVA must be a positive number")
    return base[0][0], {
        name: matrix(*fields.get(name, ("", 0)), name, place, least, is_ragged=name.endswith("cost"))
        for name, least in _LEAST_COLUMNS.items()
    }


def _add(tables: Tables, table: str, **row: Any) -> int:
    index = len(tables[table])
    tables[table].append({"index": index} | {key: value for key, value in row.items() if value is not None})
    return index


def _limit(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _add_buses(tables: Tables, buses: Matrix, kv: dict[float, float]) -> None:
    for bus, kind, pd, qd, gs, bs, _, _, _, _, _, high, low, *_ in buses:
        limits = {"min_vm_pu": _limit(low), "max_vm_pu": _limit(high)}
        _add(tables, "bus", index=bus, vn_kv=kv[bus], in_service=kind != _ISOLATED, **limits)
        if pd or qd:
            _add(tables, "load", bus=bus, p_mw=pd, q_mvar=qd)
        if gs or bs:
            _add(tables, "shunt", bus=bus, p_mw=gs, q_mvar=-bs)


def _add_generators(tables: Tables, matrices: dict[str, Matrix]) -> None:
    references = {row[0]: row[8] for row in matrices["bus"] if row[1] == _REFERENCE}
    generators, costs = matrices["gen"], matrices["gencost"]
    for number, (bus, pg, _, q_max, q_min, vg, _, status, p_max, p_min, *_) in enumerate(generators):
        if status > 0 and bus in references:
            table, own = "ext_grid", {"va_degree": references.pop(bus)}
        else:
            table, own = "gen", {"p_mw": pg}
        index = _add(
            tables,
            table,
            bus=bus,
            vm_pu=vg or 1.0,
            in_service=status > 0,
            controllable=True,
            min_p_mw=_limit(p_min),
            max_p_mw=_limit(p_max),
            min_q_mvar=_limit(q_min),
            max_q_mvar=_limit(q_max),
            mvar_per_mw=_power_factor(p_min, p_max, q_min, q_max),
            **own,
        )
        if number < len(costs):
            reactive = costs[len(generators) + number :][:1]
            _add_costs(tables, {"et": table, "element": index}, costs[number], *reactive)


def _power_factor(p_min: float, p_max: float, q_min: float, q_max: float) -> float | None:
    """MVAr per MW of a dispatchable load. With two reactive limits other than zero it is a generator."""
    if p_min < 0 == p_max and bool(q_min) != bool(q_max) and math.isfinite(p_min + q_min + q_max):
        return (q_min or q_max) / p_min
    return None


def _add_dc_lines(tables: Tables, matrices: dict[str, Matrix]) -> None:
    for number, row in enumerate(matrices["dcline"]):
        start, end, status, mw, _, _, _, vm_from, vm_to, p_min, p_max, *reactive, fixed, share = row[:17]
        names = [f"{side}_q_{at}_mvar" for at in ("from", "to") for side in ("min", "max")]
        index = _add(
            tables,
            "dcline",
            from_bus=start,
            to_bus=end,
            in_service=status > 0,
            p_mw=mw,
            loss_percent=100 * share,
            loss_mw=fixed,
            vm_from_pu=vm_from or 1.0,
            vm_to_pu=vm_to or 1.0,
            min_p_mw=_limit(p_min) or 0.0,
            max_p_mw=_limit(p_max),
            open_min=p_min == -math.inf,
            open_max=p_max == math.inf,
            **dict(zip(names, map(_limit, reactive), strict=True)),
        )
        for cost in matrices["dclinecost"][number : number + 1]:
            _add_costs(tables, {"et": "dcline", "element": index}, cost)


def _add_costs(tables: Tables, owner: dict[str, Any], *rows: list[float]) -> None:
    """A gencost row for active power, and perhaps one for reactive power."""
    terms: dict[str, float] = {}
    for kind, unit, row in zip("pq", ("mw", "mvar"), rows, strict=False):
        cost = _cost(row)
        if isinstance(cost, str):
            _add(tables, "other_cost", **owner, kind=cost if kind == "p" else REACTIVE_COST)
        elif isinstance(cost, tuple):
            names = f"c{kind}0_eur", f"c{kind}1_eur_per_{unit}", f"c{kind}2_eur_per_{unit}2"
            terms |= dict(zip(names, cost, strict=True))
        else:
            for power, eur in cost:
                _add(tables, "cost_point", **owner, power_type=kind, power=power, eur=eur)
    if terms:
        _add(
            tables, "poly_cost", **owner, **{"cp0_eur": 0, "cp1_eur_per_mw": 0, "cp2_eur_per_mw2": 0} | terms
        )
    if any(rows[0][1:3]):
        _add(tables, "start_cost", **owner, start_eur=rows[0][1], stop_eur=rows[0][2])


def _cost(row: list[float]) -> tuple[float, ...] | list[tuple[float, float]] | str:
    """The constant, linear and quadratic term of a gencost row, or its corners, or what it has instead."""
    model, count, values = row[0], row[3], row[4:]
    if not 0 <= count * (1 if model == _POLYNOMIAL else 2) <= len(values):
        return "an incomplete gencost row"
    if model == _POLYNOMIAL:
        rising = (*reversed(values[: int(count)]), 0.0, 0.0, 0.0)
        return "a cost above the second degree" if any(rising[3:]) else rising[:3]
    if count != 2 or values[0] == values[2]:
        return [(values[2 * k], values[2 * k + 1]) for k in range(int(count))]
    slope = (values[3] - values[1]) / (values[2] - values[0])
    return values[1] - slope * values[0], slope, 0.0


def _add_branch(tables: Tables, row: list[float], kv: dict[float, float], base: float, live: bool) -> None:
    start, end, r, x, charging, rating, rate_b, rate_c, ratio, shift = row[:10]
    rated = 0 < rating < math.inf
    low, high = [*row[11:13], 0.0, 0.0][:2]
    common = {
        "in_service": live,
        "max_loading_percent": 100.0 if rated else None,
        "min_angle_degree": low if (low or high) and low > -360 else None,
        "max_angle_degree": high if (low or high) and high < 360 else None,
        "rate_b_mva": rate_b if 0 < rate_b < math.inf else None,
        "rate_c_mva": rate_c if 0 < rate_c < math.inf else None,
    }
    if not ratio and not shift:
        ohm = kv[start] * kv[start] / base
        _add(
            tables,
            "line",
            from_bus=start,
            to_bus=end,
            length_km=1.0,
            r_ohm_per_km=r * ohm,
            x_ohm_per_km=x * ohm,
            c_nf_per_km=charging / ohm / (2 * math.pi * _HZ) * 1e9,
            max_i_ka=rating / kv[start] / math.sqrt(3) if rated else None,
            **common,
        )
        return
    ratio, size = ratio or 1.0, rating if rated else PLACEHOLDER_MVA
    _add(
        tables,
        "trafo",
        hv_bus=start,  # MATPOWER's tap is at the from end, whichever voltage is higher
        lv_bus=end,
        sn_mva=size,
        vn_hv_kv=kv[start],
        vn_lv_kv=kv[end],
        vk_percent=math.copysign(math.hypot(r, x), x) * 100 * size / base,
        vkr_percent=r * 100 * size / base,
        shift_degree=shift,
        tap_changer_type="Ratio",
        tap_side="hv",
        tap_neutral=0,
        tap_pos=math.copysign(1, ratio - 1),
        tap_step_percent=100 * abs(ratio - 1),
        charging_mvar=charging * base,
        **common,
    )
