"""A mixed-integer program as small blocks, such as its periods, and the rows that link them.

Any division is sound: with a price on each linking row, the blocks' minima add up to a lower bound.
"""

import heapq
import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from hydromodel.solvers.milp.engine import Highs
from hydromodel.solvers.milp.linear import LinearProgram

Limits = Mapping[int, tuple[float, float]]  # narrower bounds of some integer columns of the whole
_MOST_NODES = 300  # in a block; the bound is then that of its open nodes
_WHOLE = 1e-6  # an integer this near to a whole number is one, as for HiGHS
_FLAT = 1e-9  # a smaller reduced cost is rounding


class Block:
    """`points` are the solutions found so far, one in each row."""

    def __init__(self, whole: LinearProgram, columns: np.ndarray, rows: np.ndarray) -> None:
        self.columns, self.rows, self.points = columns, rows, np.zeros((0, len(columns)))
        self.integers = np.flatnonzero(whole.integer[columns])
        self.own = whole.part(columns, rows)

    @cached_property
    def _highs(self) -> Highs:
        return Highs(self.own.relaxed(), presolve="off")

    def allowed(self, limits: Limits) -> np.ndarray:
        """The points that keep the limits."""
        (lower, upper), values = self._box(limits), self.points[:, self.integers]
        return self.points[((values > lower - 0.5) & (values < upper + 0.5)).all(axis=1)]

    def minimum(self, cost: np.ndarray, limits: Limits, slack: float) -> float:
        """A lower bound, as a rule within `slack` of the minimum.

        A few warm LPs settle a block in an eighth of the time that HiGHS's own search takes to begin.
        """
        highs, integers = self._highs, self.integers
        highs.set_costs(cost)
        least = float(np.min(self.allowed(limits) @ cost, initial=math.inf)) - slack
        waiting, found = [(-math.inf, 0, self._box(limits))], None
        for number in range(1, _MOST_NODES):
            if not waiting or waiting[0][0] >= least:
                break
            floor, _, box = heapq.heappop(waiting)
            highs.set_columns(integers, *box)
            verdict, value = highs.value()
            if verdict != "solved":
                least = least if verdict == "infeasible" else floor
            elif value < least:
                point = highs.point
                misses = np.abs(point[integers] - np.round(point[integers]))
                if misses.max(initial=0.0) < _WHOLE:
                    least, found = value - slack, point
                    continue
                # Of equal misses the middle one, which halves a curve whose segments fill from the left.
                tied = np.flatnonzero(misses > misses.max() - 1e-3 * misses.max())
                chosen = tied[len(tied) // 2]
                for side, rounded in enumerate((math.ceil, math.floor)):
                    child = box.copy()
                    child[side, chosen] = rounded(point[integers[chosen]])
                    heapq.heappush(waiting, (value, -2 * number - side, child))
        if found is not None:
            self.points = np.vstack([self.points, found])
        return min(least, waiting[0][0]) if waiting else least

    def _box(self, limits: Limits) -> np.ndarray:
        box = np.array([self.own.lower, self.own.upper])[:, self.integers]
        for place, column in enumerate(self.columns[self.integers].tolist()) if limits else ():
            box[:, place] = limits.get(column, box[:, place])
        return box


class Division(NamedTuple):
    whole: LinearProgram
    blocks: list[Block]
    links: np.ndarray  # rows of the whole
    loose: np.ndarray  # continuous columns that stand in linking rows only

    def bound(self, prices: np.ndarray, limits: Limits, slack: float, must_stop: Callable[[], bool]) -> float:
        """The Lagrangian at these prices of the linking rows."""
        whole, loose = self.whole, self.loose
        sides = np.where(prices > 0, whole.row_lower[self.links], whole.row_upper[self.links])
        prices = np.where(np.isfinite(sides), prices, 0.0)
        costs = whole.cost - prices @ whole.matrix[self.links]
        ends = np.where(costs[loose] > 0, whole.lower[loose], whole.upper[loose])
        ends[np.isinf(ends) & (np.abs(costs[loose]) <= _FLAT)] = 0.0
        parts = [whole.offset, prices @ np.where(prices, sides, 0.0), costs[loose] @ ends]
        for block in self.blocks:
            if must_stop():
                return -math.inf
            parts.append(block.minimum(costs[block.columns], limits, slack / len(self.blocks)))
        return math.inf if math.inf in parts else float(sum(parts))


def divided(whole: LinearProgram, labels: np.ndarray) -> Division:
    """A block for each label. A column with the label -1 goes with those that it shares rows with."""
    entries, (height, width) = whole.matrix.tocoo(), whole.matrix.shape
    is_known = labels[entries.col] >= 0
    least, most = np.full(height, len(labels) + labels.max()), np.full(height, -1)
    np.minimum.at(least, entries.row[is_known], labels[entries.col[is_known]])
    np.maximum.at(most, entries.row[is_known], labels[entries.col[is_known]])
    is_link = least < most
    inner = abs(whole.matrix[~is_link])
    count, parts = csgraph.connected_components(sparse.bmat([[None, inner.T], [inner, None]]), directed=False)
    label_of_part = np.zeros(count, dtype=int)
    np.maximum.at(label_of_part, parts[:width], labels)
    of_columns, of_rows = label_of_part[parts[:width]], np.full(height, -1)
    of_rows[~is_link] = label_of_part[parts[width:]]
    of_columns[(inner.sum(axis=0) == 0) & ~whole.integer] = -1
    blocks = [
        Block(whole, np.flatnonzero(of_columns == label), np.flatnonzero(of_rows == label))
        for label in np.unique(of_columns[of_columns >= 0])
    ]
    return Division(whole, blocks, np.flatnonzero(is_link), np.flatnonzero(of_columns < 0))
