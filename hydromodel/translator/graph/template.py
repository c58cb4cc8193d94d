"""What is active in a Pyomo model: each part is read, restated on a copy, or refused by name."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.base.block import BlockData
from pyomo.gdp import Disjunct

from hydromodel.errors import TranslationError, shortened
from hydromodel.feasibility import Model, plain_bounds, tied_booleans
from hydromodel.translator.graph import logic
from hydromodel.translator.graph.reader import ExpressionReader

_READ = {"Var", "Constraint", "Objective", "SOSConstraint", "Block"}
_RESTATED = {"Disjunct", "Disjunction", "LogicalConstraint"}
# These constrain nothing by themselves.
_PASSIVE = {
    "Param",
    "Set",
    "RangeSet",
    "SetOf",
    "ContinuousSet",
    "Expression",
    "Suffix",
    "BooleanVar",
    "Port",
}
_PASSIVE |= {"Connector", "ExternalFunction", "BuildAction", "BuildCheck"}
_PASSIVE |= {"LazyRows"}  # the driver states them as they are needed
_ADVICE = {
    "Arc": "apply TransformationFactory('network.expand_arcs') first",
    "DerivativeVar": "discretise the model first",
    "Complementarity": "apply TransformationFactory('mpec.simple_disjunction') first",
}


class OrderedSet(NamedTuple):
    """An SOS set: at most `level` of the members, and only neighbours, may differ from zero."""

    constraint: Any
    level: int
    members: list[int]
    selectors: list[int]  # a binary of our own for each run of `level` members


class Template:
    """The model as read, with its inputs (mutable parameters and fixed variables) still open."""

    def __init__(self, model: Model) -> None:
        self.is_restated = not _RESTATED.isdisjoint(_checked_kinds(model)) or logic.has_fixed_booleans(model)
        source, originals = logic.restated(model) if self.is_restated else (model, {})
        objectives = list(source.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            names = ", ".join(objective.name for objective in objectives)
            raise TranslationError(f"{names}: only one objective can be active")
        declared = list(source.component_data_objects(pyo.Var))
        reader = ExpressionReader([each for each in declared if not each.fixed])
        self.model, self.graph = model, reader.graph
        self.sense = -1 if objectives and objectives[0].sense == pyo.maximize else 1
        self.objective = (
            reader.read(objectives[0].expr, objectives[0]) if objectives else reader.read(0, model)
        )
        self.rows = []
        for constraint in source.component_data_objects(pyo.Constraint, active=True):
            try:
                lower, body, upper = constraint.to_bounded_expression()
            except ValueError as error:
                raise TranslationError(f"{constraint.name}: {error}") from None
            nodes = (
                reader.read(-math.inf if lower is None else lower, constraint),
                reader.read(body, constraint),
                reader.read(math.inf if upper is None else upper, constraint),
            )
            self.rows.append((originals.get(id(constraint), constraint), nodes))
        self.sets = [
            _read_set(each, reader) for each in source.component_data_objects(pyo.SOSConstraint, True)
        ]
        # Each with the binary that stands for it, which may be the copy's. An indicator follows its own.
        self.booleans = [
            (originals.get(id(boolean), boolean), originals.get(id(binary), binary))
            for boolean, binary in tied_booleans(source)
            if not originals or id(boolean) in originals
        ]
        self._kept = source, reader.kept  # components live only as long as what holds them
        self.leaves, self.components = sorted(reader.components), reader.components
        if originals:
            self.components = {leaf: originals.get(id(item), item) for leaf, item in self.components.items()}

    def inputs(self, earlier: list[Any] | None = None) -> list[Any]:
        """For each leaf, its value if it is an input, else its bounds.

        Bounds that are plain numbers are taken from the `earlier` inputs, if those are given.
        """
        if earlier is None:
            return [*map(_input, map(self.components.__getitem__, self.leaves))]
        found = earlier.copy()
        for position in self._parametric:
            found[position] = _input(self.components[self.leaves[position]])
        return found

    @cached_property
    def _parametric(self) -> list[int]:
        items = enumerate(self.components[leaf] for leaf in self.leaves)
        return [
            k
            for k, item in items
            if item.is_fixed() or not {type(item.lower), type(item.upper)} <= native_types
        ]


def _checked_kinds(model: Model) -> set[str]:
    if not isinstance(model, BlockData):
        kind = "a kernel model" if "kernel" in type(model).__module__ else type(model).__name__
        raise TranslationError(f"expected a Pyomo ConcreteModel or Block, got {kind}")
    if not model.is_constructed():
        raise TranslationError(f"{model.name}: is an abstract model; pass its create_instance()")
    if not model.active:
        raise TranslationError(f"{model.name}: is deactivated, so nothing in it can be solved; activate() it")
    kinds, problems = set(), []
    for component in model.component_objects(active=True, descend_into=(pyo.Block, Disjunct)):
        kind = component.ctype.__name__
        if kind == "Suffix" and component.local_name == "sosno" and len(component):
            problems.append(f"{component.name}: SOS sets by suffix are not read; use an SOSConstraint")
        elif kind not in _PASSIVE and any(getattr(each, "active", True) for each in component.values()):
            kinds.add(kind)
            if kind not in _READ | _RESTATED:
                advice = _ADVICE.get(
                    kind, "restate it as constraints, or apply one of Pyomo's transformations"
                )
                problems.append(f"{component.name}: a {kind} cannot be translated; {advice}")
    if problems:
        raise TranslationError(*shortened(problems))
    return kinds


def _read_set(constraint: Any, reader: ExpressionReader) -> OrderedSet:
    members = [variable for variable, _ in sorted(constraint.get_items(), key=lambda item: item[1])]
    runs = range(max(1, len(members) - constraint.level + 1))
    selectors = pyo.Var(runs, domain=pyo.Binary, name=f"{constraint.name} selector")
    selectors.construct()
    reader.kept.append(selectors)
    nodes = ([reader.read(each, constraint) for each in group] for group in (members, selectors.values()))
    return OrderedSet(constraint, constraint.level, *nodes)


def _input(item: Any) -> float | tuple[float, float]:
    if (bounds := plain_bounds(item)) and not item.fixed:
        return bounds
    return _input_value(item) if item.is_fixed() else _variable_bounds(item)


def _input_value(component: Any) -> float:
    value = component(exception=False)
    if value is None or isinstance(value, str) or math.isnan(value):
        raise TranslationError(f"{component.name}: is a parameter or a fixed variable, but holds no number")
    return float(value)


def _variable_bounds(variable: Any) -> tuple[float, float]:
    if not variable.is_variable_type() or not (variable.is_continuous() or variable.is_integer()):
        raise TranslationError(f"{variable.name}: its domain must be a range of reals or of integers")
    lower, upper = variable.bounds
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if lower > upper:
        raise TranslationError(
            f"{variable.name}: its lower bound {lower:g} is above its upper bound {upper:g}"
        )
    return lower, upper
