"""The best prices for the rows that link blocks, and branching where no prices can close the gap.

An LP mixes each block's known solutions so that the linking rows hold (Dantzig and Wolfe 1960), and its duals
are the next prices to try. They stay in a box around the best so far (Marsten, Hogan and Blankenship 1975).
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydromodel.solvers.bounds.blocks import Division, Limits
from hydromodel.solvers.loop.state import State
from hydromodel.solvers.milp.engine import Highs
from hydromodel.solvers.milp.linear import LinearProgram
from hydromodel.solvers.run import PROVEN_GAP

_FIRST_RADIUS = 0.003  # of the largest price
# By the share of its promised gain that a step brought: the factor on the box's size.
_RESIZING = ((0.5, 2.0), (0.2, 1.2), (0.0, 1.0), (-1.0, 0.8), (-math.inf, 0.5))
_ENOUGH = 0.06  # of a node's gap: if better prices promise less, branching gains more
_MOST_STEPS = 80  # at one node
_KEPT = 15  # of a block's solutions for the LP: this many of the cheapest, and as many of the latest


@dataclass
class _Node:
    limits: Limits
    bound: float
    centre: np.ndarray  # the best prices so far
    radius: float
    value: float = -math.inf  # the Lagrangian at the centre
    steps: int = 0


class Mix(NamedTuple):
    promise: float  # no prices within the box give more
    prices: np.ndarray
    missed: float  # of the linking rows in all, since the box holds the prices back
    points: list[np.ndarray]  # for each block, the solutions that were offered,
    shares: list[np.ndarray]  # and their weights


class BranchAndPrice:
    """`duals` are of all rows of the whole's LP. Integers that are `minor` are branched on last."""

    def __init__(
        self, division: Division, duals: np.ndarray, minor: set[int], state: State, radius: float = 0.0
    ) -> None:
        self._division, self._minor, self._state = division, minor, state
        self._matrix = sparse.csc_array(division.whole.matrix[division.links])
        self._parts = [self._matrix[:, block.columns] for block in division.blocks]
        prices = duals[division.links]
        radius = radius or _FIRST_RADIUS * float(
            np.abs(prices).max(initial=0.0) or np.abs(duals).max(initial=1.0)
        )
        self._last = _Node({}, -math.inf, prices, radius)
        self._nodes = [self._last]
        self.mix: Mix | None = None  # the last
        self._floor = math.inf  # the least bound of the nodes that cannot be split

    @property
    def whole(self) -> LinearProgram:
        return self._division.whole

    @property
    def bound(self) -> float:
        return min(
            self._floor,
            self._state.cost if self._state.is_feasible else math.inf,
            *(node.bound for node in self._nodes),
        )

    @property
    def can_rise(self) -> bool:
        is_proven = self._state.is_feasible and self.bound >= self._cost - PROVEN_GAP / 2 * abs(self._cost)
        return self.bound < self._floor and not is_proven

    @property
    def _cost(self) -> float:
        return self._state.cost if self._state.is_feasible else 0.0

    def solutions(self, count: int) -> np.ndarray:
        """Each block's cheapest at the last node's prices, side by side. They may break the linking rows."""
        whole = self._division.whole
        values = np.tile(np.clip(0.0, whole.lower, whole.upper), (count, 1))
        reduced = whole.cost - self._last.centre @ self._matrix
        for block in self._division.blocks:
            if len(block.points):
                order = np.argsort(block.points @ reduced[block.columns])
                values[:, block.columns] = block.points[np.resize(order, count)]
        return values

    def resume(self, earlier: "BranchAndPrice") -> None:
        """Start from the prices that were found on a looser relaxation."""
        if len(earlier._last.centre) == len(self._last.centre):
            self._last.centre, self._last.radius = earlier._last.centre, earlier._last.radius

    def step(self) -> None:
        """One more set of prices for the weakest node, or its split."""
        self._last = node = min(self._nodes, key=lambda each: each.bound)
        node.steps += 1
        if node.steps == 1:
            node.value = self._evaluate(node, node.centre)
            return
        self.mix = mix = self._mix(node) if math.isfinite(node.value) else None
        if mix is None:
            self._close(node)
            return
        gain = mix.promise - node.value
        in_wider_box = gain + 10 * node.radius * mix.missed
        is_spent = in_wider_box < PROVEN_GAP / 10 * abs(node.value) or node.steps > _MOST_STEPS
        if is_spent or (
            self._division.whole.integer.any() and in_wider_box < _ENOUGH * (self._state.cost - node.value)
        ):
            if self._split(node, mix):
                return
            if mix.missed > 1e-6 and node.steps <= _MOST_STEPS:
                node.radius *= 4
                return
            if is_spent:
                self._close(node)
                return
        value = self._evaluate(node, mix.prices)
        share = (value - node.value) / max(gain, 1e-300)
        node.radius *= next(factor for least, factor in _RESIZING if share >= least)
        if value > node.value:
            node.centre, node.value = mix.prices, value

    def _evaluate(self, node: _Node, prices: np.ndarray) -> float:
        slack = PROVEN_GAP / 10 * max(1.0, abs(self._cost))
        value = self._division.bound(prices, node.limits, slack, self._state.watch)
        node.bound = max(node.bound, value)
        return value

    def _close(self, node: _Node) -> None:
        self._nodes = [other for other in self._nodes if other is not node]
        self._floor = min(self._floor, node.bound)

    def _mix(self, node: _Node) -> Mix | None:
        whole, blocks, links, loose = self._division
        reduced, offered = whole.cost - node.centre @ self._matrix, []
        for block in blocks:
            points = block.allowed(node.limits)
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
            np.concatenate([*costs, node.radius + node.centre, node.radius - node.centre, whole.cost[loose]]),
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
        *shares, missed, _ = np.split(answer.point, [*np.cumsum(counts), len(zeros)])
        return Mix(answer.objective, highs.row_duals[: len(links)], float(missed.sum()), offered, shares)

    def _split(self, node: _Node, mix: Mix) -> bool:
        """On the integer, if any, that explains most of the variance in what a mix gives the links."""
        whole, choices = self._division.whole, []
        for block, part, points, shares in zip(self._division.blocks, self._parts, *mix[-2:], strict=True):
            points, shares = points[shares > 1e-6], shares[shares > 1e-6]
            uses = (part @ (points - shares @ points).T).T * (np.abs(node.centre) + node.radius)
            for place in block.integers[np.ptp(points[:, block.integers], axis=0) > 0.5].tolist():
                below = math.floor(np.round(points[:, place]) @ shares / shares.sum())
                lows = shares * (points[:, place] < below + 0.5)
                apart = np.square(lows @ uses).sum() / (lows.sum() * (shares - lows).sum())
                column = int(block.columns[place])
                choices.append((column not in self._minor, apart, column, below))
        if not choices:
            return False
        *_, column, below = max(choices)
        low, high = node.limits.get(column, (whole.lower[column], whole.upper[column]))
        self._nodes = [other for other in self._nodes if other is not node] + [
            replace(node, limits={**node.limits, column: ends}, steps=0)
            for ends in ((low, below), (below + 1, high))
        ]
        return True
