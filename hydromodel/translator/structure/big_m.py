"""Limits that are written as huge numbers, brought down to what the rows can reach.

Under `power <= 1e8 * on`, a binary of 4e-7 counts as 0 for a solver and still lets 40 MW through.
"""

import math

import numpy as np

from hydromodel.translator.graph.program import Program
from hydromodel.translator.structure.propagation import linear_rows, propagated, sums_of_others

_LOOSE = 100.0  # times what is needed
_SLACK = 2.0  # a new limit is never reached, so it has no price


def tightened(program: Program) -> Program:
    """The same feasible points, with smaller coefficients on binaries and the bounds that justify them."""
    weights, constants = program.forms
    is_binary = program.integer & (program.lower == 0) & (program.upper == 1)
    nodes, row_lower, row_upper, _ = program.row_table
    chosen = np.flatnonzero(linear_rows(program) & (np.isinf(row_lower) != np.isinf(row_upper)))
    entries = weights[chosen].tocoo()
    rows, columns = chosen[entries.row], entries.col
    if not _has_outlier(program, np.abs(entries.data[is_binary[columns]])):
        return program

    given = np.array(program.stated_box)
    low, high = propagated(program, *given)
    room = (_SLACK - 1) * np.maximum(np.abs(low), np.abs(high)) + 1e-3
    wide = np.array([low - room, high + room])
    is_loose = (np.abs(given) > _LOOSE * np.abs(wide).max(axis=0)) & np.isfinite(wide)
    box = np.where(is_loose, np.where(program.integer, np.trunc(wide), wide), given)

    # Each row is read as `weights @ x <= most`.
    signs = np.where(np.isinf(row_upper), -1.0, 1.0)
    most, slopes = (
        np.where(signs > 0, row_upper, -row_lower) - signs * constants[:-1],
        signs[rows] * entries.data,
    )
    rest = sums_of_others(rows, (slopes * box[:, columns]).max(axis=0), math.inf)
    needed = rest + np.maximum(slopes, 0.0) - most[rows]  # the weight that just frees the row
    is_cut = is_binary[columns] & (needed > 0) & (np.abs(slopes) > _LOOSE * needed)
    if not is_cut.any():
        return program
    graph, changed = program.graph.copy(), list(program.rows)
    for entry in np.flatnonzero(is_cut)[np.unique(rows[is_cut], return_index=True)[1]].tolist():
        row, binary, slope = int(rows[entry]), int(columns[entry]), float(slopes[entry])
        terms, constant = graph.terms(int(nodes[row]))
        weight = math.copysign(_SLACK * needed[entry], slope)
        terms[binary] = signs[row] * weight
        constant += signs[row] * (slope - weight) * (slope > 0)
        # The constant moves to the limit, where the two huge numbers cancel.
        old = changed[row]
        changed[row] = old._replace(
            node=graph.sum(terms.items()), lower=old.lower - constant, upper=old.upper - constant
        )
    bounds = np.where(is_loose, box, [program.lower, program.upper])
    start = np.clip(program.current_values(), *bounds)
    return program.rewritten(graph, program.objective, changed, np.arange(program.size), bounds, start)


def _has_outlier(program: Program, on_binaries: np.ndarray) -> bool:
    """A quick test, which spares most programs the propagation."""
    _, lower, upper, _ = program.row_table
    sides = np.abs(np.array([lower, upper]) - program.forms.constants[:-1])
    numbers = np.append(sides, np.abs([program.lower, program.upper])[:, ~program.integer])
    numbers = numbers[np.isfinite(numbers) & (numbers > 0)]
    return bool(
        on_binaries.max(initial=0.0) > _LOOSE**2 * (np.quantile(numbers, 0.25) if len(numbers) else 1)
    )
