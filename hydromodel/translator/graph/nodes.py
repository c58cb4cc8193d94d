"""An expression graph in which equal subexpressions are one node, and constants are folded."""

import heapq
import math
import operator
from collections.abc import Callable, Container, Iterable
from typing import NamedTuple

from hydromodel._halting import checkpoint

# Functions of one argument, by Pyomo's names. The kernel numbers them in this order.
FUNCTIONS: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "log": math.log,
    "tan": math.tan,
    "asin": math.asin,
    "acos": math.acos,
    "atan": math.atan,
    "sinh": math.sinh,
    "cosh": math.cosh,
    "tanh": math.tanh,
    "asinh": math.asinh,
    "acosh": math.acosh,
    "atanh": math.atanh,
    "floor": math.floor,
    "ceil": math.ceil,
    "abs": abs,
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
}
_OPERATIONS: dict[str, Callable[..., float]] = {
    **FUNCTIONS,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": math.pow,
    "if": lambda test, then, otherwise: then if test >= 0 else otherwise,
}
# Longer sums stay nodes of their own: merging them would make a chain of n sums cost n squared.
MERGED_TERMS = 6
_MULTIPLIED_POWERS = 8
_CHECKED_EVERY = 16  # new nodes, whether the run must end


class Node(NamedTuple):
    """`op` is "leaf", "sum", "mul", "div", "pow", "if" (first argument >= 0), or one of FUNCTIONS."""

    op: str
    args: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()  # of a sum's arguments
    constant: float = 0.0  # of a sum; a sum without arguments is a number


_LEAF = Node("leaf")


def calculate(node: Node, arguments: list[float]) -> float:
    """The value of a node that is no leaf; NaN where it is undefined."""
    if node.op == "sum":
        return node.constant + sum(map(operator.mul, node.weights, arguments))
    try:
        return float(_OPERATIONS[node.op](*arguments))
    except (ArithmeticError, ValueError):
        return math.nan


class Graph:
    """Nodes are numbered in the order of creation, so arguments come before their users."""

    def __init__(self, leaves: int = 0) -> None:
        self.nodes: list[Node] = [_LEAF] * leaves
        self._numbers: dict[Node, int] = {}
        self._first = leaves  # every node before this one is a leaf

    def copy(self) -> "Graph":
        graph = Graph()
        graph.nodes, graph._numbers, graph._first = self.nodes.copy(), self._numbers.copy(), self._first
        return graph

    def leaf(self) -> int:
        self.nodes.append(_LEAF)
        return len(self.nodes) - 1

    def number(self, value: float) -> int:
        return self._intern("sum", (), (), float(value))

    def value_of(self, node: int) -> float | None:
        """The node's value if it is a number."""
        op, args, _, constant = self.nodes[node]
        return constant if op == "sum" and not args else None

    def sum(
        self,
        terms: Iterable[tuple[int, float]],
        constant: float = 0.0,
        leaves: dict[int, float] | None = None,
    ) -> int:
        """constant + the sum of weight * node. `leaves` has the weights of more terms, and is used up."""
        merged = {} if leaves is None else leaves
        nodes = self.nodes
        for node, weight in terms:
            op, args, weights, offset = nodes[node]
            if op == "sum" and (len(args) <= MERGED_TERMS or math.isinf(offset)):
                constant += weight * offset
                for arg, inner in zip(args, weights, strict=False):
                    merged[arg] = merged.get(arg, 0.0) + weight * inner
            else:
                merged[node] = merged.get(node, 0.0) + weight
        args = tuple(sorted(merged) if all(merged.values()) else sorted(filter(merged.get, merged)))
        if len(args) == 1 and merged[args[0]] == 1 and not constant:
            return args[0]
        return self._intern("sum", args, tuple(map(merged.__getitem__, args)), constant)

    def scale(self, node: int, factor: float, constant: float = 0.0) -> int:
        if factor == 1 and not constant:
            return node
        if self.nodes[node].op != "sum" and factor and factor != 1:
            return self._intern("sum", (node,), (float(factor),), constant)
        return self.sum([(node, factor)], constant)

    def subtract(self, left: int, right: int) -> int:
        return self.sum([(left, 1.0), (right, -1.0)])

    def multiply(self, left: int, right: int) -> int:
        if self.nodes[left].op != "sum" != self.nodes[right].op:
            return self._intern("mul", (left, right) if left < right else (right, left))
        for factor, other in ((left, right), (right, left)):
            if (value := self.value_of(factor)) is not None:
                return self.scale(other, value)
        (left, left_factor), (right, right_factor) = self._unscaled(left), self._unscaled(right)
        product = self._intern("mul", (left, right) if left < right else (right, left))
        weight = left_factor * right_factor
        return product if weight == 1 else self.scale(product, weight)

    def pending_maximum(self, left: int, right: int) -> int:
        """A maximum that `rebuild` spells out, once it is known whether a side is infinite."""
        return self._intern("max", (left, right))

    def divide(self, numerator: int, denominator: int) -> int:
        value = self.value_of(denominator)
        if value:
            return self.scale(numerator, 1 / value)
        return self._folded("div", numerator, denominator)

    def power(self, base: int, exponent: int) -> int:
        value = self.value_of(exponent)
        if value == 0.5:
            return self.apply("sqrt", base)
        if value is None or not value.is_integer() or abs(value) > _MULTIPLIED_POWERS:
            return self._folded("pow", base, exponent)
        if value == 2:
            return self.multiply(base, base)
        product = one = self.number(1)
        for _ in range(abs(int(value))):
            product = self.multiply(product, base)
        return product if value >= 0 else self.divide(one, product)

    def apply(self, function: str, argument: int) -> int:
        if function == "abs":
            argument, factor = self._unscaled(argument)
            return self.scale(self._folded("abs", argument), abs(factor))
        return self._folded(function, argument)

    def select(self, test: int, then: int, otherwise: int) -> int:
        """`then` where test >= 0, else `otherwise`."""
        constant = self.nodes[test].constant  # an infinite one decides, whatever is added to it
        value = constant if math.isinf(constant) else self.value_of(test)
        if value is not None or then == otherwise:
            return then if value is None or value >= 0 else otherwise
        return self._intern("if", (test, then, otherwise))

    def maximum(self, left: int, right: int) -> int:
        if math.isinf(lead := self.nodes[left].constant - self.nodes[right].constant):
            return left if lead > 0 else right
        gap = self.apply("abs", self.subtract(left, right))
        return self.sum([(left, 0.5), (right, 0.5), (gap, 0.5)])

    def substituted(self, source: "Graph", roots: list[int], nodes: dict[int, int]) -> list[int]:
        """Another graph's roots, built in this one. `nodes` maps its leaves at least, and is extended."""
        for number in source.below(roots, known=nodes):
            node = source.nodes[number]
            nodes[number] = self.rebuild(node, [nodes[arg] for arg in node.args])
        return [nodes[root] for root in roots]

    def rebuild(self, node: Node, args: list[int]) -> int:
        """The same operation as `node`, on other arguments."""
        if node.op == "sum":
            return self.sum(zip(args, node.weights, strict=False), node.constant)
        if node.op == "mul":
            return self.multiply(*args)
        if node.op == "max":
            return self.maximum(*args)
        if node.op in FUNCTIONS:
            return self.apply(node.op, *args)
        builders: dict[str, Callable[..., int]] = {
            "div": self.divide,
            "pow": self.power,
            "if": self.select,
        }
        return builders[node.op](*args)

    def below(self, roots: Iterable[int], known: Container[int] = (), first: int = 0) -> list[int]:
        """The roots and all that they use, arguments first, without `known` nodes and what only they use.

        Nodes before the `first` count as known.
        """
        nodes, stack = self.nodes, [root for root in roots if root >= first and root not in known]
        seen = set(stack)
        while stack:
            for arg in nodes[stack.pop()].args:
                if arg >= first and arg not in seen and arg not in known:
                    seen.add(arg)
                    stack.append(arg)
        return sorted(seen)

    def above(self, nodes: Iterable[int]) -> set[int]:
        """These nodes, and all that use them."""
        found = set(nodes)
        first = min(found, default=len(self.nodes))
        for number, node in enumerate(self.nodes[first:], first):
            if not found.isdisjoint(node.args):
                found.add(number)
        return found

    def leaves(self, *roots: int) -> list[int]:
        return [node for node in self.below(roots) if self.nodes[node].op == "leaf"]

    def terms(self, root: int) -> tuple[dict[int, float], float]:
        """The root as weights of nodes that are no sums, and a constant."""
        checkpoint()
        op, args, factors, constant = self.nodes[root]
        # Arguments are in order, so most sums show by their last that they hold only variables.
        if op == "sum" and (
            not args or args[-1] < self._first or all(self.nodes[a].op != "sum" for a in args)
        ):
            return dict(zip(args, factors, strict=False)), constant + 0.0
        weights, constant, waiting = {root: 1.0}, 0.0, [-root]
        while waiting:
            number = -heapq.heappop(waiting)  # users first, so that a shared sum is opened once
            node = self.nodes[number]
            if node.op == "sum":
                factor = weights.pop(number)
                constant += factor * node.constant
                for arg, weight in zip(node.args, node.weights, strict=True):
                    if arg not in weights and self.nodes[arg].op == "sum":
                        heapq.heappush(waiting, -arg)
                    weights[arg] = weights.get(arg, 0.0) + factor * weight
        return {node: weight for node, weight in weights.items() if weight}, constant

    def evaluate(self, roots: list[int], leaf_value: Callable[[int], float]) -> list[float]:
        values: dict[int, float] = {}
        for number in self.below(roots):
            node = self.nodes[number]
            arguments = [values[arg] for arg in node.args]
            values[number] = float(leaf_value(number)) if node.op == "leaf" else calculate(node, arguments)
        return [values[root] for root in roots]

    def _unscaled(self, node: int) -> tuple[int, float]:
        op, args, weights, constant = self.nodes[node]
        return (args[0], weights[0]) if op == "sum" and len(args) == 1 and not constant else (node, 1.0)

    def _folded(self, op: str, *args: int) -> int:
        if self.nodes[args[0]].args:
            return self._intern(op, args)
        node = Node(op, args)
        values = [value for value in map(self.value_of, args) if value is not None]
        return self.number(calculate(node, values)) if len(values) == len(args) else self._intern(op, args)

    def _intern(
        self, op: str, args: tuple[int, ...], weights: tuple[float, ...] = (), constant: float = 0.0
    ) -> int:
        node, count = tuple.__new__(Node, (op, args, weights, constant)), len(self.nodes)
        number = self._numbers.setdefault(node, count)
        if number == count:
            self.nodes.append(node)
            if not count % _CHECKED_EVERY:
                checkpoint()
        return number
