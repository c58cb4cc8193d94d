"""Putting a stored or printed schedule into the block, so that the model's own check can judge it."""

import math
from typing import Any

import pyomo.environ as pyo

from hydromodel.feasibility import TOLERANCE, Model, evaluate
from hydromodel.networks.circuit.placement import Placement
from hydromodel.networks.circuit.topology import Steps
from hydromodel.networks.equations.block import Power, is_variable
from hydromodel.networks.replay.setpoints import SetPoints


def load(
    block: Model, placed: Placement, power: Power, points: SetPoints, rebalance: bool
) -> dict[str, list[float]]:
    """Return what each slack unit must give. States are kept only if they balance every bus."""
    flow = None
    slack: dict[str, list[float]] = {unit: [] for unit in placed.slack.values()}
    for t in block.periods:
        _set_controls(block, placed, points, t)
        if _set_stated_states(block, placed, points, t) and _balanced(block, placed, t):
            for unit, series in slack.items():
                series.append(pyo.value(power[unit][t - 1]))
            continue
        if flow is None:
            from hydromodel.networks.replay.powerflow import PowerFlow

            flow = PowerFlow(placed, points)
        converged = flow.solve(t - 1)
        if converged:
            _set_solved_states(block, placed, flow, t, rebalance)
        else:
            _set_flat_states(block, placed, t)
        for unit, series in slack.items():
            series.append(flow.output(unit).real if converged else math.nan)
            output = power[unit][t - 1]
            if converged and is_variable(output) and (rebalance or unit not in points.power):
                _put(output, series[-1])
    return slack


def _put(variable: Any, value: float) -> None:
    variable.set_value(float(value), skip_validation=True)  # the check reports what is out of bounds


def _position(steps: Steps, value: float) -> float:
    position = (value - steps.low) / steps.step
    return round(position, 9) if math.isfinite(position) else position


def _set_controls(block: Model, placed: Placement, points: SetPoints, t: int) -> None:
    for name, steps in placed.taps.items():
        _put(block.tap_step[name, t], _position(steps, points.taps[name][t - 1]))
    for bus, steps in placed.shunts.items():
        _put(block.shunt_step[bus, t], _position(steps, points.shunts[bus][t - 1]))
    for node, series in points.voltage.items():
        _put(block.vm[node, t], series[t - 1])
    for unit, series in points.reactive.items():
        if placed.terminals[unit].reactive:
            _put(block.q[unit, t], series[t - 1])


def _set_stated_states(block: Model, placed: Placement, points: SetPoints, t: int) -> bool:
    if any(unit not in points.power for unit in placed.slack.values()):
        return False
    for node in placed.nodes:
        angle = points.stated("va_degree", node)
        if not angle:
            return False
        if node not in placed.slack:
            _put(block.va[node, t], math.radians(angle[t - 1]))
        if placed.mode == "ac" and node not in placed.regulator:
            magnitude = points.stated("vm_pu", node)
            if not magnitude:
                return False
            _put(block.vm[node, t], magnitude[t - 1])
    return True


def _balanced(block: Model, placed: Placement, t: int) -> bool:
    balances = [block.p_balance, block.q_balance] if placed.mode == "ac" else [block.p_balance]
    rows = (balance[node, t] for balance in balances for node in placed.nodes)
    return all(abs(evaluate(row.body) - row.ub) <= TOLERANCE for row in rows)


def _set_flat_states(block: Model, placed: Placement, t: int) -> None:
    for node, angle in placed.flat_angle.items():
        _put(block.va[node, t], angle)
        if placed.mode == "ac" and node not in placed.regulator:
            _put(block.vm[node, t], 1.0)


def _set_solved_states(block: Model, placed: Placement, flow: Any, t: int, rebalance: bool) -> None:
    magnitudes, angles = flow.net.res_bus.vm_pu.to_dict(), flow.net.res_bus.va_degree.to_dict()
    for node, flat in placed.flat_angle.items():
        angle = math.radians(angles[node])
        if placed.mode == "ac":
            angle = flat + math.remainder(angle - flat, 2 * math.pi)  # pandapower wraps at 180 degrees
            if node not in placed.regulator:
                _put(block.vm[node, t], magnitudes[node])
        if node not in placed.slack:
            _put(block.va[node, t], angle)
    for node, regulator in placed.regulator.items():
        # Units whose reactive output is not stated share the rest, each at the same part of its range.
        sharing = [
            unit
            for unit in placed.at[node]
            if unit.reactive_room
            and (unit.name not in flow.points.reactive or (rebalance and unit.name == regulator))
        ]
        lowest = [unit.reactive[0] for unit in sharing if unit.reactive]
        rest = sum(flow.output(unit.name).imag for unit in sharing) - sum(lowest)
        for unit, low in zip(sharing, lowest, strict=True):
            _put(
                block.q[unit.name, t], low + rest * unit.reactive_room / sum(u.reactive_room for u in sharing)
            )
