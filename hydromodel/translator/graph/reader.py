"""Pyomo expressions into graph nodes."""

import math
from functools import reduce
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core import expr

from hydromodel.errors import TranslationError
from hydromodel.translator.graph.nodes import FUNCTIONS, Graph

_DEEPEST = 100  # levels of recursion; what lies below is read first, on its own


def _is_finite(factor: Any) -> bool:
    return type(factor) in (int, float) and math.isfinite(factor)


class _TooDeepError(Exception):
    pass


class ExpressionReader:
    """Variables and mutable parameters both become leaves; which of them are inputs is decided later."""

    def __init__(self) -> None:
        self.graph = Graph()
        self.components: dict[int, Any] = {}  # by leaf
        self.kept: list[Any] = []  # components that belong to no model, and would be freed
        self._read: dict[int, tuple[int, Any]] = {}  # holds each object, so that its id is not reused

    def read(self, root: Any, owner: Any) -> int:
        waiting = [] if type(root) in native_types else [root]
        while waiting:
            try:
                self._visit(waiting[-1], owner, _DEEPEST)
                waiting.pop()
            except _TooDeepError as error:
                waiting += error.args
        return self._node(root, owner)

    def _visit(self, item: Any, owner: Any, depth: int) -> int:
        graph, read = self.graph, self._read
        if (known := read.get(id(item))) is not None:
            return known[0]
        if not item.is_expression_type():
            node = self._node(item(), owner) if item.is_constant() else graph.leaf()
            if not item.is_constant():
                self.components[node] = item
        elif not depth:
            raise _TooDeepError(item)
        elif isinstance(item, expr.SumExpression):
            terms = []
            for term in item.args:
                weight = 1.0
                # A number times a variable needs no node of its own, and large models consist of little else.
                if type(term) is expr.MonomialTermExpression and _is_finite(term.args[0]):
                    weight, term = term.args
                is_number = type(term) in native_types
                terms.append(
                    (self._node(term, owner) if is_number else self._visit(term, owner, depth - 1), weight)
                )
            node = graph.sum(terms)
        else:
            args = item.args
            if (
                isinstance(item, expr.ProductExpression)
                and _is_finite(args[0])
                and type(args[1]) not in native_types
            ):
                node = graph.scale(self._visit(args[1], owner, depth - 1), args[0])
            else:
                nodes = [
                    self._node(a, owner) if type(a) in native_types else self._visit(a, owner, depth - 1)
                    for a in args
                ]
                node = self._operation(item, nodes, owner)
        read[id(item)] = (node, item)
        return node

    def _node(self, item: Any, owner: Any) -> int:
        if type(item) not in native_types:
            return self._read[id(item)][0]
        if item is None or isinstance(item, str | bytes | complex) or math.isnan(item):
            raise TranslationError(f"{owner.name}: holds {item!r} where a number or an expression is needed")
        return self.graph.number(item)

    def _operation(self, item: Any, args: list[int], owner: Any) -> int:
        graph = self.graph
        if isinstance(item, expr.ProductExpression):
            return graph.multiply(*args)
        if item.is_named_expression_type():
            return args[0]
        if isinstance(item, expr.NegationExpression):
            return graph.scale(args[0], -1)
        if isinstance(item, expr.PowExpression):
            return graph.power(*args)
        if isinstance(item, expr.DivisionExpression):
            return graph.divide(*args)
        if isinstance(item, expr.UnaryFunctionExpression) and item.getname() == "log10":
            return graph.scale(graph.apply("log", args[0]), 1 / math.log(10))
        if isinstance(item, expr.UnaryFunctionExpression) and item.getname() in FUNCTIONS:
            return graph.apply(item.getname(), args[0])
        if isinstance(item, expr.numeric_expr.MaxExpression):
            return reduce(graph.pending_maximum, args)
        if isinstance(item, expr.numeric_expr.MinExpression):
            return graph.scale(reduce(graph.pending_maximum, [graph.scale(arg, -1) for arg in args]), -1)
        if isinstance(item, expr.Expr_ifExpression):
            return self._branch(item.args[0], args[1], args[2], owner)
        if isinstance(item, expr.InequalityExpression | expr.EqualityExpression | expr.RangedExpression):
            return self._branch(item, graph.number(1), graph.number(0), owner)
        raise TranslationError(
            f"{owner.name}: uses '{item.getname()}' ({type(item).__name__}), which cannot be translated; "
            "write it with Pyomo's arithmetic, functions and Expr_if"
        )

    def _branch(self, condition: Any, then: int, otherwise: int, owner: Any) -> int:
        graph = self.graph
        if not isinstance(
            condition, expr.InequalityExpression | expr.EqualityExpression | expr.RangedExpression
        ):
            is_zero = graph.scale(graph.apply("abs", self._node(condition, owner)), -1)
            return graph.select(is_zero, otherwise, then)
        sides = [self._node(arg, owner) for arg in condition.args]
        if isinstance(condition, expr.EqualityExpression):
            return graph.select(graph.scale(graph.apply("abs", graph.subtract(*sides)), -1), then, otherwise)
        strict = condition.strict if len(sides) == 3 else [condition.strict]
        for low, high, is_strict in zip(sides, sides[1:], strict, strict=False):
            if is_strict:
                then = graph.select(graph.subtract(low, high), otherwise, then)
            else:
                then = graph.select(graph.subtract(high, low), then, otherwise)
        return then
