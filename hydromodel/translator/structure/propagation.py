"""Narrower bounds from the linear rows, such as the volumes that a reservoir can reach by each period."""

import numpy as np

from hydromodel.translator.graph.program import Program

_MOST_WORK = 3e7  # entries visited in all; a chain needs one pass for each of its links
_MARGIN = 1e-7  # relative, so that rounding never cuts off a feasible point


def reachable_box(program: Program) -> tuple[np.ndarray, np.ndarray]:
    graph, (nodes, row_lower, row_upper, _), (lower, upper) = program.graph, program.row_table, program.box
    forms = [(index, *graph.terms(node)) for index, node in enumerate(nodes.tolist())]
    entries = [
        (index, v, w, row_lower[index] - constant, row_upper[index] - constant)
        for index, terms, constant in forms
        if max(terms, default=program.size) < program.size
        for v, w in terms.items()
    ]
    *places, weights, least, most = np.array(entries).reshape(-1, 5).T
    rows, columns = (place.astype(int) for place in places)
    for _ in range(int(_MOST_WORK / max(len(entries), 1e4))):
        low, high = np.sort([weights * lower[columns], weights * upper[columns]], axis=0)
        ends = np.sort(
            [(least - _others(rows, high, np.inf)) / weights, (most - _others(rows, low, -np.inf)) / weights],
            axis=0,
        )
        ends += _MARGIN * np.maximum(1.0, np.abs(ends)) * [[-1], [1]]
        new_lower, new_upper = lower.copy(), upper.copy()
        np.fmax.at(new_lower, columns, ends[0])
        np.fmin.at(new_upper, columns, ends[1])
        if (new_lower > new_upper).any():  # no point is feasible, which is for a solver to prove
            return program.box
        is_narrower = new_upper - new_lower < 0.999 * (upper - lower)
        if not is_narrower.any():
            break
        lower, upper = np.where(is_narrower, [new_lower, new_upper], [lower, upper])
    return lower, upper


def _others(rows: np.ndarray, parts: np.ndarray, infinity: float) -> np.ndarray:
    """For each entry, the sum of the other entries of its row."""
    is_open = np.isinf(parts)
    finite = np.where(is_open, 0.0, parts)
    return np.where(
        np.bincount(rows, is_open)[rows] > is_open, infinity, np.bincount(rows, finite)[rows] - finite
    )
