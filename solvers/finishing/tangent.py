"""A program near one point: the limits that hold there with no room, as linear rows in a step from it."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hydromodel.translator.graph.program import Program

_NEAR = 1e-5  # for a range of about 100; an interior-point method stops just inside its limits
PROBES = 3  # random ways in which multipliers may move
_NEGLIGIBLE = 1e-9  # as a coefficient
_DAMPING = 1e-10  # makes dependent rows solvable, and is far below any scaled row's own size


def nearness(program: Program) -> np.ndarray:
    """For each variable, the distance within which it counts as at a limit."""
    lower, upper = (program.lower, program.upper) if program.is_linear else program.box
    width = upper - lower
    return _NEAR * np.clip(np.where(np.isfinite(width), width, 100.0) / 100, 1e-2, 1e3)


class Tangent:
    """Columns are the variables, then the height of each |x| that is at its kink. Integers cannot move.

    A step must keep `matrix @ step` within `row_cone`, and itself within `cone`; their ends are 0 or
    infinite.
    """

    def __init__(
        self, program: Program, point: np.ndarray, reach: float = 1.0, smooth: np.ndarray | None = None
    ) -> None:
        evaluator, (nodes, lower, upper, _), near = (
            program.evaluator,
            program.row_table,
            reach * nearness(program),
        )
        values = evaluator.values(point)
        kinks, inner = evaluator.arguments("abs")
        is_kink = (np.abs(values[inner]) <= reach * _NEAR) & ~np.isin(kinks, [] if smooth is None else smooth)
        self.kinks, inner = kinks[is_kink], inner[is_kink]
        tests = evaluator.arguments("if")[1]
        tests = tests[np.abs(values[tests]) <= _NEAR]
        whole = evaluator.jacobian(
            values, np.concatenate([[program.objective], nodes, inner, tests]), self.kinks
        )
        whole.data[~np.isfinite(whole.data)] = 0.0
        self.gradient, self.jacobian = whole[[0]].toarray()[0], whole[1 : 1 + len(nodes)]
        self.inner = whole[1 + len(nodes) : 1 + len(nodes) + len(inner)]
        heights = sparse.eye_array(len(inner), whole.shape[1], k=program.size)

        room = abs(self.jacobian) @ np.append(near * ~program.integer, [_NEAR] * len(inner))
        room = np.minimum(room, 10 * reach * _NEAR * np.maximum(1.0, np.abs(values[nodes]))) + 1e-9
        at_row = np.array([values[nodes] - lower <= room, upper - values[nodes] <= room]) | (lower == upper)
        self.rows = np.flatnonzero(at_row.any(axis=0))  # the program's rows among ours, which come first
        self.matrix = sparse.vstack(
            [
                self.jacobian[self.rows],
                heights - self.inner,
                heights + self.inner,
                whole[1 + len(nodes) + len(inner) :],
            ],
            format="csr",
        )
        at_kink = np.tile([[True], [False]], 2 * len(inner))
        self.row_cone = _cone(
            np.hstack([at_row[:, self.rows], at_kink, [values[tests] >= 0, values[tests] < 0]])
        )
        limits = np.where(at_row[0], lower, upper)[self.rows] - values[nodes[self.rows]]
        sizes = np.abs(values[inner])
        self.misses = np.concatenate(
            [limits, values[inner] - sizes, -values[inner] - sizes, 0 * values[tests]]
        )

        at = np.array([point - program.lower <= near, program.upper - point <= near]) | program.integer
        self.cone = _cone(np.hstack([at, np.zeros((2, len(inner)), dtype=bool)]))
        self.is_free = np.isinf(self.cone).all(axis=0)


def _cone(is_held: np.ndarray) -> np.ndarray:
    return np.where(is_held, 0.0, [[-np.inf], [np.inf]])


def open_rows(matrix: sparse.csr_array) -> np.ndarray:
    """The rows whose multipliers substitution does not settle, as it does that of a column's only row.

    This is exact along a chain of any length, where least squares would leave a bias.
    """
    pattern = sparse.csr_array(abs(matrix) > _NEGLIGIBLE, dtype=np.int64)
    count, starts, columns = matrix.shape[0], pattern.indptr.tolist(), pattern.indices.tolist()
    # Of each column's open rows: how many they are, and their sum, which names the last one.
    members, totals = ((pattern.T @ each).tolist() for each in (np.ones(count, int), np.arange(count)))
    is_open, waiting = np.ones(count, dtype=bool), [k for k, left in enumerate(members) if left == 1]
    for column in waiting:
        if members[column]:
            row = totals[column]
            is_open[row] = False
            for other in columns[starts[row] : starts[row + 1]]:
                members[other] -= 1
                totals[other] -= row
                if members[other] == 1:
                    waiting.append(other)
    return np.flatnonzero(is_open)


class LeastSquares:
    """Both least-squares problems of a sparse matrix A whose rows may depend on each other."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._rows, self._columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
        if matrix.nnz:
            self._rows = _inverse(abs(matrix).max(axis=1))
            self._columns = _inverse(abs(sparse.diags_array(self._rows) @ matrix).max(axis=0))
        self._scaled = scaled = sparse.diags_array(self._rows) @ matrix @ sparse.diags_array(self._columns)
        self._size = matrix.shape[1]
        blocks = [
            [sparse.eye_array(self._size), scaled.T],
            [scaled, -_DAMPING * sparse.eye_array(matrix.shape[0])],
        ]
        self._factors = splu(sparse.block_array(blocks, format="csc")) if sum(matrix.shape) else None

    def step(self, misses: np.ndarray) -> np.ndarray:
        """The shortest x with A x = misses."""
        return self._columns * self._solve(np.zeros(self._size), self._rows * misses)[: self._size]

    def multipliers(self, gradient: np.ndarray) -> np.ndarray:
        """The y with A' y nearest to the gradient."""
        found = np.zeros(len(self._rows))
        for _ in range(3):  # each pass removes most of the damping's bias
            found += self._solve(self._columns * gradient - self._scaled.T @ found, 0 * found)[self._size :]
        return self._rows * found

    def freedom(self) -> np.ndarray:
        """Random members of null(A'), as columns: ways in which the multipliers may move together.

        A row is zero where the multiplier is unique. Two rows are parallel where one multiplier decides the
        other.
        """
        probes = np.random.default_rng(0).uniform(1, 2, (PROBES, len(self._rows)))
        for probe in probes:
            for _ in range(5):  # a long chain of balances leaves a bias that each pass shrinks
                probe[:] = self._solve(np.zeros(self._size), -_DAMPING * probe)[self._size :]
        return (self._rows * probes * (np.abs(probes).max(axis=0) > 1e-10)).T

    def _solve(self, top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        return np.zeros(0) if self._factors is None else self._factors.solve(np.append(top, bottom))


def _inverse(sizes: sparse.coo_array) -> np.ndarray:
    dense = sizes.toarray().ravel()
    return 1 / np.where(dense > _NEGLIGIBLE, dense, 1.0)
