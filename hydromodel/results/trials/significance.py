"""Whether two entries' costs differ by more than chance."""

import math
import warnings
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

LEVEL = 0.05
SAME_COST = 1e-9  # costs closer than this share differ by a solver's tolerance, not by its merit


def pairwise_tests(costs: Mapping[str, Sequence[float]], maximises: bool) -> list[dict[str, Any]]:
    """Two-sided tests of every pair with two costs each. Each kind of test is corrected over all pairs."""
    samples = {label: np.array(values) for label, values in costs.items() if len(values) > 1}
    rows: list[dict[str, Any]] = [
        {"first": a, "second": b, **_test(samples[a], samples[b])} for a, b in combinations(samples, 2)
    ]
    for test in ("welch", "rank_sum"):
        for row, corrected in zip(rows, holm([row[f"{test}_p"] for row in rows]), strict=True):
            row[f"{test}_p_holm"] = corrected
    for row in rows:
        first, second = samples[row["first"]], samples[row["second"]]
        is_higher = row["rank_sum_u"] > len(first) * len(second) / 2
        winner = row["first"] if is_higher == maximises else row["second"]
        row["better"] = winner if row["rank_sum_p_holm"] < LEVEL else None
    return rows


def _test(first: np.ndarray, second: np.ndarray) -> dict[str, float]:
    from scipy import stats

    def is_constant(values: np.ndarray) -> bool:
        return bool(np.ptp(values) <= SAME_COST * np.abs(values).max())

    difference = float(first.mean() - second.mean())
    if is_constant(np.concatenate([first, second])):
        t, welch, u, rank_sum = 0.0, 1.0, len(first) * len(second) / 2, 1.0
    else:
        u, rank_sum = stats.mannwhitneyu(first, second)
        t = welch = math.nan  # undefined without any variance
        if not (is_constant(first) and is_constant(second)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # about one sample that does not vary
                t, welch = stats.ttest_ind(first, second, equal_var=False)
    figures = {"welch_t": t, "welch_p": welch, "rank_sum_u": u, "rank_sum_p": rank_sum}
    return {"mean_difference": difference} | {key: float(value) for key, value in figures.items()}


def is_too_small(trials: int, pairs: int) -> bool:
    """Whether even two samples that do not overlap would fail the corrected, exact rank-sum test."""
    return 2 * pairs / math.comb(2 * trials, trials) >= LEVEL


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction. An undefined p-value stays so, and does not count as a test."""
    order = sorted((i for i, p in enumerate(p_values) if not math.isnan(p)), key=p_values.__getitem__)
    corrected, highest = list(p_values), 0.0
    for rank, position in enumerate(order):
        highest = corrected[position] = max(highest, min(1.0, (len(order) - rank) * p_values[position]))
    return corrected
