"""The network's equations as a Pyomo block. Powers are in MW and MVAr, voltages in pu, angles in radians."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression

from hydromodel._building import Lookup, total
from hydromodel._halting import checkpoint
from hydromodel.feasibility import Model
from hydromodel.networks.circuit.placement import Placement
from hydromodel.networks.circuit.topology import Link
from hydromodel.networks.equations.angle_range import dc_admittance, dc_reach

Power = Mapping[str, Sequence[Any]]  # by terminal: a variable, expression or number for each period

# Above the hints of the rest of a model, so that the bus balances are matched with the power flow's states.
_STATE, _CONTROL = 100, -1
# A whole turn each way never binds in AC; a proof of optimality needs a finite box.
ANGLE_ROOM = 2 * math.pi


def build(block: Model, placed: Placement, power: Power) -> None:
    block.periods = pyo.RangeSet(placed.periods)
    block.buses = pyo.Set(initialize=placed.nodes, doc="buses that switches join count as the lowest")
    block.branches = pyo.Set(initialize=[link.name for link in placed.links])
    block.rated = pyo.Set(initialize=[link.name for link in placed.links if link.limit_mva])
    _angles(block, placed, power)
    if placed.mode == "ac":
        _voltages_and_reactive_outputs(block, placed)
        _taps_and_shunts(block, placed)
        _ac_flows(block, placed)
        _ac_balances(block, placed, power)
        _ac_ratings(block, placed)
    else:
        _dc_flows(block, placed)
        _dc_balances(block, placed, power)
        _dc_ratings(block, placed)
    _angle_limits(block, placed)
    _hint_states(block, placed, power)


def is_variable(output: Any) -> bool:
    return hasattr(output, "is_variable_type") and output.is_variable_type()


def _angles(block: Model, placed: Placement, power: Power) -> None:
    flat = placed.flat_angle
    room = dict.fromkeys(flat, ANGLE_ROOM)
    if placed.mode == "dc":
        spread = max(flat.values(), default=0.0) - min(flat.values(), default=0.0)
        room = {bus: max(ANGLE_ROOM, reach + spread) for bus, reach in dc_reach(placed, power).items()}
    block.va = pyo.Var(
        block.buses,
        block.periods,
        initialize=lambda _, bus, t: flat[bus],
        bounds=lambda _, bus, t: (flat[bus] - room[bus], flat[bus] + room[bus]),
        doc="voltage angle, radians",
    )
    for bus in placed.slack:
        for t in block.periods:
            block.va[bus, t].fix()


def _voltages_and_reactive_outputs(block: Model, placed: Placement) -> None:
    voltage = placed.circuit.voltage
    reactive = {name: terminal.reactive for name, terminal in placed.terminals.items() if terminal.reactive}
    block.vm = pyo.Var(
        block.buses,
        block.periods,
        initialize=lambda _, bus, t: _clipped(1.0, voltage[bus]),
        bounds=lambda _, bus, t: voltage[bus],
        doc="voltage magnitude, pu",
    )
    block.reactive_units = pyo.Set(initialize=list(reactive))
    block.q = pyo.Var(
        block.reactive_units,
        block.periods,
        initialize=lambda _, unit, t: _clipped(0.0, reactive[unit]),
        bounds=lambda _, unit, t: tuple(reactive[unit]),
        doc="reactive output, MVAr",
    )


def _taps_and_shunts(block: Model, placed: Placement) -> None:
    taps, shunts = placed.taps, placed.shunts
    _, replaced = placed.circuit.fixed_shunts()
    block.taps = pyo.Set(initialize=list(taps))
    block.tap_step = pyo.Var(
        block.taps,
        block.periods,
        domain=pyo.Integers,
        initialize=lambda _, tap, t: taps[tap].nearest(1.0),
        bounds=lambda _, tap, t: (0, taps[tap].last),
    )
    block.tap_ratio = pyo.Expression(
        block.taps, block.periods, rule=lambda b, tap, t: taps[tap].at(b.tap_step[tap, t])
    )
    block.shunts = pyo.Set(initialize=list(shunts))
    block.shunt_step = pyo.Var(
        block.shunts,
        block.periods,
        domain=pyo.Integers,
        initialize=lambda _, bus, t: shunts[bus].nearest(replaced[bus]),
        bounds=lambda _, bus, t: (0, shunts[bus].last),
    )
    block.shunt_mvar = pyo.Expression(
        block.shunts, block.periods, rule=lambda b, bus, t: shunts[bus].at(b.shunt_step[bus, t])
    )


def voltage_products(block: Model, link: Link, t: int) -> tuple[Any, Any, Any, Any]:
    """V_f², V_t², and V_f V_t times the cosine and the sine of their angle. AC flows are linear in these."""
    if t in link.out:
        return 0.0, 0.0, 0.0, 0.0
    v, (start, end) = [0.0 if node is None else block.vm[node, t] for node in link.nodes], link.nodes
    if link.tap:  # an ideal transformer between the bus and the branch
        v[link.tap.end] = v[link.tap.end] / block.tap_ratio[link.tap.name, t]
    if start is None or end is None:
        return v[0] ** 2, v[1] ** 2, 0.0, 0.0
    angle, product = block.va[start, t] - block.va[end, t], v[0] * v[1]
    return v[0] ** 2, v[1] ** 2, product * pyo.cos(angle), product * pyo.sin(angle)


def _ac_flows(block: Model, placed: Placement) -> None:
    """S_from = conj(Y_ff) V_f² + conj(Y_ft) V_f V_t exp(j(θ_f − θ_t)), and likewise at the to end."""
    base = placed.circuit.net.sn_mva
    p_from, q_from, p_to, q_to = {}, {}, {}, {}
    for link in placed.links:
        y = link.admittance
        ff, ft, tf, tt = (base * entry for entry in (y.ff, y.ft, y.tf, y.tt))
        for t in block.periods:
            from_squared, to_squared, cos, sin = voltage_products(block, link, t)
            at = link.name, t
            p_from[at] = _combination((ff.real, from_squared), (ft.real, cos), (ft.imag, sin))
            q_from[at] = _combination((-ff.imag, from_squared), (-ft.imag, cos), (ft.real, sin))
            p_to[at] = _combination((tt.real, to_squared), (tf.real, cos), (-tf.imag, sin))
            q_to[at] = _combination((-tt.imag, to_squared), (-tf.imag, cos), (-tf.real, sin))
    for name, flows in (("p_from", p_from), ("q_from", q_from), ("p_to", p_to), ("q_to", q_to)):
        block.add_component(name, pyo.Expression(block.branches, block.periods, rule=Lookup(flows)))
    block.loss = pyo.Expression(
        block.periods,
        rule=lambda b, t: total(flow[name, t] for name in b.branches for flow in (b.p_from, b.p_to)),
    )


def _ac_balances(block: Model, placed: Placement, power: Power) -> None:
    demand = placed.circuit.demand(placed.periods)
    fixed, _ = placed.circuit.fixed_shunts()
    p_leaving = _leaving(placed, block.p_from, block.p_to)
    q_leaving = _leaving(placed, block.q_from, block.q_to)

    def active(b: Any, bus: int, t: int) -> Any:
        supply = sum(power[unit.name][t - 1] for unit in placed.at[bus])
        shunt = _combination((fixed[bus].real, b.vm[bus, t] ** 2))
        return _balance(supply - shunt - p_leaving(bus, t), demand[bus][t - 1].real)

    def reactive(b: Any, bus: int, t: int) -> Any:
        supply = sum(b.q[unit.name, t] for unit in placed.at[bus] if unit.reactive)
        supply += sum(
            b.shunt_mvar[at, t] * b.vm[bus, t] ** 2 for at in placed.shunts if placed.buses[at] == bus
        )
        shunt = _combination((fixed[bus].imag, b.vm[bus, t] ** 2))
        return _balance(supply - shunt - q_leaving(bus, t), demand[bus][t - 1].imag)

    block.p_balance = pyo.Constraint(block.buses, block.periods, rule=active)
    block.q_balance = pyo.Constraint(block.buses, block.periods, rule=reactive)


def _ac_ratings(block: Model, placed: Placement) -> None:
    """P² + Q² ≤ R², divided by 2R so that a violation and a dual read in MVA."""
    links = {link.name: link for link in placed.links}

    def rating(side: int, p: Any, q: Any) -> Any:
        def rule(_: Any, name: str, t: int) -> Any:
            limit, bus = links[name].limit_mva, links[name].nodes[side]
            if limit is None or bus is None or t in links[name].out:
                return pyo.Constraint.Skip
            squared = p[name, t] ** 2 + q[name, t] ** 2
            if placed.circuit.network.current_limits:
                squared = squared / block.vm[bus, t] ** 2
            return squared * (0.5 / limit) <= limit / 2

        return pyo.Constraint(block.rated, block.periods, rule=rule)

    block.rating_from = rating(0, block.p_from, block.q_from)
    block.rating_to = rating(1, block.p_to, block.q_to)


def _dc_flows(block: Model, placed: Placement) -> None:
    """P = (θ_f − θ_t − shift) / (x · ratio), with every tap where the net has it."""
    circuit = placed.circuit
    flows = {}
    for link in placed.links:
        y = dc_admittance(link, placed)
        (start, end), mw_per_radian = link.nodes, circuit.net.sn_mva * (y.dc or 0.0)
        for t in block.periods:
            is_open = None in link.nodes or t in link.out
            angle = 0.0 if is_open else block.va[start, t] - block.va[end, t] - y.shift
            flows[link.name, t] = mw_per_radian * angle
    block.p_from = pyo.Expression(block.branches, block.periods, rule=Lookup(flows))
    block.p_to = pyo.Expression(block.branches, block.periods, rule=lambda b, name, t: -b.p_from[name, t])
    block.loss = pyo.Expression(block.periods, initialize=0.0)


def _dc_balances(block: Model, placed: Placement, power: Power) -> None:
    demand = placed.circuit.demand(placed.periods)
    fixed, _ = placed.circuit.fixed_shunts()
    leaving = _leaving(placed, block.p_from, block.p_to)

    def active(_: Any, bus: int, t: int) -> Any:
        supply = sum(power[unit.name][t - 1] for unit in placed.at[bus])
        return _balance(supply - leaving(bus, t), demand[bus][t - 1].real + fixed[bus].real)

    block.p_balance = pyo.Constraint(block.buses, block.periods, rule=active)


def _dc_ratings(block: Model, placed: Placement) -> None:
    links = {link.name: link for link in placed.links}

    def rule(b: Any, name: str, t: int) -> Any:
        link = links[name]
        if link.limit_mva is None or None in link.nodes or t in link.out:
            return pyo.Constraint.Skip
        return -link.limit_mva, b.p_from[name, t], link.limit_mva

    block.rating = pyo.Constraint(block.rated, block.periods, rule=rule)


def _angle_limits(block: Model, placed: Placement) -> None:
    links = {link.name: link for link in placed.links if link.angle_limits != (None, None)}

    def rule(b: Any, name: str, t: int) -> Any:
        if t in links[name].out:
            return pyo.Constraint.Skip
        (low, high), (start, end) = links[name].angle_limits, links[name].nodes
        return low, math.degrees(1) * (b.va[start, t] - b.va[end, t]), high

    block.angle_limit = pyo.Constraint(list(links), block.periods, rule=rule)


def _hint_states(block: Model, placed: Placement, power: Power) -> None:
    """Have the translator derive what a power flow derives, and search the set-points."""
    block.dependent = hints = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    for (bus, t), angle in block.va.items():
        state = power[placed.slack[bus]][t - 1] if bus in placed.slack else angle
        if is_variable(state):
            hints[state] = _STATE
    if placed.mode == "ac":
        regulators = set(placed.regulator.values())
        for (bus, _), magnitude in block.vm.items():
            hints[magnitude] = _CONTROL if bus in placed.regulator else _STATE
        for (unit, _), output in block.q.items():
            hints[output] = _STATE if unit in regulators else _CONTROL


def _leaving(placed: Placement, at_from: Any, at_to: Any) -> Callable[[int, int], Any]:
    """A function of bus and period: the sum of the flows into the branches there."""
    ends: dict[int, list[tuple[Any, str]]] = {node: [] for node in placed.nodes}
    for link in placed.links:
        for flow, node in zip((at_from, at_to), link.nodes, strict=True):
            if node is not None:
                ends[node].append((flow, link.name))
    return lambda bus, t: total(flow[name, t] for flow, name in ends[bus])


def _balance(arriving: Any, load: float) -> Any:
    # Unlike ==, this gives a constraint even at a lone bus where nothing can vary.
    return EqualityExpression((arriving, load))


def _combination(*terms: tuple[float, Any]) -> Any:
    checkpoint()
    return total(weight * term for weight, term in terms if weight)


def _clipped(value: float, limits: Sequence[float]) -> float:
    return min(max(value, limits[0]), limits[1])
