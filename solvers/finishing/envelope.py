"""A program whose valve-point costs are replaced by their convex envelopes.

At a valve point the cost jumps in slope, and along an arc it is concave, so the schedule's own derivatives
say nothing of what more load costs once the units regroup. Those of the envelope do.
"""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np

from hydromodel.solvers.milp.curves import Curve
from hydromodel.solvers.milp.pieces import UnsplittableError, X
from hydromodel.translator.graph.gates import find_gates
from hydromodel.translator.graph.nodes import Graph
from hydromodel.translator.graph.pressure import DOWN, UP, pressures
from hydromodel.translator.graph.program import Program, Row

_Line = tuple[float, float]  # slope and intercept
_KNOTS = 128  # over a unit's range, for a ripple so weak that the envelope follows the curve


def convex_envelope(program: Program, point: np.ndarray) -> Program | None:
    """It has the same variables and rows, and then its own; None if the program has no valve points."""
    graph, (kinks, inner) = program.graph, program.evaluator.arguments("abs")
    waves = {int(k) for k, node in zip(kinks, inner, strict=True) if graph.nodes[node].op in ("sin", "cos")}
    if not waves:
        return None
    roots = [program.objective, *(row.node for row in program.rows)]
    groups = [_rippled_terms(graph, root, waves) for root in roots]
    flags = pressures(program, {parts[0][0] for group in groups for parts in group.values()})
    gates, hulls = find_gates(program), dict[object, list[_Line]]()
    found = []
    for number, group in enumerate(groups):
        for x, parts in group.items():
            reach = (program.box[0][x], program.box[1][x]) if x not in gates else gates[x][1:3]
            is_off = x in gates and point[gates[x].switch] < 0.5
            if flags[parts[0][0]] in (DOWN, UP) and not is_off and 0 < reach[1] - reach[0] < math.inf:
                sign = 1 if (flags[parts[0][0]] == DOWN) == (parts[0][1] > 0) else -1
                if lines := _hull(graph, x, parts, reach, sign, hulls):
                    found.append((number, x, parts, sign, lines))
    if not found:
        return None
    size = program.size + len(found)
    new, nodes = Graph(size), {leaf: leaf for leaf in range(program.size)}
    roots, rows, start = new.substituted(graph, roots, nodes), list[Row](), point.tolist()
    changes: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for height, (number, x, parts, sign, lines) in enumerate(found, start=program.size):
        changes[number] += [(height, sign), *((nodes[atom], -weight) for atom, weight in parts)]
        rows += (Row(new.sum([(height, 1.0), (x, -slope)]), low, math.inf, 1.0, None) for slope, low in lines)
        start.append(max(slope * point[x] + low for slope, low in lines))
    for number, change in changes.items():
        terms, constant = new.terms(new.sum([(roots[number], 1.0), *change]))
        roots[number] = new.sum(((atom, w) for atom, w in terms.items() if abs(w) > 1e-12), constant)
    rows[:0] = (row._replace(node=node) for row, node in zip(program.rows, roots[1:], strict=True))
    bounds = np.hstack([[program.lower, program.upper], np.tile([[-math.inf], [math.inf]], len(found))])
    sources = np.append(np.arange(program.size), [-1] * len(found))
    return program.rewritten(new, roots[0], rows, sources, bounds, np.array(start))


def _rippled_terms(graph: Graph, root: int, waves: set[int]) -> dict[int, list[tuple[int, float]]]:
    """The nonlinear terms in each single variable that has a ripple, with a rippled one first."""
    terms: dict[int, list[tuple[int, float]]] = defaultdict(list)
    rippled = set()
    for atom, weight in graph.terms(root)[0].items():
        below = graph.below([atom]) if graph.nodes[atom].op != "leaf" else []
        if len(leaves := [node for node in below if graph.nodes[node].op == "leaf"]) == 1:
            has_ripple = not waves.isdisjoint(below)
            terms[leaves[0]].insert(0 if has_ripple else len(terms[leaves[0]]), (atom, weight))
            rippled.update(leaves * has_ripple)
    return {x: terms[x] for x in sorted(rippled)}


def _hull(
    graph: Graph,
    x: int,
    parts: list[tuple[int, float]],
    reach: tuple[float, ...],
    sign: int,
    known: dict[object, list[_Line]],
) -> list[_Line]:
    own = Graph(1)
    atoms = own.substituted(graph, [atom for atom, _ in parts], {x: X})
    root = own.sum(zip(atoms, (weight for _, weight in parts), strict=True))
    if (key := (tuple(own.nodes), reach, sign)) not in known:
        try:
            curve = Curve(own, root, float(reach[0]), float(reach[1]))
        except UnsplittableError:
            return []
        vertices = curve.sampled_hull(sign, _KNOTS)
        slopes = [(fb - fa) / (b - a) for (a, fa), (b, fb) in pairwise(vertices)]
        known[key] = [(slope, y - slope * at) for slope, (at, y) in zip(slopes, vertices, strict=False)]
    return known[key]
