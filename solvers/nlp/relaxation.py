"""A program rewritten as a smooth one plus choices. With every choice open, it is a relaxation."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hydromodel.solvers.nlp.choices import Choice, Kink, Ripple, Step, Zone
from hydromodel.solvers.nlp.small_quadratics import small_quadratic
from hydromodel.translator.graph.algebra import affine, proportion
from hydromodel.translator.graph.intervals import Interval, ranges
from hydromodel.translator.graph.nodes import Graph
from hydromodel.translator.graph.program import Program, Row
from hydromodel.translator.structure.pressure import DOWN, pressures
from hydromodel.translator.structure.zones import find_zones

_STRICTLY = 1e-7
_INSIDE = 1e-12  # of a function's domain, at whose edge its slope may be infinite
_DOMAINS = dict.fromkeys(("sqrt", "log", "pow"), (0.0, math.inf)) | dict.fromkeys(
    ("asin", "acos", "atanh"), (-1.0, 1.0)
)
_DOMAINS |= {"acosh": (1.0, math.inf), "div": (-math.inf, math.inf)}


class Constraint(NamedTuple):
    node: int
    lower: float
    upper: float
    source: int | None = None  # the program's row


@dataclass
class SmoothRelaxation:
    """The program's variables come first; `leaves` gives each variable's node."""

    graph: Graph
    leaves: list[int]
    objective: int
    rows: list[Constraint]
    bounds: np.ndarray  # [lower, upper] for IPOPT
    box: np.ndarray  # [lower, upper] that all feasible points keep
    origins: dict[int, int]  # for an added variable: the node of the program's graph that it equals
    choices: list[Choice]


def relax(program: Program) -> SmoothRelaxation:
    return _Builder(program).build()


def elastic(relaxation: SmoothRelaxation, program: Program) -> SmoothRelaxation:
    """The same choices, but the objective is the summed violation of the program's rows."""
    graph, leaves, rows, costs = relaxation.graph.copy(), relaxation.leaves.copy(), [], []
    for row in relaxation.rows:
        terms = [(row.node, 1.0)]
        for bound, sign in ((row.lower, 1.0), (row.upper, -1.0)):
            if row.source is not None and math.isfinite(bound):
                leaves.append(graph.leaf())
                terms.append((leaves[-1], sign))
                costs.append((leaves[-1], 1 / program.rows[row.source].scale))
        rows.append(row._replace(node=graph.sum(terms)))
    added = np.tile([[0.0], [math.inf]], len(costs))
    bounds, box = (np.hstack([known, added]) for known in (relaxation.bounds, relaxation.box))
    return replace(
        relaxation,
        graph=graph,
        leaves=leaves,
        objective=graph.sum(costs),
        rows=rows,
        bounds=bounds,
        box=box,
    )


class _Builder:
    def __init__(self, program: Program) -> None:
        self.program, self.source = program, program.graph
        self.graph = Graph(program.size)
        self.leaves = list(range(program.size))
        self.bounds = list(zip(program.lower.tolist(), program.upper.tolist(), strict=True))
        self.box = list(zip(*(bound.tolist() for bound in program.box), strict=True))
        self.origins: dict[int, int] = {}
        self.rows: list[Constraint] = []
        self.choices: list[Choice] = []
        self.nodes = dict(enumerate(self.leaves))  # of the program's graph, to those of the new one
        self.zones = find_zones(program)
        self.claimed: set[int] = set()  # variables that already carry a choice
        self.jumps: dict[int, Kink] = {}
        self.guarded = program.guarded_nodes()

    def build(self) -> SmoothRelaxation:
        program = self.program
        for variable in np.flatnonzero(program.integer).tolist():
            self.bounds[variable] = self.box[variable]
            self.claimed.add(variable)
            if self.box[variable][0] < self.box[variable][1]:
                self.choices.append(Step(variable, *self.box[variable]))
        dropped = {row for zones in self.zones.values() for row in zones.rows}
        kept = {index: row for index, row in enumerate(program.rows) if index not in dropped}
        for variable, zones in self.zones.items():
            self.bounds[variable] = self.box[variable] = (zones.allowed[0][0], zones.allowed[-1][1])
        numbers = self.source.below([program.objective, *(row.node for row in kept.values())], self.nodes)
        ripples = self._ripples(numbers)
        for number in numbers:
            self.nodes[number] = self._ripple(number) if number in ripples else self._rewrite(number)
        for row in kept.values() if self.choices else ():
            self._free_clipped(row)
        self.choices += (Zone(v, zones.allowed) for v, zones in self.zones.items() if v not in self.claimed)
        rows = [Constraint(self.nodes[row.node], row.lower, row.upper, index) for index, row in kept.items()]
        # A constant row that holds would only make IPOPT's Jacobian singular.
        rows = [row for row in rows if not self._always_holds(row)]
        self._outnumber_equalities(rows + self.rows)
        bounds, box = (np.array(pairs, dtype=float).reshape(-1, 2).T for pairs in (self.bounds, self.box))
        objective = self.nodes[program.objective]
        return SmoothRelaxation(
            self.graph, self.leaves, objective, rows + self.rows, bounds, box, self.origins, self.choices
        )

    def _outnumber_equalities(self, rows: list[Constraint]) -> None:
        """IPOPT refuses more equalities than variables, even where some only repeat others."""
        excess = sum(row.lower == row.upper for row in rows) - len(self.leaves)
        for _ in range(excess + 1 if excess > 0 else 0):
            self._variable((-1.0, 1.0))

    def _always_holds(self, row: Constraint) -> bool:
        value = self.graph.value_of(row.node)
        if value is None:
            return row.lower == -math.inf and row.upper == math.inf
        return row.lower - 1e-9 <= value <= row.upper + 1e-9

    def _free_clipped(self, row: Row) -> None:
        """Drop the bound 0 from x in x = max(g, 0). It is implied, and leaves IPOPT no interior at g < 0."""
        source, (terms, constant) = self.source, self.source.terms(row.node)
        kinks = [node for node in terms if source.nodes[node].op == "abs"]
        if not row.is_equality or len(kinks) != 1:
            return
        inner, weight = source.nodes[kinks[0]].args[0], terms[kinks[0]]
        own = [node for node in terms if node < self.program.size and node not in source.leaves(inner)]
        if len(own) == 1 and own[0] not in self.claimed and own[0] not in self.zones:
            (variable,), (low, high) = own, self.bounds[own[0]]
            rest = source.sum(
                [(n, w) for n, w in terms.items() if n not in (variable, *kinks)], constant - row.lower
            )
            if math.isclose(abs(proportion(source, rest, inner) or 0.0), abs(weight)):
                is_positive = weight * terms[variable] < 0
                self.bounds[variable] = (
                    -math.inf if is_positive and low <= 0 else low,
                    math.inf if not is_positive and high >= 0 else high,
                )

    def _ripples(self, numbers: list[int]) -> set[int]:
        """Each |sin| that is only ever a burden. One that can be a gain is left as an ordinary kink."""
        nodes = self.source.nodes
        waves = {n for n in numbers if nodes[n].op == "abs" and nodes[nodes[n].args[0]].op in ("sin", "cos")}
        return {n for n, flags in pressures(self.program, waves).items() if flags == DOWN} if waves else waves

    def _rewrite(self, number: int) -> int:
        node = self.source.nodes[number]
        if node.op == "abs":
            return self._absolute(node.args[0])
        if node.op == "if":
            return self._jump(*node.args)
        if node.op in ("floor", "ceil"):
            return self._whole(number)
        args = [self.nodes[arg] for arg in node.args]
        if number in self.guarded and (domain := _DOMAINS.get(node.op)):
            position = int(node.op == "div")
            is_whole_power = node.op == "pow" and (self.source.value_of(node.args[1]) or 0.5).is_integer()
            if not is_whole_power:
                args[position] = self._within(args[position], *domain, self._range(node.args[position]))
        return self.graph.rebuild(node, args)

    def _within(self, node: int, low: float, high: float, reach: Interval) -> int:
        """An open jump blends its branches, so each must be defined where it is not taken too."""
        graph = self.graph
        if low == -math.inf:  # a divisor
            is_safe = reach[0] > 0 or reach[1] < 0
            away = graph.scale(graph.multiply(node, node), 1, -(_INSIDE**2))
            return node if is_safe else graph.select(away, node, graph.number(1))
        for end, sign, is_passed in (
            (low + _INSIDE, 1, reach[0] <= low),
            (high - _INSIDE, -1, reach[1] >= high),
        ):
            if is_passed and math.isfinite(end):
                node = graph.select(graph.scale(node, sign, -sign * end), node, graph.number(end))
        return node

    def _ripple(self, number: int) -> int:
        function, (angle,), _, _ = self.source.nodes[self.source.nodes[number].args[0]]
        terms, phase = affine(self.source, angle) or ({}, 0.0)
        if len(terms) == 1 and self.claimed.isdisjoint(terms):
            ((variable, rate),) = terms.items()
        else:
            variable, rate, phase = self._variable((-math.inf, math.inf), self._range(angle), angle), 1.0, 0.0
            self._equate([(self.leaves[variable], 1.0)], angle)
        phase = (phase + (math.pi / 2 if function == "cos" else 0.0)) * math.copysign(1.0, rate)
        # A limit that comes from a constraint is left to that constraint, so that its dual is whole.
        (low, high), (least, most), margin = self.box[variable], self.bounds[variable], 1e-4 / abs(rate)
        reach = max(low - margin, least), min(high + margin, most)
        allowed = self.zones[variable].allowed if variable in self.zones else [reach]
        height, above, below = self._variable((0, 0), (0, 1)), self._variable((0, 0)), self._variable((0, 0))
        self.claimed.add(variable)
        self.choices.append(Ripple(variable, abs(rate), phase, allowed, height, above, below))
        return self.leaves[height]

    def _absolute(self, inner: int) -> int:
        low, high = self._range(inner)
        if low >= 0 or high <= 0:
            return self.graph.scale(self.nodes[inner], 1.0 if low >= 0 else -1.0)
        kink = self._split(inner, low, high)
        parts = self.leaves[kink.variable], self.leaves[kink.negative]
        if math.isfinite(high - low):  # the convex hull of |x| on its range
            self.rows.append(
                Constraint(self.graph.sum(zip(parts, (1 / high, -1 / low), strict=True)), -math.inf, 1 + 1e-9)
            )
            kink.rows.append(self.rows[-1].node)
        return self.graph.sum((part, 1.0) for part in parts)

    def _jump(self, test: int, then: int, otherwise: int) -> int:
        low, high = self._range(test)
        if low >= 0 or high < 0:
            return self.nodes[then if low >= 0 else otherwise]
        graph = self.graph
        if test not in self.jumps:
            kink = self.jumps[test] = self._split(test, low, high)
            kink.switch = self._variable((0, 1))
            for part, reach, most in ((kink.variable, high, 0.0), (kink.negative, low, -low)):
                if math.isfinite(reach) and reach:
                    hull = graph.sum([(self.leaves[part], 1.0), (self.leaves[kink.switch], -reach)])
                    self.rows.append(Constraint(hull, -math.inf, most + _STRICTLY))
        switch = self.jumps[test].switch
        assert switch is not None
        shares = self.leaves[switch], graph.scale(self.leaves[switch], -1, 1)
        branches = zip(shares, (self.nodes[then], self.nodes[otherwise]), strict=True)
        return graph.sum((graph.multiply(share, branch), 1.0) for share, branch in branches)

    def _whole(self, number: int) -> int:
        function, (inner,), _, _ = self.source.nodes[number]
        reach = self._range(number)
        variable = self._variable(reach, origin=number)
        self.choices.append(Step(variable, *reach))
        rest = self.graph.subtract(self.nodes[inner], self.leaves[variable])
        self.rows.append(
            Constraint(self.graph.scale(rest, 1 if function == "floor" else -1), 0, 1 - _STRICTLY / 10)
        )
        return self.leaves[variable]

    def _split(self, inner: int, low: float, high: float) -> Kink:
        positive, negative = (self._variable((0, math.inf), (0, reach)) for reach in (high, -low))
        self.origins |= {positive: inner, negative: self.source.scale(inner, -1)}
        self._equate([(self.leaves[positive], 1.0), (self.leaves[negative], -1.0)], inner)
        kink = Kink(positive, negative, (low, high), self.nodes[inner], [self.rows[-1].node])
        self.choices.append(kink)
        return kink

    def _equate(self, terms: list[tuple[int, float]], source: int) -> None:
        self.rows.append(Constraint(self.graph.sum([*terms, (self.nodes[source], -1.0)]), 0.0, 0.0))

    def _variable(self, bounds: Interval, box: Interval | None = None, origin: int | None = None) -> int:
        if origin is not None:
            self.origins[len(self.leaves)] = origin
        self.leaves.append(self.graph.leaf())
        self.bounds.append(bounds)
        self.box.append(box or bounds)
        return len(self.leaves) - 1

    def _range(self, node: int) -> Interval:
        """Exact for a quadratic in a few variables, where intervals would invent a change of sign."""
        form, box = small_quadratic(self.source, node), self.program.box
        if form is not None and form.hessian.any():
            lower, upper = (side[form.leaves] for side in box)
            if np.isfinite(upper - lower).all():
                return form.range(lower, upper)
        return ranges(self.source, node, *box)[node]
