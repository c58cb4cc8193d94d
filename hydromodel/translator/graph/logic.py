"""A model's disjunctions and logical constraints as ordinary constraints, on a copy."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.common.modeling import unique_component_name
from pyomo.common.numeric_types import native_types
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import expr
from pyomo.gdp import Disjunct, GDP_Error
from pyomo.repn import generate_standard_repn

from hydromodel.errors import TranslationError
from hydromodel.feasibility import Model, tied_booleans

_INSIDE = (pyo.Block, Disjunct)
_TINY = 1e-9  # where a domain is open at its end
_POSITIVE = (_TINY, math.inf)
_DOMAINS = {"sqrt": (0.0, math.inf), "log": _POSITIVE, "log10": _POSITIVE, "acosh": (1.0, math.inf)}
_DOMAINS |= {"asin": (-1.0, 1.0), "acos": (-1.0, 1.0), "atanh": (_TINY - 1, 1 - _TINY)}


def has_fixed_booleans(model: Model) -> bool:
    """Whether one is fixed while the binary that stands for it is not."""
    return any(boolean.fixed and not binary.fixed for boolean, binary in tied_booleans(model))


def restated(model: Model) -> tuple[Model, dict[int, Any]]:
    """The copy, and the model's own component for each of the copy's."""
    copies: dict[Any, Any] = {}
    own = list(model.component_data_objects(descend_into=_INSIDE))
    copy = model.clone(copies)
    copy.add_component(unique_component_name(copy, "logic"), added := pyo.Block())
    added.arguments, added.fixed = pyo.VarList(), pyo.ConstraintList()
    try:
        for boolean, binary in tied_booleans(copy):
            if boolean.fixed:
                added.fixed.add(binary == int(bool(boolean.value)))
        for disjunct in list(copy.component_data_objects(Disjunct, active=True, descend_into=_INSIDE)):
            _confine_domains(disjunct, added.arguments)
        pyo.TransformationFactory("contrib.logical_to_disjunctive").apply_to(copy)
        pyo.TransformationFactory("gdp.bigm").apply_to(copy)
    except (GDP_Error, PyomoException, ValueError) as error:
        cause = " ".join(str(error).split())
        raise TranslationError(
            f"{model.name}: its logic cannot be restated as constraints: {cause}"
        ) from None
    for disjunct in copy.component_data_objects(Disjunct, active=True, descend_into=_INSIDE):
        raise TranslationError(f"{disjunct.name}: is active, but belongs to no active Disjunction")
    return copy, {id(copies[id(each)]): each for each in own if id(each) in copies}


def _confine_domains(disjunct: Any, arguments: Any) -> None:
    """A function that is not defined everywhere gets a variable for its argument, tied to it only here.

    Big-M would leave the function in force while the disjunct is not chosen, and with it its domain.
    """
    rows = list(disjunct.component_data_objects(pyo.Constraint, active=True))
    ties = pyo.ConstraintList()

    def confined(item: Any) -> Any:
        if type(item) in native_types or not item.is_expression_type() or not item.is_potentially_variable():
            return item
        if item.is_named_expression_type():
            return confined(item.expr)
        args = [*map(confined, item.args)]
        position = int(isinstance(item, expr.DivisionExpression))
        if _is_partial(item) and not pyo.is_fixed(args[position]):
            anywhere = _range(args[position])
            with _limits_of(rows):
                here = _range(args[position])
            low, high = _domain(item, here)
            if low <= high and not low <= anywhere[0] <= anywhere[1] <= high:
                stand_in = arguments.add()
                stand_in.bounds = min(max(low, here[0]), high), max(min(high, here[1]), low)
                if ties.parent_block() is None:
                    disjunct.add_component(unique_component_name(disjunct, "arguments"), ties)
                ties.add(stand_in == args[position])
                args[position] = stand_in
        return (
            item
            if all(a is b for a, b in zip(args, item.args, strict=True))
            else item.create_node_with_local_data(tuple(args))
        )

    for row in rows:
        if row.body.polynomial_degree() is None and (changed := confined(row.expr)) is not row.expr:
            row.set_value(changed)


def _is_partial(item: Any) -> bool:
    is_function = isinstance(item, expr.UnaryFunctionExpression) and item.getname() in _DOMAINS
    return is_function or isinstance(item, expr.DivisionExpression | expr.PowExpression)


def _domain(item: Any, here: tuple[float, float]) -> tuple[float, float]:
    """Empty, if no one interval holds all that the argument may be."""
    if isinstance(item, expr.UnaryFunctionExpression):
        return _DOMAINS[item.getname()]
    least, most = (-1.0, -1.0) if isinstance(item, expr.DivisionExpression) else _range(item.args[1])
    if least != most or least % 1:
        return (0.0, math.inf) if least >= 0 else _POSITIVE
    if least >= 0:
        return -math.inf, math.inf
    return _POSITIVE if here[0] >= 0 else (-math.inf, -_TINY) if here[1] <= 0 else (math.inf, -math.inf)


def _range(expression: Any) -> tuple[float, float]:
    low, high = (expression,) * 2 if type(expression) in native_types else compute_bounds_on_expr(expression)
    return -math.inf if low is None else low, math.inf if high is None else high


@contextmanager
def _limits_of(rows: list[Any]) -> Iterator[None]:
    """Within the block, each row that limits a single variable is among its bounds."""
    saved = []
    for row in rows:
        if (
            row.body.polynomial_degree() == 1
            and len((line := generate_standard_repn(row.body)).linear_vars) == 1
        ):
            (variable,), (slope,) = line.linear_vars, line.linear_coefs
            sides = (-math.inf if row.lb is None else row.lb, math.inf if row.ub is None else row.ub)
            ends, own = sorted((side - line.constant) / slope for side in sides), _range(variable)
            if (low := max(ends[0], own[0])) <= (high := min(ends[1], own[1])):
                saved.append((variable, (variable.lower, variable.upper)))
                variable.bounds = low, high
    try:
        yield
    finally:
        for variable, bounds in reversed(saved):
            variable.bounds = bounds
