"""Ranking, and the selections that turn eggs into nests."""

import numpy as np

from hydromodel.solvers.cuckoo.compiled.calling import STEP, inner
from hydromodel.solvers.cuckoo.compiled.colony import EXCESS, FITNESS, Colony
from hydromodel.translator.tape.jit import compiled


@inner
def is_better(scores: np.ndarray, a: int, b: int) -> bool:
    if scores[a, EXCESS] != scores[b, EXCESS]:
        return scores[a, EXCESS] < scores[b, EXCESS]
    return scores[a, FITNESS] < scores[b, FITNESS]


@inner
def copy_row(pool: np.ndarray, scores: np.ndarray, source: int, target: int) -> None:
    for j in range(pool.shape[1]):
        pool[target, j] = pool[source, j]
    for j in range(scores.shape[1]):
        scores[target, j] = scores[source, j]


@inner
def rank(scores: np.ndarray, order: np.ndarray, count: int) -> None:
    """Sort the first `count` rows into `order`, best first and ties by row number (Shell sort)."""
    for i in range(count):
        order[i] = i
    gap = count
    while gap > 1:
        gap = (gap + 1) // 3 if gap > 4 else 1
        for i in range(gap, count):
            row, place = order[i], i
            while place >= gap:
                other = order[place - gap]
                if is_better(scores, other, row) or (other < row and not is_better(scores, row, other)):
                    break
                order[place] = other
                place -= gap
            order[place] = row


@compiled(**STEP)
def find_best(colony: Colony) -> None:
    state = colony.state[0]
    state.best = 0
    for d in range(len(colony.laid)):
        if is_better(colony.scores, d, state.best):
            state.best = d


@compiled(**STEP)
def keep_better(colony: Colony) -> None:
    n = len(colony.laid)
    for d in range(n):
        if is_better(colony.scores, n + d, d):
            copy_row(colony.pool, colony.scores, n + d, d)


@inner
def _repeats_an_earlier_row(colony: Colony, place: int) -> bool:
    pool, order = colony.pool, colony.order
    row = order[place]
    for before in range(place - 1, -1, -1):
        other = order[before]
        if is_better(colony.scores, other, row):  # equal vectors have equal scores
            break
        j = 0
        while j < pool.shape[1] and pool[row, j] == pool[other, j]:
            j += 1
        if j == pool.shape[1]:
            return True
    return False


@inner
def _keep_pooled(colony: Colony, distinct: bool) -> None:
    """The best n of nests and eggs together. With `distinct`, repeats only fill places that stay empty."""
    n, order, kept = len(colony.laid), colony.order, colony.kept
    rank(colony.scores, order, 2 * n)
    missing = n
    for place in range(2 * n):
        keep = missing > 0 and not (distinct and _repeats_an_earlier_row(colony, place))
        kept[order[place]] = keep
        missing -= keep
    for place in range(2 * n):
        if missing > 0 and not kept[order[place]]:
            kept[order[place]] = True
            missing -= 1
    egg = n
    for d in range(n):
        if not kept[d]:
            while not kept[egg]:
                egg += 1
            copy_row(colony.pool, colony.scores, egg, d)
            egg += 1


@compiled(**STEP)
def keep_pooled(colony: Colony) -> None:
    _keep_pooled(colony, np.bool_(False))


@compiled(**STEP)
def keep_distinct(colony: Colony) -> None:
    _keep_pooled(colony, np.bool_(True))
