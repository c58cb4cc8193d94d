"""Lagrangian relaxation: the best prices for the rows that link blocks.

An LP mixes each block's known solutions so that the linking rows hold (Dantzig and Wolfe 1960), and its duals
are the next prices to try. They stay in a box around the best so far (Marsten, Hogan and Blankenship 1975).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydromodel.solvers.bounds.blocks import Division
from hydromodel.solvers.loop.state import State
from hydromodel.solvers.milp.engine import Highs
from hydromodel.solvers.milp.linear import LinearProgram
from hydromodel.solvers.run import PROVEN_GAP

_FIRST_RADIUS = 0.003  # of the largest price
# By the share of its promised gain that a step brought: the factor on the box's size.
_RESIZING = ((0.5, 2.0), (0.2, 1.2), (0.0, 1.0), (-1.0, 0.8), (-math.inf, 0.5))
_ENOUGH = 0.02  # of the gap: better prices that promise less are not looked for
_KEPT = 15  # of a block's solutions for the LP: this many of the cheapest, and as many of the latest


class _Mix(NamedTuple):
    promise: float  # no prices within the box give more
    prices: np.ndarray
    missed: float  # of the linking rows in all, since the box holds the prices back


class Pricing:
    """`duals` are of all rows of the whole's LP."""

    def __init__(self, division: Division, duals: np.ndarray, state: State) -> None:
        self._division, self._state = division, state
        self._matrix = sparse.csc_array(division.whole.matrix[division.links])
        self._parts = [self._matrix[:, block.columns] for block in division.blocks]
        self._centre = duals[division.links]  # the best prices so far
        self._radius = _FIRST_RADIUS * float(
            np.abs(self._centre).max(initial=0.0) or np.abs(duals).max(initial=1.0)
        )
        self.whole = division.whole
        self.bound, self.can_rise = -math.inf, True

    def solutions(self, count: int) -> np.ndarray:
        """Each block's cheapest at the best prices, side by side. They may break the linking rows."""
        whole = self._division.whole
        values = np.tile(np.clip(0.0, whole.lower, whole.upper), (count, 1))
        reduced = whole.cost - self._centre @ self._matrix
        for block in self._division.blocks:
            if len(block.points):
                order = np.argsort(block.points @ reduced[block.columns])
                values[:, block.columns] = block.points[np.resize(order, count)]
        return values

    def resume(self, earlier: "Pricing") -> None:
        """Start from the prices that were found on a looser relaxation."""
        if len(earlier._centre) == len(self._centre):
            self._centre, self._radius = earlier._centre, earlier._radius

    def step(self) -> None:
        """Try one more set of prices."""
        if self.bound == -math.inf:
            self.bound = self._lagrangian(self._centre)
            self.can_rise = math.isfinite(self.bound)
            return
        mix = self._mix()
        gain = 0.0 if mix is None else mix.promise - self.bound
        enough = max(_ENOUGH * (self._state.cost - self.bound), PROVEN_GAP / 10 * abs(self.bound))
        if mix is None or gain + 10 * self._radius * mix.missed < enough:
            self.can_rise = mix is not None and mix.missed > 1e-6
            self._radius *= 4
            return
        value = self._lagrangian(mix.prices)
        share = (value - self.bound) / max(gain, 1e-300)
        self._radius *= next(factor for least, factor in _RESIZING if share >= least)
        if value > self.bound:
            self._centre, self.bound = mix.prices, value

    def _lagrangian(self, prices: np.ndarray) -> float:
        slack = PROVEN_GAP / 10 * max(1.0, abs(self._state.cost))
        return self._division.bound(prices, slack, self._state.watch)

    def _mix(self) -> _Mix | None:
        whole, blocks, links, loose = self._division
        reduced, offered = whole.cost - self._centre @ self._matrix, []
        for block in blocks:
            points = block.points
            cheapest = np.argsort(points @ reduced[block.columns])[:_KEPT]
            offered.append(points[np.union1d(cheapest, np.arange(len(points))[-_KEPT:])])
        counts, slacks = [len(points) for points in offered], sparse.eye_array(len(links))
        uses = [part @ sparse.csc_array(points.T) for part, points in zip(self._parts, offered, strict=True)]
        matrix = sparse.hstack([*uses, slacks, -slacks, self._matrix[:, loose]])
        owners = np.repeat(np.arange(len(blocks)), counts)
        shape, ones = (len(blocks), matrix.shape[1]), np.ones(len(blocks))
        sums = sparse.csr_array((np.ones(len(owners)), (owners, np.arange(len(owners)))), shape=shape)
        costs = [points @ whole.cost[block.columns] for block, points in zip(blocks, offered, strict=True)]
        zeros = np.zeros(len(owners) + 2 * len(links))
        program = LinearProgram(
            np.concatenate(
                [*costs, self._radius + self._centre, self._radius - self._centre, whole.cost[loose]]
            ),
            np.append(zeros, whole.lower[loose]),
            np.append(zeros + math.inf, whole.upper[loose]),
            np.zeros(shape[1], dtype=bool),
            sparse.vstack([matrix, sums], format="csr"),
            np.append(whole.row_lower[links], ones),
            np.append(whole.row_upper[links], ones),
            whole.offset,
        )
        highs = Highs(program, presolve="off")
        answer = highs.solve(self._state.run.seconds_left)
        if answer.verdict != "solved" or answer.point is None:
            return None
        missed = answer.point[len(owners) : len(zeros)].sum()
        return _Mix(answer.objective, highs.row_duals[: len(links)], float(missed))
