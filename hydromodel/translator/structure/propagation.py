"""Narrower bounds from the linear rows, such as the volumes that a reservoir can reach by each period."""

import numpy as np

from hydromodel.translator.graph.program import Program

_MOST_WORK = 3e7  # entries visited in all; a chain needs one pass for each of its links
_MARGIN = 1e-7  # relative, so that rounding never cuts off a feasible point


def reachable_box(program: Program) -> tuple[np.ndarray, np.ndarray]:
    return propagated(program, *program.box)


def linear_rows(program: Program) -> np.ndarray:
    """For each row, whether it has no nonlinear term."""
    return np.diff(program.forms.weights[:-1, program.size :].indptr) == 0


def propagated(program: Program, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same bounds if the rows contradict them, which is for a solver to prove."""
    given, linear = (lower, upper), np.flatnonzero(linear_rows(program))
    entries, (_, row_lower, row_upper, _) = program.forms.weights[linear].tocoo(), program.row_table
    rows, columns, weights = linear[entries.row], entries.col, entries.data
    least, most = (side[rows] - program.forms.constants[rows] for side in (row_lower, row_upper))
    for _ in range(int(_MOST_WORK / max(entries.nnz, 1e4))):
        low, high = np.sort([weights * lower[columns], weights * upper[columns]], axis=0)
        ends = np.sort(
            [
                (least - sums_of_others(rows, high, np.inf)) / weights,
                (most - sums_of_others(rows, low, -np.inf)) / weights,
            ],
            axis=0,
        )
        ends += _MARGIN * np.maximum(1.0, np.abs(ends)) * [[-1], [1]]
        new_lower, new_upper = lower.copy(), upper.copy()
        np.fmax.at(new_lower, columns, ends[0])
        np.fmin.at(new_upper, columns, ends[1])
        if (new_lower > new_upper).any():
            return given
        is_narrower = new_upper - new_lower < 0.999 * (upper - lower)
        if not is_narrower.any():
            break
        lower, upper = np.where(is_narrower, [new_lower, new_upper], [lower, upper])
    return lower, upper


def sums_of_others(rows: np.ndarray, parts: np.ndarray, infinity: float) -> np.ndarray:
    """For each entry, the sum of the other entries of its row."""
    is_open = np.isinf(parts)
    finite = np.where(is_open, 0.0, parts)
    return np.where(
        np.bincount(rows, is_open)[rows] > is_open, infinity, np.bincount(rows, finite)[rows] - finite
    )
