"""The final check of a linear model that is solved many times, as one product of a matrix and a vector."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.repn import generate_standard_repn
from scipy import sparse

from hydromodel.feasibility import SCALE_SUFFIX, TOLERANCE, Check, Model, evaluate, suffix_values


class LinearCheck:
    """The rows are Pyomo's own standard form, so the check still owes nothing to our translator.

    The model must have no integers, and only its parameters may change.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._variables = model, list(model.component_data_objects(pyo.Var, active=True))
        columns = {id(variable): column for column, variable in enumerate(self._variables)}
        owners = [*model.component_data_objects(pyo.Constraint, active=True), *self._variables]
        entries, numbers = list[tuple[float, int, int]](), list[Any]()
        for row, owner in enumerate(owners):
            is_bound = owner.ctype is pyo.Var
            low, body, high = (owner.lower, owner, owner.upper) if is_bound else owner.to_bounded_expression()
            form = generate_standard_repn(body, compute_values=False, quadratic=False)
            if not form.is_linear() or not set(map(type, form.linear_coefs)) <= native_types:
                raise ValueError(f"{owner.name} is not linear with constant coefficients")
            entries += (
                (w, row, columns[id(v)]) for w, v in zip(form.linear_coefs, form.linear_vars, strict=True)
            )
            numbers += -math.inf if low is None else low, form.constant, math.inf if high is None else high
        weights, *places = np.array(entries).T
        self._matrix = sparse.csr_array(
            (weights, np.array(places, dtype=int)), shape=(len(owners), len(columns))
        )
        self._inputs: dict[int, Any] = {k: x for k, x in enumerate(numbers) if type(x) not in native_types}
        self._numbers = np.array([0.0 if k in self._inputs else x for k, x in enumerate(numbers)])
        scales = suffix_values(model, SCALE_SUFFIX)
        self._scales = np.array([scales.get(id(owner), 1.0) for owner in owners])

    def __call__(self) -> Check | None:
        """Anything but a clear pass is left to the usual check."""
        self._numbers[list(self._inputs)] = [*map(evaluate, self._inputs.values())]
        low, constant, high = self._numbers.reshape(-1, 3).T
        values = self._matrix @ np.array([each.value for each in self._variables], dtype=float) + constant
        worst = float(np.max(np.maximum(low - values, values - high) / self._scales, initial=0.0))
        (objective,) = self._model.component_data_objects(pyo.Objective, active=True)
        cost = evaluate(objective.expr)
        return Check(cost, worst, ()) if worst <= TOLERANCE / 10 and math.isfinite(cost) else None
