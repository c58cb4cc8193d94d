"""Pyomo expressions into graph nodes."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core import expr
from pyomo.core.base.expression import ExpressionData

from hydromodel.errors import TranslationError
from hydromodel.translator.graph.nodes import FUNCTIONS, MERGED_TERMS, Graph

_DEEPEST = 100  # levels of recursion; what lies below is read first, on its own
_OPENED = 3  # levels of short sums that are read in place; without a limit, shared ones would multiply
_SUMS = (expr.LinearExpression, expr.SumExpression)
_PRODUCTS = (expr.MonomialTermExpression, expr.ProductExpression)


class _TooDeepError(Exception):
    pass


class ExpressionReader:
    """Variables and mutable parameters both become leaves; which of them are inputs is decided later."""

    def __init__(self, first: Sequence[Any] = ()) -> None:
        """The `first` variables are the graph's first leaves, whether they turn out to be used or not."""
        self.graph = Graph(len(first))
        self.components: dict[int, Any] = {}  # those that are used, by leaf
        self.kept: list[Any] = []  # components that belong to no model, and would be freed
        self._leaves = dict(zip(map(id, first), range(len(first)), strict=True))
        self._read: dict[int, tuple[int, Any]] = {}  # holds each object, so that its id is not reused
        self._numbers: dict[float, int] = {}

    def read(self, root: Any, owner: Any) -> int:
        if type(root) in native_types:
            return self._number(root, owner)
        waiting = [root]
        while waiting:
            try:
                node = self._visit(waiting[-1], owner, _DEEPEST)
                waiting.pop()
            except _TooDeepError as error:
                waiting += error.args
        self._read.pop(id(root), None)  # Pyomo makes most rows' bodies afresh, so they need not be kept
        return node

    def _visit(self, item: Any, owner: Any, depth: int) -> int:
        if type(item) in native_types:
            return self._number(item, owner)
        if (leaf := self._leaves.get(id(item))) is not None:
            self.components[leaf] = item
            return leaf
        if (known := self._read.get(id(item))) is not None:
            return known[0]
        if not item.is_expression_type():
            if item.is_constant():
                return self._number(item(), owner)
            self._leaves[id(item)] = leaf = self.graph.leaf()
            self.components[leaf] = item
            return leaf
        if depth <= 0:
            raise _TooDeepError(item)
        if isinstance(item, expr.SumExpression):
            leaves: dict[int, float] = {}
            others: list[tuple[int, float]] = []
            constant = self._gather(item.args, 1.0, leaves, others, owner, depth - 1, _OPENED)
            node = self.graph.sum(others, constant, leaves)
        else:
            node = self._operation(item, [self._visit(arg, owner, depth - 1) for arg in item.args], owner)
        self._read[id(item)] = (node, item)
        return node

    def _gather(
        self,
        terms: Sequence[Any],
        weight: float,
        leaves: dict[int, float],
        others: list[tuple[int, float]],
        owner: Any,
        depth: int,
        levels: int,
    ) -> float:
        """Add a sum's terms to its `leaves` and `others`, and return its constant.

        A multiple or a short sum needs no node of its own, and large models consist of little else.
        """
        constant, known, used = 0.0, self._leaves, self.components
        for term in terms:
            factor = weight
            while (leaf := known.get(id(term))) is None:
                kind = type(term)
                if kind in _PRODUCTS:
                    left, right = term.args
                    if type(left) not in (float, int) or not math.isfinite(left):
                        break
                    factor, term = factor * left, right
                elif kind is ExpressionData:
                    term = term.expr
                elif kind is expr.NegationExpression:
                    factor, term = -factor, term.args[0]
                else:
                    break
            if leaf is not None:
                leaves[leaf], used[leaf] = leaves.get(leaf, 0.0) + factor, term
            elif kind in _SUMS and levels and term.nargs() <= MERGED_TERMS:
                constant += self._gather(term.args, factor, leaves, others, owner, depth - 1, levels - 1)
            elif kind in (float, int) and term == term:
                constant += factor * term
            else:
                others.append((self._visit(term, owner, depth), factor))
        return constant

    def _number(self, item: Any, owner: Any) -> int:
        if (node := self._numbers.get(item)) is not None:
            return node
        if item is None or isinstance(item, str | bytes | complex) or math.isnan(item):
            raise TranslationError(f"{owner.name}: holds {item!r} where a number or an expression is needed")
        self._numbers[item] = node = self.graph.number(item)
        return node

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
            is_zero = graph.scale(graph.apply("abs", self._visit(condition, owner, _DEEPEST)), -1)
            return graph.select(is_zero, otherwise, then)
        sides = [self._visit(arg, owner, _DEEPEST) for arg in condition.args]
        if isinstance(condition, expr.EqualityExpression):
            return graph.select(graph.scale(graph.apply("abs", graph.subtract(*sides)), -1), then, otherwise)
        strict = condition.strict if len(sides) == 3 else [condition.strict]
        for low, high, is_strict in zip(sides, sides[1:], strict, strict=False):
            if is_strict:
                then = graph.select(graph.subtract(low, high), otherwise, then)
            else:
                then = graph.select(graph.subtract(high, low), then, otherwise)
        return then
