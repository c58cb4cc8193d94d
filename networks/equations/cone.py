"""The second-order-cone relaxation of the AC block (Jabr 2006; Coffrin, Hijazi and Van Hentenryck 2016).

AC flows are linear in V², V_f V_t cos θ and V_f V_t sin θ. This block has a variable for each: `w`, `wr` and
`wi`. With them in those terms' place, the AC block's balances and ratings are convex, and so carry over.
"""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from hydromodel._companions import Lifting, Relaxable
from hydromodel.feasibility import Model
from hydromodel.networks.circuit.placement import Placement
from hydromodel.networks.circuit.topology import Link
from hydromodel.networks.equations.block import voltage_products

Range = tuple[float, float]
Point = tuple[int | str, int]  # a bus, or the inner side of a scheduled tap; and a period
_ANY_ANGLE = (-math.inf, math.inf)


class Cone(Relaxable):
    def __init__(self, block: Model, placed: Placement) -> None:
        self._placed = placed
        self._angle_rows = {index: row.expr for index, row in block.angle_limit.items()}

    def lift(self, block: Model) -> Lifting | None:
        """Ranges are read from the block, and an angle limit counts only while its row stands unchanged."""
        placed = self._placed
        if any(block.component(name) is None for name in _NEEDED):
            return None
        volts = {index: _range(vm) for index, vm in block.vm.items()}
        ratios = {index: _range(ratio) for index, ratio in block.tap_ratio.items()}
        shunts = {index: _range(mvar) for index, mvar in block.shunt_mvar.items()}
        ranges = [*volts.values(), *ratios.values(), *shunts.values()]
        if not all(math.isfinite(high - low) for low, high in ranges):
            return None
        if any(low < 0 or high <= 0 for low, high in volts.values()) or any(
            r[0] <= 0 for r in ratios.values()
        ):
            return None
        cone = _Builder()
        terms = [(block.vm[point] ** 2, cone.square(point, ends)) for point, ends in volts.items()]
        for (bus, t), ends in shunts.items():
            at = placed.buses[bus], t
            terms.append((block.shunt_mvar[bus, t] * block.vm[at] ** 2, cone.shunt((bus, t), at, ends)))
        for link in placed.links:
            for t in block.periods if None not in link.nodes else ():
                if t not in link.out:
                    points: list[Any] = [(node, t) for node in link.nodes]
                    *squares, cos, sin = voltage_products(block, link, t)
                    if tap := link.tap:
                        inner = cone.behind_tap((tap.name, t), points[tap.end], ratios[tap.name, t])
                        terms.append((squares[tap.end], inner))
                        points[tap.end] = tap.name, t
                    products = cone.product(points[0], points[1], self._angles(block, link, t))
                    terms += zip((cos, sin), products, strict=True)
        states = block.vm, block.va, block.tap_step, block.shunt_step
        return Lifting(cone.finished(), terms, [member for each in states for member in each.values()])

    def _angles(self, block: Model, link: Link, t: int) -> Range:
        rows, index = block.component("angle_limit") or {}, (link.name, t)
        if index not in rows or not rows[index].active or rows[index].expr is not self._angle_rows.get(index):
            return _ANY_ANGLE
        low, high = link.angle_limits
        return -math.inf if low is None else math.radians(low), math.inf if high is None else math.radians(
            high
        )


_NEEDED = ("vm", "va", "tap_step", "tap_ratio", "shunt_step", "shunt_mvar", "periods")


class _Builder:
    def __init__(self) -> None:
        self._block = block = pyo.ConcreteModel("cone")
        for name in ("w", "wr", "wi", "shunt_mvar"):
            block.add_component(name, pyo.Var(pyo.Any, dense=False))
        for name in ("cone", "tap", "shunt", "angle", "lifted_cut"):
            block.add_component(name, pyo.ConstraintList())
        self._volts: dict[Point, Range] = {}
        self._angles: dict[tuple[Point, Point], Range] = {}  # parallel branches share their products

    def square(self, point: Point, volts: Range) -> Any:
        self._volts[point] = volts
        return _bounded(self._block.w[point], (volts[0] ** 2, volts[1] ** 2), 1.0)

    def behind_tap(self, point: Point, bus: Point, ratios: Range) -> Any:
        """Any ratio within the range, on a step or not."""
        block, (low, high) = self._block, self._volts[bus]
        inner = self.square(point, (low / ratios[1], high / ratios[0]))
        block.tap.add(ratios[0] ** 2 * inner <= block.w[bus])
        block.tap.add(block.w[bus] <= ratios[1] ** 2 * inner)
        return inner

    def shunt(self, index: Point, bus: Point, mvar: Range) -> Any:
        block = self._block
        given = _bounded(block.shunt_mvar[index], _times(mvar, block.w[bus].bounds), 0.0)
        block.shunt.add(mvar[0] * block.w[bus] <= given)
        block.shunt.add(given <= mvar[1] * block.w[bus])
        return given

    def product(self, start: Point, end: Point, angles: Range) -> tuple[Any, Any]:
        is_turned = (end, start) in self._angles
        pair, (low, high) = ((end, start), (-angles[1], -angles[0])) if is_turned else ((start, end), angles)
        known = self._angles.get(pair, _ANY_ANGLE)
        self._angles[pair] = max(known[0], low), min(known[1], high)
        wr, wi = self._products(*pair)
        return wr, -wi if is_turned else wi

    def _products(self, start: Point, end: Point) -> tuple[Any, Any]:
        return self._block.wr[(*start, *end)], self._block.wi[(*start, *end)]

    def finished(self) -> Model:
        block = self._block
        for (start, end), angles in self._angles.items():
            (wr, wi), sizes = self._products(start, end), _times(self._volts[start], self._volts[end])
            is_narrow = 0 <= angles[1] - angles[0] <= math.pi
            _bounded(wr, _times(sizes, _cosines(*angles) if is_narrow else (-1.0, 1.0)), 1.0)
            turned = (angle - math.pi / 2 for angle in angles)
            _bounded(wi, _times(sizes, _cosines(*turned) if is_narrow else (-1.0, 1.0)), 0.0)
            # wr² + wi² ≤ w w, in the form in which the function itself is convex.
            block.cone.add((wr**2 + wi**2) / block.w[end] - block.w[start] <= 0)
            if is_narrow:
                self._limit_angle(start, end, *angles)
        return block

    def _limit_angle(self, start: Point, end: Point, low: float, high: float) -> None:
        """The wedge, and the two lifted cuts of Coffrin, Hijazi and Van Hentenryck (2017) across it."""
        block, (wr, wi), f, t = self._block, self._products(start, end), self._volts[start], self._volts[end]
        block.angle.add(math.cos(high) * wi - math.sin(high) * wr <= 0)
        block.angle.add(math.sin(low) * wr - math.cos(low) * wi <= 0)
        middle, least = (low + high) / 2, math.cos((high - low) / 2)
        along = sum(f) * sum(t) * (math.cos(middle) * wr + math.sin(middle) * wi)
        for side in (0, 1):
            squares = t[side] * sum(t) * block.w[start] + f[side] * sum(f) * block.w[end]
            corner = f[side] * t[side] * (f[1 - side] * t[1 - side] - f[side] * t[side])
            block.lifted_cut.add(along - least * squares >= least * corner)


def _range(item: Any) -> Range:
    if item.is_fixed():
        return (pyo.value(item),) * 2
    low, high = item.bounds if item.is_variable_type() else compute_bounds_on_expr(item.expr)
    return -math.inf if low is None else low, math.inf if high is None else high


def _bounded(variable: Any, ends: Range, start: float) -> Any:
    variable.bounds = ends
    variable.set_value(min(max(start, ends[0]), ends[1]), skip_validation=True)
    return variable


def _times(left: Range, right: Range) -> Range:
    corners = [a * b for a in left for b in right]
    return min(corners), max(corners)


def _cosines(low: float, high: float) -> Range:
    crests = range(math.ceil(low / math.pi), math.floor(high / math.pi) + 1)
    values = [math.cos(low), math.cos(high), *((-1.0) ** k for k in crests)]
    return min(values), max(values)
