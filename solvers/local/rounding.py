"""Good options for many choices at once, from a quadratic model of the cost around a relaxed solution.

The model comes from IPOPT's optimality conditions, so it knows how the rest of the system gives way: that the
units of one hour should keep their sum, or that water saved in one hour is spent in another.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from hydromodel.solvers.nlp.choices import Ripple
from hydromodel.solvers.nlp.engine import Engine, Solve

_BEAM = 128  # partial roundings kept; a dive tries only the first few
_REGULARISATION = 1e-9  # keeps the KKT matrix invertible where a variable has no curvature
_SOLVED_AT_ONCE = 64  # right-hand sides; bounds the memory on large systems


class Noise(NamedTuple):
    """What makes one dive differ from the next."""

    rng: np.random.Generator
    temperature: float  # the noise on an option's cost, relative to the usual lead of the best option
    softness: float  # the share of its range by which a variable at a bound is thought to move


def rank_options(engine: Engine, solve: Solve, batch: list[int], noise: Noise | None) -> np.ndarray:
    """Rows of options for the choices in `batch`, best first."""
    choices = [engine.relaxation.choices[index] for index in batch]
    variables = [choice.variable for choice in choices]
    options, moves, costs, compliance = [], [], [], np.zeros(len(batch))
    for position, choice in enumerate(choices):
        numbers, targets = choice.candidates(solve.point)
        options.append(numbers)
        moves.append(targets - solve.point[choice.variable])
        costs.append(-solve.bound_multipliers[choice.variable] * moves[-1])
        if isinstance(choice, Ripple):
            slope = max(-solve.bound_multipliers[[choice.above, choice.below]].mean(), 1e-9)
            costs[-1] += slope / choice.rate * choice.value(targets)
            # Its slacks give way: a spring that costs what they do at an eighth of an arc.
            compliance[position] = choice.period / (16 * slope)
    factor = _triangular_factor(
        _reduced_hessian(engine, solve, variables, noise.softness if noise else 0.0), compliance
    )
    if noise:
        alone = [
            np.sort(c + (factor[k, k] * m) ** 2 / 2)
            for k, (c, m) in enumerate(zip(costs, moves, strict=True))
        ]
        regret = np.median([ranked[1] - ranked[0] for ranked in alone if len(ranked) > 1] or [0.0])
        costs = [cost - noise.temperature * regret * noise.rng.gumbel(size=len(cost)) for cost in costs]
    picks = _beam_search(factor, moves, costs)
    return np.column_stack([numbers[picks[:, k]] for k, numbers in enumerate(options)])


def _reduced_hessian(engine: Engine, solve: Solve, moved: list[int], softness: float) -> np.ndarray:
    """The curvature of the optimal cost in the moved variables: a Schur complement of the KKT matrix."""
    lower, upper = engine.bounds(solve.options)
    x = engine.variables(solve.point, lower, upper)
    hessian, jacobian = engine.curvature(x, solve.multipliers)
    least = 1e-12 + softness * np.where(np.isfinite(upper - lower), upper - lower, 0.0)
    least[engine.slacks] = 1e-12
    stiffness = np.abs(solve.bound_multipliers) / np.maximum(np.minimum(x - lower, upper - x), least)
    stiffness[moved] = 0.0
    room = np.minimum(solve.row_values - engine.row_bounds[0], engine.row_bounds[1] - solve.row_values)
    softness = np.clip(room, 0.0, 1e6) / np.maximum(np.abs(solve.multipliers), 1e-12)
    diagonal = np.concatenate([stiffness + _REGULARISATION, -softness - _REGULARISATION])
    # One triangle, with half of the diagonal; the other is its mirror image.
    everything = np.arange(len(diagonal))
    rows = np.concatenate([hessian.row, jacobian.row + len(x), everything])
    columns = np.concatenate([hessian.col, jacobian.col, everything])
    halved = np.where(hessian.row == hessian.col, hessian.data / 2, hessian.data)
    entries = np.nan_to_num(np.concatenate([halved, jacobian.data, diagonal / 2]))
    responds = np.concatenate([lower < upper, np.ones(len(softness), dtype=bool)])
    responds[moved] = False
    order = np.concatenate([moved, np.flatnonzero(responds)])
    place = np.full(len(diagonal), -1)
    place[order] = np.arange(len(order))
    rows, columns = place[rows], place[columns]
    used = (rows >= 0) & (columns >= 0)
    half = sparse.csc_array((entries[used], (rows[used], columns[used])), shape=(len(order),) * 2)
    matrix, size = (half + half.T).tocsc(), len(moved)
    own, coupling = matrix[:size, :size].toarray(), matrix[size:, :size].tocsr()
    touched = np.flatnonzero(np.diff(coupling.indptr))
    if not len(touched):
        return own
    try:
        factors = splu(matrix[size:, size:])
    except RuntimeError:  # singular; the variables' own curvature still ranks their options
        return own
    # Each column takes a solve: those of the moved variables, or of the rows that they touch, if fewer.
    is_direct = size < len(touched)
    pushes = coupling.tocsc() if is_direct else sparse.eye_array(coupling.shape[0], format="csc")[:, touched]
    response = np.hstack(
        [
            factors.solve(pushes[:, first : first + _SOLVED_AT_ONCE].toarray(order="F"))[touched]
            for first in range(0, pushes.shape[1], _SOLVED_AT_ONCE)
        ]
    )
    links = coupling[touched].toarray()
    return own - (links.T @ response if is_direct else links.T @ response @ links)


def _triangular_factor(hessian: np.ndarray, compliance: np.ndarray) -> np.ndarray:
    """Lower-triangular L such that L'L is the Hessian, made positive and put in series with the springs."""
    values, vectors = np.linalg.eigh(np.nan_to_num((hessian + hessian.T) / 2))
    inverse = vectors / np.clip(values, 1e-7, 1e7) @ vectors.T + np.diag(compliance)
    inverse[np.diag_indices_from(inverse)] *= 1 + 1e-9
    return linalg.solve_triangular(linalg.cholesky(inverse, lower=True), np.eye(len(values)), lower=True)


def _beam_search(factor: np.ndarray, moves: list[np.ndarray], costs: list[np.ndarray]) -> np.ndarray:
    """Minimise |L d|^2 / 2 plus the options' own costs. Row k of L prices choice k, given those before it."""
    taken = np.zeros((1, len(moves)))
    picks = np.zeros((1, len(moves)), dtype=np.int16)
    totals = np.zeros(1)
    for k, (move, cost) in enumerate(zip(moves, costs, strict=True)):
        residuals = (taken[:, :k] @ factor[k, :k])[:, None] + factor[k, k] * move
        extended = (totals[:, None] + cost + residuals**2 / 2).ravel()
        best = np.argsort(extended, kind="stable")[:_BEAM]
        parents, option = np.divmod(best, len(move))
        taken, picks, totals = taken[parents], picks[parents], extended[best]
        taken[:, k], picks[:, k] = move[option], option
    return picks
