"""A mixed-integer linear relaxation of a program, which tightens wherever a solution shows it to be loose."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC

from hydromodel.solvers.milp.linear import Builder, LinearProgram
from hydromodel.solvers.milp.restating.restatement import Restatement
from hydromodel.solvers.milp.restating.terms import CurveTerm, Threshold
from hydromodel.solvers.milp.symmetry import classes
from hydromodel.translator.graph.evaluator import Evaluator
from hydromodel.translator.graph.program import Program


class Stage(NamedTuple):
    """The relaxation as it stands. Its first columns are the same at every stage."""

    program: LinearProgram
    thresholds: list[Threshold]
    relaxation: "Relaxation"


class Relaxation:
    """With a `box`, it relaxes only the points whose products' factors lie within that."""

    def __init__(self, program: Program, box: np.ndarray | None = None) -> None:
        with PauseGC():
            self._program, self._restated = program, Restatement(program, box)
        self._terms = list(self._restated.terms.values())
        self._curve_terms = [term for term in self._terms if isinstance(term, CurveTerm)]
        self._nodes = np.array(self._restated.nodes, dtype=int)
        self._stage: Stage | None = None
        self._twins: dict[int, list[Any]] = {}

    @property
    def factors(self) -> np.ndarray:
        """The variables whose ranges decide how close the products' envelopes are."""
        return np.array(self._restated.factors, dtype=int)

    @property
    def has_terms(self) -> bool:
        return bool(self._terms)

    @property
    def has_products(self) -> bool:
        return len(self._curve_terms) < len(self._terms)

    @property
    def is_exact(self) -> bool:
        """Whether all its terms are straight by pieces, so that no tightening is to come."""
        return not self.has_products and all(term.curve.is_straight for term in self._curve_terms)

    @property
    def is_branching(self) -> bool:
        """Whether it has binaries of its own, or products, and so can be far from the truth between knots."""
        return self.has_products or bool(self.stage.thresholds)

    @property
    def stage(self) -> Stage:
        self._stage = self._stage or self._built({})
        return self._stage

    def near(self, point: np.ndarray, share: float) -> Stage:
        """No relaxation, but a closer model: each product's steadier factor keeps near a true point."""
        values, cells = self._columns(point), {}
        for term in self._terms:
            if not isinstance(term, CurveTerm) and math.isfinite(width := term.reach[1] - term.reach[0]):
                x, radius = values[term.steady], share * width
                cells[term.y] = max(x - radius, term.reach[0]), min(x + radius, term.reach[1])
        return self._built(cells) if cells else self.stage

    def elastic(self) -> LinearProgram:
        """It minimises the summed violation. Rows of integers alone are logic, and give way last."""
        program, rows = self.stage.program, self._restated.row_numbers
        prices = np.full(len(program.row_lower), math.inf)
        others = (abs(program.matrix) @ (1.0 - program.integer)) + (abs(program.matrix) > 1).sum(axis=1)
        is_logic = others == 0
        prices[rows] = np.where(is_logic[rows], 1e4, 1.0) / self._restated.row_scales
        prices[self._restated.implied] = 0.0
        # Bounds that only rows imply must give way with those rows.
        own, bounds = self._program, np.array([program.lower, program.upper])
        bounds[:, : own.size] = np.where(own.is_curved, bounds[:, : own.size], [own.lower, own.upper])
        return replace(program, lower=bounds[0], upper=bounds[1]).elastic(prices)

    def lifted(self, stage: Stage, point: np.ndarray) -> np.ndarray:
        """The columns at a point of the program; NaN for continuous ones that follow from them."""
        values = np.full(len(stage.program.cost), math.nan)
        values[: len(self._nodes)] = self._columns(point)
        for binary, column, value in stage.thresholds:
            values[binary] = values[column] > value
        return values

    def owners(self, stage: Stage) -> np.ndarray:
        """For each column, a variable of the program that it goes with, or -1."""
        owners = np.full(len(stage.program.cost), -1)
        owners[: len(self._nodes)] = self._owners
        for binary, column, _ in stage.thresholds:
            owners[binary] = owners[column]
        return owners

    def guide(self, values: np.ndarray) -> np.ndarray:
        """The program's point in a solution, moved off each jump to the side that the solution took."""
        program = self._program
        point = np.clip(
            np.where(program.integer, np.round(values[: program.size]), values[: program.size]),
            program.lower,
            program.upper,
        )
        if program.evaluator.operations.isdisjoint({"if", "floor", "ceil"}):
            return point
        for term in self._curve_terms:
            if term.x < program.size and term.curve.low <= point[term.x] + 1e-6:
                point[term.x] = term.curve.side_of_jump(point[term.x], values[term.y])
        return point

    def sides(self, values: np.ndarray) -> dict[int, float]:
        """By node, the values that a solution gave to tests and roundings, which may sit on their edges."""
        restated = self._restated
        found = {restated.nodes[test]: values[holds] - 0.5 for test, holds in restated.branches.items()}
        for column in np.flatnonzero(restated.base.integer[self._program.size :]) + self._program.size:
            found[restated.nodes[column]] = round(values[column])
        return {node: value for node, value in found.items() if 0 <= node < len(self._program.graph.nodes)}

    def tighten(self, values: np.ndarray, may_branch: bool = True) -> bool:
        """Cut off a solution of the relaxation if possible; without `may_branch`, by tangents only."""
        return self._adopt(values, False, may_branch)

    def add_breakpoints(self, point: np.ndarray, may_branch: bool = True) -> bool:
        """Make the relaxation exact at a point of the program."""
        return bool(self._terms) and self._adopt(self._columns(point), True, may_branch)

    def refine(self, point: np.ndarray) -> None:
        """Make the curves close all around a point of the program, and not just at it."""
        values = self._columns(point)
        for term in self._curve_terms:
            for sign, side in term.sides.items():
                term.sides[sign] = side._replace(knots=term.curve.near(side.knots, sign, values[term.x]))
        self._stage = None

    def make_exact(self, values: np.ndarray) -> bool:
        """Give binaries to the hulls that a solution slips under, and say whether there were any."""
        broken = [(term, sign) for term in self._curve_terms for sign in term.tightened(values, False, True)]
        loose = [(term, sign) for term, sign in broken if not term.sides[sign].is_exact]
        for term, sign in loose:
            term.sides[sign] = term.sides[sign]._replace(is_exact=True)
        self._stage = None if loose else self._stage
        return bool(loose)

    def counted(self) -> LinearProgram | None:
        """A weaker relaxation with far fewer integers: how many terms of one curve have passed each knot.

        It sees what a total forces, as a budget of water does, without trying each period in turn.
        """
        program, thresholds, _ = self.stage
        curves, groups = {term.x: term.curve for term in self._curve_terms}, defaultdict(list)
        for binary, column, value in thresholds:
            groups[curves.get(column), value].append(binary)
        if 4 * len(groups) >= len(thresholds):
            return None
        builder = Builder(program.relaxed())
        for members in groups.values():
            builder.row(
                [(builder.column(0, len(members), True), -1.0), *((each, 1.0) for each in members)], 0.0, 0.0
            )
        return builder.build()

    def _adopt(self, values: np.ndarray, is_true: bool, may_branch: bool) -> bool:
        changes = [(term, term.tightened(values, is_true, may_branch)) for term in self._terms]
        changes = [(term, change) for term, change in changes if change]
        if changes and not self._twins:
            labels, alike = classes(self.stage.program)[0], defaultdict[Any, list[Any]](list)
            for term in self._terms:  # twins share their knots, or each would take its turn to slip through
                self._twins[term.y] = alike[labels[term.y], id(getattr(term, "curve", None))]
                self._twins[term.y].append(term)
        done = set()
        for term, change in changes:
            if (key := (id(self._twins[term.y]), repr(change))) not in done:
                done.add(key)
                for twin in self._twins[term.y]:
                    twin.adopt(change)
        self._stage = None if changes else self._stage
        return bool(changes)

    def _built(self, cells: dict[int, tuple[float, float]]) -> Stage:
        builder, thresholds = Builder(self._restated.base), list(self._restated.thresholds)
        for term in self._terms:
            thresholds += term.emit(builder, cells[term.y]) if term.y in cells else term.emit(builder)  # type: ignore[call-arg]
        return Stage(builder.build(), thresholds, self)

    def _columns(self, point: np.ndarray) -> np.ndarray:
        return np.where(self._nodes >= 0, self._evaluator.values(point)[self._nodes], math.nan)

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self._restated.graph, self._program.size, self._nodes[self._nodes >= 0].tolist())

    @cached_property
    def _owners(self) -> list[int]:
        size, graph = self._program.size, self._restated.graph
        return [node if node < size else min(graph.leaves(node), default=-1) for node in self._nodes.tolist()]
