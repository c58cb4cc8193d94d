"""What one more unit of a row's bound costs at an optimum, with its integers held.

Where the multipliers are not unique, any one of them may be far from that. The derivative is then the largest
that they allow, which is the value of a small linear program in the step.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from hydromodel.solvers.finishing.tangent import PROBES, LeastSquares, Tangent, open_rows
from hydromodel.solvers.milp.engine import Highs
from hydromodel.solvers.milp.linear import LinearProgram
from hydromodel.solvers.run import Run
from hydromodel.translator.graph.program import Program

_STATIONARY = 0.02  # of the terms that should cancel: beyond it the point is no optimum, and has no prices
_NOISE = 1e-9  # relative to the largest price in the objective
_MOST_SIMPLEX_ROWS = 5_000  # the fit is so degenerate that with more, simplex can take minutes


class Marginals:
    """All are changes of the minimised objective. `duals` and `reduced_costs` are one consistent set.

    `known` are the rows' duals from the basis at which a linear program was solved.
    """

    def __init__(
        self, program: Program, point: np.ndarray, run: Run, known: np.ndarray | None = None
    ) -> None:
        self._run, self.is_late = run, False
        self._fit(Tangent(program, point), known)
        if len(self._concave):  # an optimum rests on such a kink only by force, so one side describes it
            self._fit(Tangent(program, point, smooth=self._concave))
        tangent, multipliers = self._tangent, self._multipliers
        self.duals = np.zeros(len(program.rows))
        self.duals[tangent.rows] = multipliers[: len(tangent.rows)]
        left = tangent.gradient - tangent.matrix.T @ multipliers
        self.reduced_costs = (kept := _signed(left, tangent.cone))[: program.size]
        # An equation's own share of a step's cost is known. Without it, an LP needs few pivots from no basis.
        self._is_equation = (tangent.row_cone == 0).all(axis=0)
        limits = self._loose[~self._is_equation[self._loose]]
        self._cost = tangent.matrix[limits].T @ multipliers[limits] + kept
        sizes = np.abs(tangent.gradient) + abs(tangent.matrix).T @ np.abs(multipliers)
        self.is_optimum = bool(
            np.abs(left - kept).sum() <= _STATIONARY * sizes[tangent.cone[0] < tangent.cone[1]].sum() + 1e-6
        )

    def _fit(self, tangent: Tangent, known: np.ndarray | None = None) -> None:
        self._tangent, matrix = tangent, tangent.matrix[:, tangent.is_free]
        if known is None:
            self._freedom = (fit := LeastSquares(matrix)).freedom()
            multipliers = fit.multipliers(tangent.gradient[tangent.is_free])
        else:
            rows, multipliers = open_rows(matrix), known[tangent.rows]
            self._freedom = np.zeros((len(multipliers), PROBES))
            self._freedom[rows] = LeastSquares(matrix[rows][:, np.unique(matrix[rows].indices)]).freedom()
        self._loose = loose = np.flatnonzero(self._freedom.any(axis=1))
        if known is None and len(loose):
            multipliers[loose] = 0.0
            cost = tangent.gradient - tangent.matrix.T @ multipliers
            method = "ipx" if len(loose) > _MOST_SIMPLEX_ROWS else "choose"
            highs = Highs(self._steps(loose, cost, np.clip(tangent.cone, -1, 1)), solver=method)
            if highs.solve(self._run.seconds_left, lambda *_: bool(self._run.halt)).verdict == "solved":
                multipliers[loose] = highs.row_duals
            elif self._run.halt:
                self.is_late = True
        self._multipliers = _signed(multipliers, tangent.row_cone)
        self._multipliers[np.abs(multipliers) < _NOISE * 1e-3 * np.abs(tangent.gradient).max(initial=0.0)] = (
            0.0
        )
        pressure = tangent.gradient - tangent.matrix[: len(tangent.rows)].T @ multipliers[: len(tangent.rows)]
        self._concave = tangent.kinks[pressure[len(pressure) - len(tangent.kinks) :] < -1e-6]

    def _steps(self, rows: np.ndarray, cost: np.ndarray, cone: np.ndarray) -> LinearProgram:
        matrix = self._tangent.matrix[rows]
        used = np.unique(matrix.indices)
        used = used[cone[0, used] < cone[1, used]]
        columns = cost[used], cone[0, used], cone[1, used], np.zeros(len(used), dtype=bool)
        return LinearProgram(*columns, matrix[:, used], *self._tangent.row_cone[:, rows])

    def slopes(self, rows: np.ndarray, ways: np.ndarray) -> np.ndarray:
        """Per unit by which each row's bound moves, up (1) or down (-1).

        It is infinite if the bound cannot move, and NaN if the time ran out before it was known.
        """
        found = self.duals[rows] * ways
        own = np.full(len(self.duals), -1)
        own[self._tangent.rows] = np.arange(len(self._tangent.rows))
        asked = np.flatnonzero(np.isin(own[rows], self._loose))
        if not len(asked):
            return found
        # Multipliers that can only move together reach their extremes together, so one LP serves them all.
        moves = self._freedom[own[rows[asked]]] * ways[asked, None]
        sizes = np.linalg.norm(moves, axis=1)
        directions = np.round(moves / sizes[:, None], 7) + 0.0
        _, firsts, groups = np.unique(directions, axis=0, return_index=True, return_inverse=True)
        leaders = asked[firsts]
        extremes = self._extremes(own[rows[leaders]], ways[leaders])
        excess = np.where(np.isneginf(extremes), 0.0, extremes - found[leaders]) / sizes[firsts]
        found[asked] += excess[groups] * sizes
        return found

    def _extremes(self, rows: np.ndarray, ways: np.ndarray) -> np.ndarray:
        """The slopes of some of the tangent's rows; minus infinity where HiGHS fails."""
        tangent, found = self._tangent, np.full(len(rows), math.nan)
        links = tangent.matrix[self._loose][:, tangent.cone[0] < tangent.cone[1]]
        graph = sparse.block_array([[None, links], [links.T, None]])
        labels = csgraph.connected_components(graph, directed=False)[1][: len(self._loose)]
        parts = labels[np.searchsorted(self._loose, rows)]
        for part in np.unique(parts):
            members = self._loose[labels == part]
            steps = self._steps(members, self._cost, tangent.cone)
            highs = Highs(steps, presolve="off")
            for position in sorted(np.flatnonzero(parts == part), key=rows.__getitem__):
                if self._run.halt:
                    return found
                row, way = int(np.searchsorted(members, rows[position])), ways[position]
                ends = steps.row_lower[row], steps.row_upper[row]
                highs.set_row(row, ends[0] + way, ends[1] + way)
                verdict, value = highs.value() if len(steps.cost) else _without_columns(ends, way)
                highs.set_row(row, *ends)
                value += way * self._multipliers[rows[position]] * self._is_equation[rows[position]]
                found[position] = {"solved": value, "infeasible": math.inf}.get(verdict, -math.inf)
        return found


def _without_columns(ends: tuple[float, float], way: float) -> tuple[str, float]:
    return "solved" if ends[0] + way <= 0 <= ends[1] + way else "infeasible", 0.0


def _signed(multipliers: np.ndarray, cone: np.ndarray) -> np.ndarray:
    """Only a lower limit can have a positive multiplier, and only an upper one a negative."""
    return np.where(np.where(multipliers > 0, cone[0], cone[1]) == 0, multipliers, 0.0)
