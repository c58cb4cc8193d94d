"""The verdict on a point, by Pyomo's own evaluation of the model and nothing else."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.base.block import BlockData
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    Expr_ifExpression,
    MonomialTermExpression,
    StreamBasedExpressionVisitor,
    identify_variables,
)
from pyomo.gdp import Disjunct, Disjunction

from hydromodel._companions import lazy_rows

Model: TypeAlias = BlockData  # a ConcreteModel, or any block of one

TOLERANCE = 1e-6
# A Suffix of this name divides the violation of a variable or constraint, as for a large reservoir.
SCALE_SUFFIX = "violation_scale"
_PLAIN = (float, int)
_INSIDE = (pyo.Block, Disjunct)


@dataclass(frozen=True)
class Violation:
    """A constraint, or a variable's bound or domain, and how far it is missed."""

    name: str
    amount: float  # in the component's own unit
    scaled: float  # what is held against TOLERANCE


@dataclass(frozen=True)
class Check:
    cost: float
    max_violation: float  # scaled
    violations: tuple[Violation, ...]  # those beyond TOLERANCE, worst first

    @property
    def feasible(self) -> bool:
        return not self.violations


def suffix_values(model: Model, name: str) -> dict[int, Any]:
    """The values of every Suffix called `name`, on any block, by the id of the component data."""
    values = {}
    for suffix in model.component_objects(pyo.Suffix, descend_into=True):
        if suffix.local_name == name:
            for component, value in suffix.items():
                if component.is_indexed():
                    values.update(dict.fromkeys(map(id, component.values()), value))
                else:
                    values[id(component)] = value
    return values


def plain_bounds(item: Any) -> tuple[float, float] | None:
    """Of a real or binary variable whose bounds are numbers in order; else None.

    They are read as Pyomo stores them, since its `bounds` takes most of the time of a pass over a model.
    """
    if (
        type(item) is not VarData
        or type(low := item._lb) not in _PLAIN
        or type(high := item._ub) not in _PLAIN
    ):
        return None
    is_within = item._domain is pyo.Reals or (item._domain is pyo.Binary and low >= 0 and high <= 1)
    return (low, high) if is_within and low <= high and low < math.inf and high > -math.inf else None


def maximises(model: Model) -> bool:
    return any(not each.is_minimizing() for each in model.component_data_objects(pyo.Objective, active=True))


def has_integers(model: Model) -> bool:
    return any(each.is_integer() and not each.fixed for each in model.component_data_objects(pyo.Var))


def tied_booleans(model: Model) -> Iterator[tuple[Any, Any]]:
    """Each Boolean with the binary that is associated with it. A disjunct keeps its own in step."""
    for boolean in model.component_data_objects(pyo.BooleanVar, descend_into=_INSIDE):
        is_indicator = getattr(boolean.parent_block(), "indicator_var", None) is boolean
        if not is_indicator and (binary := boolean.get_associated_binary()) is not None:
            yield boolean, binary


def variables_elsewhere(model: Model) -> list[Any]:
    """Those that the model uses and that none of its active blocks declares, with its Booleans."""
    declared = {id(each) for each in model.component_data_objects(pyo.Var, active=True)}
    kinds = (pyo.Constraint, pyo.Objective, pyo.LogicalConstraint)
    used = [
        variable
        for statement in model.component_data_objects(kinds, active=True, descend_into=_INSIDE)
        for variable in identify_variables(statement.expr)
    ]
    for ordered in model.component_data_objects(pyo.SOSConstraint, active=True, descend_into=_INSIDE):
        used += ordered.get_variables()
    used += (
        each.indicator_var for each in model.component_data_objects(Disjunct, True, descend_into=_INSIDE)
    )
    used += (boolean for boolean, _ in tied_booleans(model))
    return list({id(each): each for each in used if id(each) not in declared}.values())


def check_model(model: Model, elsewhere: Iterable[Any] = ()) -> Check:
    """Evaluate the objective, active constraints, lazy rows, bounds and domains at the current values.

    `elsewhere` are variables whose bounds count too, though no active block of the model declares them.
    """
    scales = suffix_values(model, SCALE_SUFFIX)
    worst, violations = 0.0, []
    for component, label, amount in chain(
        _misses(model), _bound_misses(each for each in elsewhere if each.ctype is pyo.Var)
    ):
        if not amount:
            continue
        scaled = amount / scales.get(id(component), 1.0)
        worst = max(worst, scaled)
        if scaled > TOLERANCE:
            violations.append(Violation(component.name + label, amount, scaled))
    for name, amount in (miss for rows in lazy_rows(model) for miss in rows.missed()):
        worst = max(worst, amount)
        if amount > TOLERANCE:
            violations.append(Violation(name, amount, amount))
    cost = 0.0
    for objective in model.component_data_objects(pyo.Objective, active=True):
        cost = evaluate(objective.expr)
        if not math.isfinite(cost):
            worst = math.inf
            violations.append(Violation(f"{objective.name} is undefined", math.inf, math.inf))
    return Check(cost, worst, tuple(sorted(violations, key=lambda violation: -violation.scaled)))


def _misses(model: Model) -> Iterator[tuple[Any, str, float]]:
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        value = evaluate(body)
        if not (lower is None or lower <= value) or not (upper is None or value <= upper) or value != value:
            yield constraint, "", _distance(value, lower, upper)
    yield from _logical_misses(model)
    yield from _bound_misses(model.component_data_objects(pyo.Var, active=True))


def _bound_misses(variables: Iterable[Any]) -> Iterator[tuple[Any, str, float]]:
    for variable in variables:
        value = variable.value
        if value is None:  # either unused, or reported by the constraint that uses it
            continue
        ends = plain_bounds(variable)
        if ends and ends[0] <= value <= ends[1] and (variable.domain is pyo.Reals or value in (0, 1)):
            continue
        lower, upper = variable.bounds
        if not (lower is None or lower <= value) or not (upper is None or value <= upper) or value != value:
            side = " below its minimum" if lower is not None and value < lower else " above its maximum"
            yield variable, side, _distance(value, lower, upper)
        if variable.is_integer() and math.isfinite(value):
            yield variable, " off its steps", abs(value - round(value))


def _logical_misses(model: Model) -> Iterator[tuple[Any, str, float]]:
    for ordered in model.component_data_objects(pyo.SOSConstraint, active=True):
        sizes = [abs(evaluate(member)) for member, _ in sorted(ordered.get_items(), key=lambda item: item[1])]
        allowed = max((sum(sizes[k : k + ordered.level]) for k in range(len(sizes))), default=0.0)
        yield ordered, "", _distance(sum(sizes) - allowed, None, 0.0)
    for statement in model.component_data_objects(pyo.LogicalConstraint, active=True):
        yield statement, "", float(evaluate(statement.expr) != 1)
    for boolean, binary in tied_booleans(model):
        if boolean.fixed and binary.value is not None:
            yield boolean, " differs from its binary", abs(binary.value - bool(boolean.value))
    for disjunction in model.component_data_objects(Disjunction, active=True):
        chosen = sum(bool(disjunct.indicator_var.value) for disjunct in disjunction.disjuncts)
        yield disjunction, "", _distance(chosen, 1, 1 if disjunction.xor else None)
    for disjunct in model.component_data_objects(Disjunct, active=True):
        if disjunct.indicator_var.value:
            yield from _misses(disjunct)


def evaluate(expression: Any) -> float:
    """The value at the variables' current values; NaN where it is undefined."""
    for value_of in (_plain_value, _guarded_value):
        try:
            return float(value_of(expression))
        except (ArithmeticError, ValueError, TypeError, RecursionError):  # out of domain, complex, or unset
            continue
    return math.nan


def _plain_value(expression: Any) -> Any:
    """Pyomo's own operations, without its walker, which takes several times as long as they do."""
    kind = type(expression)
    if kind is VarData:
        return expression.value
    if kind in native_types:
        return expression
    if kind is MonomialTermExpression:
        factor, variable = expression.args
        return (factor if type(factor) in _PLAIN else _plain_value(factor)) * variable.value
    if kind is ExpressionData:
        return _plain_value(expression.expr)
    if expression.is_expression_type():
        return expression._apply_operation([*map(_plain_value, expression.args)])
    return expression(exception=False)


def _guarded_value(expression: Any) -> Any:
    return _TakenBranches().walk_expression(expression)


class _TakenBranches(StreamBasedExpressionVisitor):
    """Pyomo evaluates both branches of an Expr_if, and fails on one that its condition guards."""

    def initializeWalker(self, root: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, root, 0)

    def beforeChild(self, parent: Any, child: Any, position: int) -> tuple[bool, Any]:
        if isinstance(parent, Expr_ifExpression) and position:
            is_taken = bool(evaluate(parent.args[0])) == (position == 1)
            if not is_taken:
                return False, 0.0
        is_leaf = type(child) in native_types or not child.is_expression_type()
        return not is_leaf, pyo.value(child, exception=False) if is_leaf else None

    def exitNode(self, node: Any, values: list[Any]) -> Any:
        return node._apply_operation(values)


def _distance(value: float, lower: float | None, upper: float | None) -> float:
    if math.isinf(value) and (upper if value > 0 else lower) is None:  # an infinite limit among its terms
        return 0.0
    if not math.isfinite(value):
        return math.inf
    return max(0.0, 0.0 if lower is None else lower - value, 0.0 if upper is None else value - upper)
