"""All that a schedule may dispatch in a net, as the fields of the units that stand for it."""

import math
from collections import Counter, defaultdict
from typing import Any, NamedTuple

from hydromodel.errors import InputError
from hydromodel.networks.branches import named_branches, own_rating
from hydromodel.networks.elements import (
    POWER_FACTOR,
    REACTIVE_COST,
    DcLine,
    ExtGrid,
    Gen,
    Generator,
    Net,
    Storage,
    label,
)

Fields = dict[str, Any]
Range = tuple[float, float]

# A limit that the net leaves open becomes this multiple of its load, since a search needs finite ranges.
_OPEN_LIMIT = 10.0
_NO_COST = (0, 0, 0)


class Transfer(NamedTuple):
    """A DC line: its receiving unit gives `share` of what its sending unit takes, less `loss_mw`.

    If it `is_reversible`, the same holds with the ends exchanged.
    """

    name: str
    sending: str
    receiving: str
    share: float
    loss_mw: float
    is_reversible: bool = False

    def arriving(self, sent: Any) -> Any:
        """Of a number or an expression. In either direction, the lesser of the two is the true one."""
        forward, backward = self.share * sent - self.loss_mw, (sent - self.loss_mw) / self.share
        return (forward + backward - abs(forward - backward)) / 2 if self.is_reversible else forward


def own_generators(net: Net) -> list[tuple[str, Generator]]:
    """What a schedule would dispatch, with its table. Other static generators are fixed injections."""
    return [
        (table, row)
        for table in ("ext_grid", "gen", "sgen")
        for row in net.live(table)
        if table != "sgen" or row.controllable
    ]


def thermal_units(net: Net, peak_scale: float, committable: bool = False) -> list[Fields]:
    generators, costs, wide = own_generators(net), _Costs(net), _wide(net, peak_scale)
    # In a MATPOWER case an open limit is stated, so it must leave room for all that the others can do.
    absorbed = max(wide, sum(max(0.0, row.max_p_mw or 0.0) for _, row in generators) + _size(net))
    supplied = wide + sum(max(0.0, -(row.min_p_mw or 0.0)) for _, row in generators)
    switching: dict[tuple[str, int], Any] = {(row.et, row.element): row for row in net.start_cost}
    totals = Counter(row.bus for _, row in generators)
    seen: Counter[int] = Counter()
    units = []
    for table, row in generators:
        power = _range(row.min_p_mw, row.max_p_mw, -wide if isinstance(row, ExtGrid) else 0.0, wide)
        if not net.placeholders:
            power = _range(row.min_p_mw, row.max_p_mw, -absorbed, supplied)
        if isinstance(row, Gen) and not row.controllable:
            power = (row.p_mw, row.p_mw)
        reactive = _range(row.min_q_mvar, row.max_q_mvar, -wide, wide)
        seen[row.bus] += 1
        unit = {
            "name": f"G{row.bus}" + (f"_{seen[row.bus]}" if totals[row.bus] > 1 else ""),
            "bus": row.bus,
            "power": power,
            "reactive": reactive,
            **costs.of(table, row, power, reactive, is_needed=power[0] != power[1]),
        }
        if row.mvar_per_mw is not None:
            unit["reactive_ratio"] = row.mvar_per_mw
        if committable and power[0] >= 0 and power[1] > 0 and (row.controllable or table != "gen"):
            unit["committable"] = True
            if own := switching.get((table, row.index)):
                unit |= {"start_cost": own.start_eur, "stop_cost": own.stop_eur}
        units.append(unit)
    return sorted(costs.checked(units), key=lambda unit: unit["bus"])


def other_units(net: Net, peak_scale: float) -> list[Fields]:
    """Controllable loads and stores, the ends of DC lines, and the sources of extended wards."""
    if not (net.flexible_load or net.storage or net.dcline or net.xward_source):
        return []
    costs, wide = _Costs(net), _wide(net, peak_scale)
    units: list[Fields] = []
    stores = [row for row in net.live("storage") if not _is_battery(net, row)]
    for table, rows in (("load", net.live("flexible_load")), ("storage", stores)):
        for row in rows:
            power = _drawn(row.min_p_mw, row.max_p_mw, 0.0 if table == "load" else -wide, wide)
            reactive = _drawn_mvar(row, wide)
            unit = {"name": label(table, row.index), "bus": row.bus, "power": power, "reactive": reactive}
            units.append(unit | costs.of(table, row, power, reactive, sign=-1))
    for row, transfer in zip(live_dc_lines(net), transfers(net), strict=True):
        sent = _range(None if row.open_min else row.min_p_mw, row.max_p_mw, -wide, wide)
        sent = (row.p_mw, row.p_mw) if row.is_held else sent
        taken = _drawn(*sent, 0.0, wide)
        reactive = _range(row.min_q_from_mvar, row.max_q_from_mvar, -wide, wide)
        sending = {"name": transfer.sending, "bus": row.from_bus, "power": taken, "reactive": reactive}
        receiving = {
            "name": transfer.receiving,
            "bus": row.to_bus,
            "power": tuple(map(transfer.arriving, sent)),
            "reactive": _range(row.min_q_to_mvar, row.max_q_to_mvar, -wide, wide),
        }
        units += [sending | costs.of("dcline", row, taken, reactive, sign=-1), receiving | {"cost": _NO_COST}]
    for row in net.live("xward_source"):
        source = {"name": label("xward", row.index), "bus": row.bus, "power": (0.0, 0.0)}
        units.append(source | {"reactive": (-wide, wide), "cost": _NO_COST})
    return [unit | {"reserve_max": 0.0} for unit in costs.checked(units)]


def units_by_group(net: Net, peak_scale: float, generators: list[Fields]) -> dict[str, list[Fields]]:
    return {"thermal": generators + other_units(net, peak_scale), "batteries": batteries(net, peak_scale)}


def batteries(net: Net, peak_scale: float) -> list[Fields]:
    return [
        {
            "name": label("storage", row.index),
            "bus": row.bus,
            "reactive": _drawn_mvar(row, _wide(net, peak_scale)),
            "charge_max": row.max_p_mw,
            "discharge_max": 0.0 - row.min_p_mw,
            "energy": (row.min_e_mwh, row.max_e_mwh),
            "energy_initial": row.max_e_mwh * row.soc_percent / 100,
        }
        for row in net.live("storage")
        if _is_battery(net, row)
    ]


def _is_battery(net: Net, row: Storage) -> bool:
    """Otherwise it is dispatched as by pandapower's optimal power flow, which does not follow its energy."""
    if row.soc_percent is None or row.max_e_mwh is None or row.min_p_mw is None or row.max_p_mw is None:
        return False
    priced = any((c.et, c.element) == ("storage", row.index) for c in (*net.poly_cost, *net.cost_point))
    return row.min_p_mw <= 0 <= row.max_p_mw and not priced


def live_dc_lines(net: Net) -> list[DcLine]:
    buses = {bus.index for bus in net.bus if bus.in_service} if net.dcline else set()
    return [row for row in net.dcline if row.in_service and {row.from_bus, row.to_bus} <= buses]


def transfers(net: Net) -> list[Transfer]:
    return [
        Transfer(
            name,
            f"{name} from",
            f"{name} to",
            1 - row.loss_percent / 100,
            row.loss_mw,
            goes_back and row.loss_percent > 0,
        )
        for row in live_dc_lines(net)
        for name in [label("dcline", row.index)]
        for goes_back in [row.p_mw < 0 if row.is_held else row.open_min or row.min_p_mw < 0]
    ]


def other_names(net: Net) -> set[str]:
    """Of the units that stand for something else than a generator."""
    tables = {"load": net.flexible_load, "storage": net.storage, "xward": net.xward_source}
    names = {label(table, row.index) for table, rows in tables.items() for row in rows}
    return names | {end for each in transfers(net) for end in (each.sending, each.receiving)}


def unfit_for_ac(net: Net) -> list[str]:
    """Why generators that are thermal units in DC cannot be so in AC."""
    rows = {(table, row.index): row for table, row in own_generators(net)}
    return [
        f"network.net: {label(cost.et, row.index, row.name)}: {cost.kind} is not modelled in AC; use DC"
        for cost in net.other_cost
        if (row := rows.get((cost.et, cost.element)))
    ]


class _Costs:
    def __init__(self, net: Net) -> None:
        self._problems: list[str] = []
        self._polynomials: dict[tuple[str, int], list[Any]] = defaultdict(list)
        self._points: dict[tuple[str, int, str], list[Range]] = defaultdict(list)
        for cost in net.poly_cost:
            self._polynomials[cost.et, cost.element].append(cost)
        for point in net.cost_point:
            self._points[point.et, point.element, point.power_type].append((point.power, point.eur))
        self._unfit: dict[tuple[str, int], str] = {
            (cost.et, cost.element): cost.kind
            for cost in net.other_cost
            if cost.kind not in (POWER_FACTOR, REACTIVE_COST)
        }

    def of(
        self, table: str, row: Any, power: Range, reactive: Range, is_needed: bool = False, sign: int = 1
    ) -> Fields:
        """With a `sign` of -1, the net's costs are for what the unit takes."""
        place = f"network.net: {label(table, row.index, row.name)}"
        own = self._polynomials[table, row.index]
        p, q = (self._points[table, row.index, kind] for kind in "pq")
        active = (
            (own[0].cp0_eur, own[0].cp1_eur_per_mw * sign + 0, own[0].cp2_eur_per_mw2) if own else _NO_COST
        )
        count = len(own) + (bool(p) and (any(active) or not own))
        if (table, row.index) in self._unfit:
            self._problems.append(f"{place}: a thermal unit cannot have {self._unfit[table, row.index]}")
        elif count > 1 or (is_needed and not count):
            self._problems.append(
                f"{place}: it needs one polynomial cost or one piecewise linear cost to become a thermal "
                f"unit, and has {count}"
            )
        elif any(len(points) == 1 or len(dict(points)) < len(points) for points in (p, q)):
            self._problems.append(f"{place}: a piecewise linear cost needs two or more distinct outputs")
        else:
            fields: Fields = {"cost_curve": _curve(p, sign, power)} if p else {"cost": active}
            if own and any(
                terms := (own[0].cq0_eur, own[0].cq1_eur_per_mvar * sign, own[0].cq2_eur_per_mvar2)
            ):
                fields["reactive_cost"] = terms
            return fields | ({"reactive_cost_curve": _curve(q, sign, reactive)} if q else {})
        return {}

    def checked(self, units: list[Fields]) -> list[Fields]:
        if self._problems:
            raise InputError(*self._problems)
        return units


def _curve(points: list[Range], sign: int, limits: Range) -> list[Range]:
    """As in MATPOWER, the first and the last piece go on to the unit's limits."""
    rows = sorted((sign * x + 0.0, y) for x, y in points)
    for end, inner, limit in ((0, 1, min(limits[0], rows[0][0])), (-1, -2, max(limits[1], rows[-1][0]))):
        (x, y), (x1, y1) = rows[end], rows[inner]
        rows[end] = limit, y + (y1 - y) / (x1 - x) * (limit - x)
    return rows


def _wide(net: Net, peak_scale: float) -> float:
    return _OPEN_LIMIT * max(1.0, peak_scale) * max(1.0, _size(net))


def is_open_limit(net: Net, peak_scale: float, mw: float) -> bool:
    decades = math.log10(mw / _wide(net, peak_scale)) if mw > 0 else -1.0
    return decades > -0.5 and abs(decades - round(decades)) < 1e-12


def decades_for(net: Net, peak_scale: float, others_mw: float) -> int:
    """Besides the other units there are the shunts, the lines' charging, and transit between open sources."""
    kv = {bus.index: bus.vn_kv for bus in net.bus}
    mvar = sum(abs(complex(row.p_mw, row.q_mvar) * row.step) for row in net.live("shunt"))
    for row in net.line:
        mvar += (
            2e-9
            * math.pi
            * net.f_hz
            * abs(row.c_nf_per_km)
            * row.length_km
            * row.parallel
            * kv[row.from_bus] ** 2
        )
    sources = [
        row.bus
        for _, row in own_generators(net)
        if row.max_p_mw is None and (row.controllable or isinstance(row, ExtGrid))
    ]
    attached = [each for each in named_branches(net) if {*each.buses} & {*sources}] if sources[1:] else []
    transit = sum(own_rating(branch, kv, net.placeholders)[1] or 0.0 for branch in attached)
    needed = 1.1 * (others_mw + mvar + transit + max(1.0, peak_scale) * _size(net))
    return max(0, math.ceil(math.log10(max(needed, 1.0) / _wide(net, peak_scale))))


def _size(net: Net) -> float:
    """The loads and fixed injections in MVA, whatever their direction."""
    fixed = [row for row in net.live("sgen") if not row.controllable] + net.live("load")
    return round(
        sum(abs(complex(row.p_mw, row.q_mvar) * row.scaling) for row in fixed)
        + sum(abs(complex(row.ps_mw, row.qs_mvar)) for row in net.live("ward"))
        + sum(abs(row.max_p_mw or row.p_mw) for row in net.live("flexible_load") + net.live("storage"))
    )


def _range(low: float | None, high: float | None, open_low: float, open_high: float) -> Range:
    if low is None:
        low = open_low if high is None else min(open_low, high)
    return low, max(open_high, low) if high is None else high


def _drawn(low: float | None, high: float | None, open_low: float, open_high: float) -> Range:
    """Limits on what is taken, as limits on what is given."""
    low, high = _range(low, high, open_low, open_high)
    return 0.0 - high, 0.0 - low


def _drawn_mvar(row: Any, wide: float) -> Range:
    """Without any limit it keeps its set-point: a load is no free source of reactive power."""
    if row.min_q_mvar is None and row.max_q_mvar is None:
        return _drawn(row.q_mvar, row.q_mvar, -wide, wide)
    return _drawn(row.min_q_mvar, row.max_q_mvar, -wide, wide)
