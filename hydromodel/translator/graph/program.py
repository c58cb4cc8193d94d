"""A Pyomo model as a mathematical program on one expression graph."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from hydromodel.errors import TranslationError
from hydromodel.feasibility import SCALE_SUFFIX, Model, suffix_values
from hydromodel.translator.graph.algebra import affine, proportion
from hydromodel.translator.graph.intervals import fill_missing_bounds
from hydromodel.translator.graph.nodes import Graph
from hydromodel.translator.graph.reader import ExpressionReader

HINT_SUFFIX = "dependent"
# These constrain the model in ways that are not read; ignoring one would solve another problem.
_REFUSED_COMPONENTS = {"SOSConstraint", "LogicalConstraint", "Disjunction", "Disjunct", "Complementarity"}


class Row(NamedTuple):
    """lower <= node <= upper."""

    node: int
    lower: float
    upper: float
    scale: float  # divides its violation
    constraint: Any

    @property
    def is_equality(self) -> bool:
        return self.lower == self.upper


class _Template:
    """The model as read, with its inputs (mutable parameters and fixed variables) still open."""

    def __init__(self, model: Model) -> None:
        objectives = _checked_objectives(model)
        reader = ExpressionReader()
        self.model, self.graph, self.components = model, reader.graph, reader.components
        self.sense = -1 if objectives and objectives[0].sense == pyo.maximize else 1
        self.owner = objectives[0] if objectives else model
        self.objective = reader.read(self.owner.expr if objectives else 0, self.owner)
        self.rows = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            try:
                lower, body, upper = constraint.to_bounded_expression()
            except ValueError as error:
                raise TranslationError(f"{constraint.name}: {error}") from None
            sides = (-math.inf if lower is None else lower, body, math.inf if upper is None else upper)
            self.rows.append((constraint, [reader.read(side, constraint) for side in sides]))
        declared = {id(variable): rank for rank, variable in enumerate(model.component_data_objects(pyo.Var))}
        self.leaves = sorted(self.components, key=lambda n: declared.get(id(self.components[n]), math.inf))

    def inputs(self) -> list[Any]:
        """For each leaf, its value if it is an input, else its bounds."""
        components = (self.components[leaf] for leaf in self.leaves)
        return [_input_value(item) if item.is_fixed() else _variable_bounds(item) for item in components]


class Program:
    """Minimise `objective` subject to `rows`. Variable i is node i of the graph."""

    def __init__(self, template: _Template) -> None:
        self._template, self._inputs = template, template.inputs()
        self.model, self.sense = template.model, template.sense
        inputs = dict(zip(template.leaves, self._inputs, strict=True))
        free = [leaf for leaf, value in inputs.items() if isinstance(value, tuple)]
        self.variables = [template.components[leaf] for leaf in free]
        self.lower = np.array([inputs[leaf][0] for leaf in free], dtype=float)
        self.upper = np.array([inputs[leaf][1] for leaf in free], dtype=float)
        self.integer = np.array([variable.is_integer() for variable in self.variables], dtype=bool)
        hints, scales = suffix_values(self.model, HINT_SUFFIX), suffix_values(self.model, SCALE_SUFFIX)
        self.hints = np.array([float(hints.get(id(variable)) or 0) for variable in self.variables])
        self.scales = np.array([scales.get(id(variable), 1.0) for variable in self.variables])

        self.graph = graph = Graph(len(free))
        nodes = {leaf: index for index, leaf in enumerate(free)}
        nodes |= {leaf: graph.number(value) for leaf, value in inputs.items() if leaf not in nodes}
        roots = [template.objective, *(side for _, sides in template.rows for side in sides)]
        for number in template.graph.below(roots, known=nodes):
            node = template.graph.nodes[number]
            args = [nodes[arg] for arg in node.args]
            nodes[number] = _kink_or_jump(graph, *args) if node.op == "if" else graph.rebuild(node, args)
        self.objective = graph.scale(nodes[template.objective], self.sense)
        self.rows = []
        for constraint, sides in template.rows:
            lower, upper = graph.value_of(nodes[sides[0]]), graph.value_of(nodes[sides[2]])
            if lower is None or upper is None:
                raise TranslationError(f"{constraint.name}: a ranged constraint needs constant bounds")
            self.rows.append(Row(nodes[sides[1]], lower, upper, scales.get(id(constraint), 1.0), constraint))

    @property
    def size(self) -> int:
        return len(self.variables)

    def refreshed(self) -> "Program":
        """This program, or one with the present inputs and bounds if they changed. Nothing is reread."""
        return self if self._template.inputs() == self._inputs else Program(self._template)

    @cached_property
    def stated_box(self) -> tuple[np.ndarray, np.ndarray]:
        """The variables' bounds, with those that are written as constraints on one variable."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for row in self.rows:
            form = affine(self.graph, row.node) if len(self.graph.nodes[row.node].args) <= 1 else None
            if form and len(form[0]) == 1:
                ((variable, weight),) = form[0].items()
                low, high = sorted([(row.lower - form[1]) / weight, (row.upper - form[1]) / weight])
                lower[variable] = min(max(lower[variable], low), upper[variable])
                upper[variable] = max(min(upper[variable], high), lower[variable])
        return lower, upper

    @cached_property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """Bounds that every feasible point keeps: the stated ones, or inferred ones for the infinite."""
        lower, upper = fill_missing_bounds(self.graph, [row[:3] for row in self.rows], *self.stated_box)
        lower[self.integer] = np.ceil(lower[self.integer] - 1e-9)
        upper[self.integer] = np.floor(upper[self.integer] + 1e-9)
        # A variable that has dropped out, as under a zero factor, needs no range.
        idle = np.isinf(upper - lower)
        if idle.any():
            idle[self.graph.leaves(self.objective, *(row.node for row in self.rows))] = False
            lower[idle] = upper[idle] = np.clip(0.0, lower[idle], upper[idle])
        return lower, np.maximum(lower, upper)

    def current_values(self) -> np.ndarray:
        """What the model's variables hold; the middle of its bounds for one that holds nothing."""
        lower, upper = self.stated_box
        values = np.array([math.nan if v.value is None else v.value for v in self.variables], dtype=float)
        bounded = np.isfinite(lower) & np.isfinite(upper)
        middle = np.clip(np.zeros(self.size), lower, upper)
        middle[bounded] = (lower[bounded] + upper[bounded]) / 2
        return np.where(np.isfinite(values), values, middle)

    def load(self, values: np.ndarray) -> None:
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


def read_model(model: Model) -> Program:
    return Program(_Template(model))


def _checked_objectives(model: Model) -> list[Any]:
    if not hasattr(model, "component_data_objects"):
        raise TranslationError(f"expected a Pyomo ConcreteModel or Block, got {type(model).__name__}")
    if not model.is_constructed():
        raise TranslationError(f"{model.name}: is an abstract model; pass its create_instance()")
    problems = [
        f"{component.name}: a {component.ctype.__name__} cannot be translated; "
        "restate it as constraints, or apply one of Pyomo's transformations"
        for component in model.component_objects(active=True)
        if component.ctype.__name__ in _REFUSED_COMPONENTS and any(c.active for c in component.values())
    ]
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        problems.append(f"{names}: only one objective can be active")
    if problems:
        raise TranslationError(*problems)
    return objectives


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


def _kink_or_jump(graph: Graph, test: int, then: int, otherwise: int) -> int:
    """Branches that meet, as in a max or a clip, are rewritten with abs, the one kind of kink."""
    slope = proportion(graph, graph.subtract(then, otherwise), test)
    if slope is None:
        return graph.select(test, then, otherwise)
    return graph.sum([(otherwise, 1.0), (test, slope / 2), (graph.apply("abs", test), slope / 2)])
