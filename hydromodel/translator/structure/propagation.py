"""Narrower bounds from the linear rows, such as the volumes that a reservoir can reach by each period."""

import numpy as np

from hydromodel.translator.graph.program import Program

_MOST_WORK, _WORK_OF_A_PASS = 3e7, 1e4  # entries visited in all; a chain needs one pass for each of its links
_MARGIN = 1e-7  # relative, so that rounding never cuts off a feasible point


def linear_rows(program: Program) -> np.ndarray:
    """For each row, whether it has no nonlinear term."""
    return np.diff(program.forms.weights[:-1, program.size :].indptr) == 0


def propagated(program: Program, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same bounds if the rows contradict them, which is for a solver to prove."""
    given, linear = (lower, upper), np.flatnonzero(linear_rows(program))
    matrix = program.forms.weights[linear][:, : program.size]
    sides = np.array(program.row_table[1:3])[:, linear] - program.forms.constants[linear]
    by_column, awake, work = matrix.tocsc(), np.arange(len(linear)), 0.0
    while len(awake) and work < _MOST_WORK:
        entries = matrix[awake].tocoo()
        rows, columns, weights, (least, most) = (
            entries.row,
            entries.col,
            entries.data,
            sides[:, awake[entries.row]],
        )
        work += max(entries.nnz, _WORK_OF_A_PASS)
        low, high = _ordered(weights * lower[columns], weights * upper[columns])
        ends = _ordered(
            (least - sums_of_others(rows, high, np.inf)) / weights,
            (most - sums_of_others(rows, low, -np.inf)) / weights,
        )
        ends += _MARGIN * np.maximum(1.0, np.abs(ends)) * [[-1], [1]]
        new_lower, new_upper = lower.copy(), upper.copy()
        np.fmax.at(new_lower, columns, ends[0])
        np.fmin.at(new_upper, columns, ends[1])
        if (new_lower > new_upper).any():
            return given
        is_narrower = new_upper - new_lower < 0.999 * (upper - lower)
        lower, upper = np.where(is_narrower, new_lower, lower), np.where(is_narrower, new_upper, upper)
        awake = np.unique(by_column[:, is_narrower].indices)
    return lower, upper


def _ordered(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.array([np.minimum(first, second), np.maximum(first, second)])


def sums_of_others(rows: np.ndarray, parts: np.ndarray, infinity: float) -> np.ndarray:
    """For each entry, the sum of the other entries of its row."""
    is_open = np.isinf(parts)
    finite = np.where(is_open, 0.0, parts)
    return np.where(
        np.bincount(rows, is_open)[rows] > is_open, infinity, np.bincount(rows, finite)[rows] - finite
    )
