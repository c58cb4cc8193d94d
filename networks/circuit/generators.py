"""The net's own generators, and the thermal units that they can become."""

from collections import Counter
from typing import Any

from hydromodel.errors import InputError
from hydromodel.networks.elements import POWER_FACTOR, REACTIVE_COST, ExtGrid, Gen, Generator, Net, label

# A limit that the net leaves open becomes this multiple of its load, since a search needs finite ranges.
_OPEN_LIMIT = 10.0


def own_generators(net: Net) -> list[tuple[str, Generator]]:
    """What a schedule would dispatch, with its table. Other static generators are fixed injections."""
    return [
        (table, row)
        for table in ("ext_grid", "gen", "sgen")
        for row in net.live(table)
        if table != "sgen" or row.controllable
    ]


def thermal_units(net: Net, peak_scale: float) -> list[dict[str, Any]]:
    generators = own_generators(net)
    costs: dict[tuple[str, int], list[Any]] = {}
    for cost in net.poly_cost:
        costs.setdefault((cost.et, cost.element), []).append(cost)
    unfit: dict[tuple[str, int], str] = {
        (cost.et, cost.element): cost.kind
        for cost in net.other_cost
        if cost.kind not in (POWER_FACTOR, REACTIVE_COST) or (cost.et, cost.element) not in costs
    }
    wide = _OPEN_LIMIT * max(1.0, peak_scale) * max(1.0, _size(net))
    # In a MATPOWER case an open limit is stated, so it must leave room for all that the others can do.
    absorbed = max(wide, sum(max(0.0, row.max_p_mw or 0.0) for _, row in generators) + _size(net))
    supplied = wide + sum(max(0.0, -(row.min_p_mw or 0.0)) for _, row in generators)
    totals = Counter(row.bus for _, row in generators)
    seen: Counter[int] = Counter()
    units, problems = [], []
    for table, row in generators:
        place = f"network.net: {label(table, row.index, row.name)}"
        power = _range(row.min_p_mw, row.max_p_mw, -wide if isinstance(row, ExtGrid) else 0.0, wide)
        if not net.placeholders:
            power = _range(row.min_p_mw, row.max_p_mw, -absorbed, supplied)
        if isinstance(row, Gen) and not row.controllable:
            power = (row.p_mw, row.p_mw)
        own = costs.get((table, row.index), [])
        if (table, row.index) in unfit:
            problems.append(f"{place}: a thermal unit cannot have {unfit[table, row.index]}")
        elif len(own) > 1 or (not own and power[0] != power[1]):
            problems.append(
                f"{place}: it needs one polynomial cost to become a thermal unit, and has {len(own)}"
            )
        seen[row.bus] += 1
        units.append(
            {
                "name": f"G{row.bus}" + (f"_{seen[row.bus]}" if totals[row.bus] > 1 else ""),
                "bus": row.bus,
                "power": power,
                "reactive": _range(row.min_q_mvar, row.max_q_mvar, -wide, wide),
                "cost": (own[0].cp0_eur, own[0].cp1_eur_per_mw, own[0].cp2_eur_per_mw2) if own else (0, 0, 0),
            }
        )
    if problems:
        raise InputError(*problems)
    return sorted(units, key=lambda unit: unit["bus"])


def unfit_for_ac(net: Net) -> list[str]:
    """Why generators that are thermal units in DC cannot be so in AC."""
    rows = {(table, row.index): row for table, row in own_generators(net)}
    return [
        f"network.net: {label(cost.et, row.index, row.name)}: {cost.kind} is not modelled in AC; use DC"
        for cost in net.other_cost
        if (row := rows.get((cost.et, cost.element)))
    ]


def _size(net: Net) -> float:
    """The fixed injections in MVA, whatever their direction."""
    fixed = [row for row in net.live("sgen") if not row.controllable] + net.live("load")
    return round(
        sum(abs(complex(row.p_mw, row.q_mvar) * row.scaling) for row in fixed)
        + sum(abs(complex(row.ps_mw, row.qs_mvar)) for row in net.live("ward"))
    )


def _range(low: float | None, high: float | None, open_low: float, open_high: float) -> tuple[float, float]:
    if low is None:
        low = open_low if high is None else min(open_low, high)
    return low, max(open_high, low) if high is None else high
