"""Interval arithmetic on the graph, and the bounds that constraints imply."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from hydromodel.translator.graph.nodes import FUNCTIONS, Graph, Node, calculate

Interval = tuple[float, float]
_EVERYTHING = (-math.inf, math.inf)
_INCREASING = FUNCTIONS.keys() - {"abs", "sin", "cos", "tan", "acos", "cosh"}


def ranges(graph: Graph, root: int, lower: np.ndarray, upper: np.ndarray) -> dict[int, Interval]:
    """An enclosure of the root and of each node under it, over a box."""
    found: dict[int, Interval] = {}
    for number in graph.below([root]):
        node = graph.nodes[number]
        if node.op == "leaf":
            found[number] = (float(lower[number]), float(upper[number]))
        else:
            found[number] = enclose(node, [found[arg] for arg in node.args])
    return found


def enclose(node: Node, args: list[Interval]) -> Interval:
    if node.op == "sum":
        parts = [_scaled(arg, weight) for arg, weight in zip(args, node.weights, strict=True)]
        return node.constant + sum(part[0] for part in parts), node.constant + sum(part[1] for part in parts)
    low, high = args[0]
    if node.op == "abs" or (node.op == "mul" and node.args[0] == node.args[1]):
        size = (max(low, -high, 0.0), max(-low, high))
        return size if node.op == "abs" else _times(size, size)
    if node.op == "mul":
        return _times(*args)
    if node.op == "div":
        return _times(args[0], _reciprocal(args[1]))
    if node.op == "if":
        taken = [args[1]] * (high >= 0) + [args[2]] * (low < 0)
        return min(branch[0] for branch in taken), max(branch[1] for branch in taken)
    if node.op in ("sin", "cos"):
        shift = math.pi / 2 * (node.op == "cos")
        return _sine_range(low + shift, high + shift)
    if node.op == "cosh":
        return 1.0, math.cosh(max(-low, high)) if max(-low, high) < 700 else math.inf
    if node.op == "pow" and low >= 0:
        corners = [calculate(node, [base, exponent]) for base in args[0] for exponent in args[1]]
        return (0.0, math.inf) if any(map(math.isnan, corners)) else (min(corners), max(corners))
    if node.op in _INCREASING:
        low, high = calculate(node, [low]), calculate(node, [high])
        least = 0.0 if node.op in ("exp", "sqrt") else -math.inf
        return least if math.isnan(low) else low, math.inf if math.isnan(high) else high
    return _EVERYTHING


def _sine_range(low: float, high: float) -> Interval:
    if not high - low < 2 * math.pi:
        return -1.0, 1.0
    first, last = math.ceil(low / math.pi - 0.5), math.floor(high / math.pi - 0.5)
    values = [math.sin(low), math.sin(high), *((-1.0) ** crest for crest in range(first, last + 1))]
    return min(values), max(values)


def _scaled(interval: Interval, weight: float) -> Interval:
    low, high = interval[0] * weight, interval[1] * weight
    return (low, high) if weight > 0 else (high, low)


def _times(left: Interval, right: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in left for b in right]
    return min(corners), max(corners)


def _reciprocal(interval: Interval) -> Interval:
    low, high = interval
    if (low == 0) != (high == 0):  # the pole itself is outside the domain
        return (1 / high, math.inf) if low == 0 else (-math.inf, 1 / low)
    return (1 / high, 1 / low) if low > 0 or high < 0 else _EVERYTHING


def _argument_ranges(node: Node, result: Interval, args: list[Interval]) -> list[Interval]:
    """What a node's range implies for each of its arguments."""
    low, high = result
    if node.op == "sum":
        parts = [_scaled(arg, weight) for arg, weight in zip(args, node.weights, strict=True)]
        least = _sums_of_others([part[0] for part in parts], -math.inf)
        most = _sums_of_others([part[1] for part in parts], math.inf)
        return [
            _scaled((low - node.constant - above, high - node.constant - below), 1 / weight)
            for weight, below, above in zip(node.weights, least, most, strict=True)
        ]
    if node.op == "mul" and node.args[0] == node.args[1]:
        return [(-math.sqrt(max(high, 0.0)), math.sqrt(max(high, 0.0)))] * 2
    if node.op == "mul":
        return [_times(result, _reciprocal(other)) for other in reversed(args)]
    if node.op == "div":
        return [_times(result, args[1]), _EVERYTHING]
    if node.op == "abs":
        return [(-high, high)]
    if node.op == "sqrt":
        return [_times(result, result)]
    if node.op in ("exp", "log"):
        return [enclose(Node("log" if node.op == "exp" else "exp"), [result])]
    return [_EVERYTHING] * len(args)


def _sums_of_others(values: list[float], infinity: float) -> list[float]:
    infinite = sum(map(math.isinf, values))
    total = sum(value for value in values if math.isfinite(value))
    return [
        infinity if infinite > math.isinf(value) else total - (value if math.isfinite(value) else 0.0)
        for value in values
    ]


def fill_missing_bounds(
    graph: Graph, rows: Sequence[tuple[int, float, float]], lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Replace infinite bounds by those that the rows imply, where they imply any."""
    open_lower, open_upper = np.isinf(lower), np.isinf(upper)
    lower, upper = lower.copy(), upper.copy()
    unbounded = set(np.flatnonzero(open_lower | open_upper).tolist())
    rows_of = defaultdict(list)
    for index, row in enumerate(rows if unbounded else ()):
        for leaf in unbounded.intersection(graph.leaves(row[0])):
            rows_of[leaf].append(index)
    queue = deque(sorted({index for indices in rows_of.values() for index in indices}))
    queued = set(queue)
    while queue:
        index = queue.popleft()
        queued.remove(index)
        for leaf, (low, high) in _implied(graph, *rows[index], lower, upper).items():
            infinite = math.isinf(lower[leaf]), math.isinf(upper[leaf])
            if open_lower[leaf]:
                lower[leaf] = min(low, upper[leaf])
            if open_upper[leaf]:
                upper[leaf] = max(high, lower[leaf])
            # Only a first finite bound wakes other rows, which keeps the work linear.
            if infinite != (math.isinf(lower[leaf]), math.isinf(upper[leaf])):
                queue.extend(other for other in rows_of[leaf] if other not in queued)
                queued.update(rows_of[leaf])
    return lower, upper


def _implied(
    graph: Graph, root: int, low: float, high: float, lower: np.ndarray, upper: np.ndarray
) -> dict[int, Interval]:
    found = ranges(graph, root, lower, upper)
    found[root] = (max(found[root][0], low), min(found[root][1], high))
    # Nothing follows for a branch that may not be taken, so only these nodes pass their ranges on.
    reached = {root}
    for number in reversed(found):
        node = graph.nodes[number]
        if node.args and node.op != "if" and number in reached:
            implied = _argument_ranges(node, found[number], [found[arg] for arg in node.args])
            for arg, (least, most) in zip(node.args, implied, strict=True):
                found[arg] = (max(found[arg][0], least), min(found[arg][1], most))
                reached.add(arg)
    return {number: found[number] for number in reached if graph.nodes[number].op == "leaf"}
