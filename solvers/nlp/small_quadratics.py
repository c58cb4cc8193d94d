"""Exact ranges of quadratics in a few variables, convex or not."""

import math
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from hydromodel.translator.graph.algebra import quadratic
from hydromodel.translator.graph.intervals import Interval
from hydromodel.translator.graph.nodes import Graph

_MOST_VARIABLES = 3


class SmallQuadratic(NamedTuple):
    """constant + linear x + x' hessian x / 2, where x are the `leaves` of a graph."""

    leaves: list[int]
    constant: float
    linear: np.ndarray
    hessian: np.ndarray

    def range(self, lower: np.ndarray, upper: np.ndarray) -> Interval:
        """Over a finite box of its own leaves."""
        box = tuple(zip(lower.tolist(), upper.tolist(), strict=True))
        low, high = _extremes(tuple(self.linear.tolist()), tuple(self.hessian.ravel().tolist()), box)
        return low + self.constant, high + self.constant


def small_quadratic(graph: Graph, node: int) -> SmallQuadratic | None:
    form, leaves = quadratic(graph, node), graph.leaves(node)
    atoms = {*form.linear, *(atom for pair in form.products for atom in pair)}
    if not 0 < len(leaves) <= _MOST_VARIABLES or not atoms <= set(leaves):
        return None
    products = np.array([[form.products.get((a, b), 0.0) for b in leaves] for a in leaves])
    linear = np.array([form.linear.get(leaf, 0.0) for leaf in leaves])
    return SmallQuadratic(leaves, form.constant, linear, products + products.T)


@lru_cache(maxsize=1024)
def _extremes(slopes: tuple[float, ...], entries: tuple[float, ...], box: tuple[Interval, ...]) -> Interval:
    """They lie among the stationary points of the box's faces."""
    linear, hessian = np.array(slopes), np.reshape(entries, (len(slopes),) * 2)
    values = []
    for face in product(*((low, high, math.nan) for low, high in box)):
        free, point = np.isnan(face), np.nan_to_num(face)
        if free.any():
            point[free] = np.linalg.lstsq(hessian[np.ix_(free, free)], -(linear + hessian @ point)[free])[0]
        point = np.clip(point, *np.transpose(box))
        values.append(float(linear @ point + point @ hessian @ point / 2))
    return min(values), max(values)
