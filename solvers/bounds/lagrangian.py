"""A proven lower bound: the minimum over the box of the Lagrangian at IPOPT's multipliers.

Any multipliers of the right signs give a valid bound, so it does not rest on IPOPT having converged.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from hydromodel.solvers.nlp.choices import Kink, Ripple
from hydromodel.solvers.nlp.engine import Solve
from hydromodel.solvers.nlp.relaxation import SmoothRelaxation
from hydromodel.solvers.nlp.small_quadratics import SmallQuadratic, small_quadratic
from hydromodel.translator.graph.algebra import affine, gradient, quadratic
from hydromodel.translator.graph.intervals import ranges

_DENSE_LIMIT = 3000
_CELLS_PER_ARC = 32
_MOST_ARCS = 200
# A slope this small, relative to the terms that cancel in it, counts as zero along an unbounded variable.
_FLAT = 1e-8


class _Lagrangian(NamedTuple):
    constant: float
    linear: np.ndarray
    hessian: sparse.csr_array
    sizes: np.ndarray  # of the terms that add up to each slope


def lower_bound(relaxation: SmoothRelaxation, solve: Solve) -> float | None:
    """None unless the Lagrangian is convex, up to rounding."""
    point = np.clip(solve.point, *relaxation.box)
    forms = (make(relaxation, solve.multipliers, point) for make in (_lagrangian, _with_kinks_minimised))
    bounds = [_minimum(relaxation, form, point) for form in forms if form is not None]
    return max((bound for bound in bounds if bound is not None), default=None)


def _with_kinks_minimised(
    relaxation: SmoothRelaxation, multipliers: np.ndarray, point: np.ndarray
) -> _Lagrangian | None:
    """A kink in a few variables of its own, as a clipped output is, needs no hull: try both of its sides."""
    box, kinks = relaxation.box, []
    taken: set[int] = set()
    for kink in relaxation.choices:
        if isinstance(kink, Kink) and kink.switch is None:
            inner = small_quadratic(relaxation.graph, kink.node)
            is_plain = inner is not None and all(relaxation.leaves[v : v + 1] == [v] for v in inner.leaves)
            if (
                inner
                and is_plain
                and taken.isdisjoint(inner.leaves)
                and np.isfinite(box[:, inner.leaves]).all()
            ):
                taken.update(inner.leaves)
                kinks.append((kink, inner))
    own_rows = {node for kink, _ in kinks for node in kink.rows}
    is_own = np.array([row.source is None and row.node in own_rows for row in relaxation.rows], dtype=bool)
    form = _lagrangian(relaxation, np.where(is_own, 0.0, multipliers), point) if kinks else None
    if form is None:
        return None
    constant, linear, hessian, sizes = form
    remains = np.ones(len(point))
    for kink, inner in kinks:
        own, parts = inner.leaves, [kink.variable, kink.negative]
        rows = hessian[own + parts].toarray()
        block = rows[: len(own), own]
        if np.count_nonzero(rows) > np.count_nonzero(block):
            return None
        sides = (
            SmallQuadratic(own, w * inner.constant, linear[own] + w * inner.linear, block + w * inner.hessian)
            for w in linear[parts] * [1, -1]
        )
        constant += min(side.range(*box[:, own])[0] for side in sides)
        remains[own + parts] = 0.0
    hessian = sparse.csr_array(sparse.diags_array(remains) @ hessian)
    hessian.eliminate_zeros()
    return _Lagrangian(constant, linear * remains, hessian, sizes)


def _minimum(relaxation: SmoothRelaxation, form: _Lagrangian, point: np.ndarray) -> float | None:
    (constant, linear, hessian, sizes), (lower, upper) = form, relaxation.box
    value = constant + linear @ point + point @ (hessian @ point) / 2
    concavity = _concavity(hessian, np.maximum(point - lower, upper - point))
    if not concavity <= 1e-3 * max(1.0, abs(value)):
        return None
    # A convex function lies above its tangent, whose minimum is at a corner of the box.
    slopes = linear + hessian @ point
    steps = np.where(slopes > 0, lower, upper) - point
    steps[np.isinf(steps) & (np.abs(slopes) <= _FLAT * np.maximum(sizes, _least_size(relaxation)))] = 0.0
    falls = slopes * steps
    alone = np.diff(hessian.indptr) == (hessian.diagonal() != 0)
    curvatures = hessian.diagonal()
    for ripple in relaxation.choices:
        if isinstance(ripple, Ripple) and alone[[ripple.variable, ripple.height]].all():
            x, height = ripple.variable, ripple.height
            if slopes[height] > 0 and curvatures[height] == 0:
                least = _ripple_minimum(ripple, point[x], slopes[x], max(curvatures[x], 0.0), slopes[height])
                falls[x] = max(falls[x], least)
    bound = float(value + falls.sum() - concavity)
    return bound if math.isfinite(bound) else None


def _least_size(relaxation: SmoothRelaxation) -> float:
    """Noise in the multipliers is no slope, but a price of the objective is one, however small."""
    prices = relaxation.graph.terms(relaxation.objective)[0].values()
    return min([1.0, *(abs(price) / (10 * _FLAT) for price in prices)])


def _lagrangian(
    relaxation: SmoothRelaxation, multipliers: np.ndarray, point: np.ndarray
) -> _Lagrangian | None:
    """A quadratic that is nowhere above the Lagrangian."""
    graph, variable_of = relaxation.graph, {leaf: index for index, leaf in enumerate(relaxation.leaves)}
    constant, linear, sizes = 0.0, np.zeros(len(point)), np.zeros(len(point))
    weighted = [(relaxation.objective, 1.0)]
    for row, multiplier in zip(relaxation.rows, multipliers.tolist(), strict=True):
        side = row.upper if multiplier > 0 else row.lower
        if multiplier and math.isfinite(side):
            weighted.append((row.node, multiplier))
            constant -= multiplier * side
    products: dict[tuple[int, int], float] = defaultdict(float)
    curved: dict[int, float] = defaultdict(float)
    for node, multiplier in weighted:
        form = quadratic(graph, node)
        constant += multiplier * form.constant
        for atom, weight in form.linear.items():
            if atom in variable_of:
                linear[variable_of[atom]] += multiplier * weight
                sizes[variable_of[atom]] += abs(multiplier * weight)
            else:
                curved[atom] += multiplier * weight
        for (a, b), weight in form.products.items():
            if a not in variable_of or b not in variable_of:
                return None
            products[variable_of[a], variable_of[b]] += multiplier * weight
            products[variable_of[b], variable_of[a]] += multiplier * weight
    box = np.zeros((2, max(relaxation.leaves, default=0) + 1))
    box[:, relaxation.leaves] = relaxation.box
    for atom, weight in curved.items():
        if weight * _curvature_sign(relaxation, atom, box) <= 0 and weight:
            return None
        slopes = gradient(graph, atom, variable_of)
        value, *numbers = graph.evaluate([atom, *slopes.values()], lambda leaf: point[variable_of[leaf]])
        constant += weight * value
        for leaf, slope in zip(slopes, numbers, strict=True):
            linear[variable_of[leaf]] += weight * slope
            constant -= weight * slope * point[variable_of[leaf]]
    places = np.array(list(products), dtype=int).reshape(-1, 2).T
    hessian = sparse.csr_array((list(products.values()), tuple(places)), shape=(len(point),) * 2, dtype=float)
    hessian.eliminate_zeros()
    return _Lagrangian(constant, linear, hessian, sizes)


def _curvature_sign(relaxation: SmoothRelaxation, atom: int, box: np.ndarray) -> int:
    """1 for a function of an affine argument that is convex on the box, -1 for a concave one, else 0."""
    graph = relaxation.graph
    op, args, _, _ = graph.nodes[atom]
    if affine(graph, args[0]) is None:
        return 0
    exponent = graph.value_of(args[1]) if op == "pow" else None
    if exponent is not None and ranges(graph, args[0], *box)[args[0]][0] >= 0:
        return -1 if 0 < exponent < 1 else 1
    return {"exp": 1, "cosh": 1, "log": -1, "sqrt": -1}.get(op, 0)


def _concavity(hessian: sparse.csr_array, reach: np.ndarray) -> float:
    """How far the quadratic can fall below its tangent: 0 if no block has a negative eigenvalue."""
    _, labels = csgraph.connected_components(hessian, directed=False)
    counts = np.bincount(labels)
    order = np.argsort(labels, kind="stable")
    total = 0.0
    for size in np.unique(counts).tolist():
        if size > _DENSE_LIMIT:
            return math.inf
        members = order[counts[labels[order]] == size].reshape(-1, size)
        blocks = np.zeros((len(members), size, size))
        part = hessian[members.ravel()][:, members.ravel()].tocoo()
        blocks[part.row // size, part.row % size, part.col % size] = part.data
        eigenvalues = np.linalg.eigvalsh(blocks)
        negative = eigenvalues[:, 0] < -1e-14 * np.abs(eigenvalues[:, -1])
        total -= eigenvalues[negative, 0] @ np.sum(reach[members[negative]] ** 2, axis=1) / 2
    return float(total)


def _ripple_minimum(ripple: Ripple, here: float, slope: float, curvature: float, weight: float) -> float:
    """A lower bound on slope d + curvature d^2 / 2 + weight * ripple(here + d), outside any zone.

    An arc is concave, so on each cell of a grid through the valve points it lies above its chord.
    """
    least, cell = math.inf, ripple.period / _CELLS_PER_ARC
    for low, high in ripple.allowed:
        if not high - low <= _MOST_ARCS * ripple.period:
            return -math.inf
        origin = ripple.valve_point(0)
        cells = np.arange(math.floor((low - origin) / cell), math.floor((high - origin) / cell) + 2)
        grid = np.clip(origin + cell * cells, low, high)
        heights, distances = weight * ripple.value(grid), grid - here
        chords = np.diff(heights) / np.maximum(np.diff(grid), 1e-12)
        best = np.clip(-(slope + chords) / max(curvature, 1e-200), distances[:-1], distances[1:])
        values = slope * best + curvature * best**2 / 2 + heights[:-1] + chords * (best - distances[:-1])
        least = min(least, float(values.min()))
    return least
