"""Running a user's NumPy operators between the compiled steps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hydromodel.errors import InputError
from hydromodel.solvers.cuckoo.compiled.colony import COST, EXCESS, FITNESS, VIOLATION, Colony, set_parameters
from hydromodel.solvers.cuckoo.operators import Operator, Plain, Population
from hydromodel.solvers.cuckoo.parameters import COMMON, read_options


class PlainRunner:
    def __init__(
        self,
        colony: Colony,
        operators: Sequence[Operator],
        settings: Mapping[str, Any],
        rng: np.random.Generator,
    ) -> None:
        self._colony = colony
        self._n = len(colony.laid)
        self._parameters = {name: value for name, value in settings.items() if name not in COMMON}
        self._arguments = {id(operator): tuple(operator.defaults) for operator in operators}
        self._rng = rng

    def apply(self, operator: Plain) -> None:
        state = self._colony.state[0]
        # Compiled schedules keep these two in the colony.
        values = self._parameters | {"pa": float(state["pa"]), "alpha": float(state["alpha"])}
        arguments = {name: values[name] for name in self._arguments[id(operator)]}
        rows = 2 * self._n if operator.kind == "selection" else self._n
        answer = operator.function(self._population(rows), **arguments)
        take = {"move": self._lay, "selection": self._select, "schedule": self._reschedule}[operator.kind]
        take(f"operator '{operator.name}'", answer)

    def _population(self, rows: int) -> Population:
        colony, state, scores = self._colony, self._colony.state[0], self._colony.scores[:rows]
        return Population(
            x=colony.pool[:rows].copy(),
            cost=scores[:, COST].copy(),
            violation=scores[:, VIOLATION].copy(),
            order=_ranking(scores),
            lower=colony.lower.copy(),
            upper=colony.upper.copy(),
            iteration=int(state["iteration"]),
            progress=float(state["progress"]),
            rng=self._rng,
        )

    def _lay(self, place: str, answer: Any) -> None:
        eggs, given = self._colony.pool[self._n :], np.asarray(answer)
        if given.shape != eggs.shape or given.dtype.kind not in "fiub":
            raise InputError(f"{place}: must return numbers of shape {eggs.shape}, not {_describe(answer)}")
        if np.isnan(given).any():
            raise InputError(f"{place}: returned NaN")
        np.clip(given, self._colony.lower, self._colony.upper, out=eggs)

    def _select(self, place: str, answer: Any) -> None:
        colony, n, rows = self._colony, self._n, np.asarray(answer)
        if rows.shape != (n,) or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= 2 * n:
            raise InputError(f"{place}: must return {n} row numbers from 0 to {2 * n - 1}")
        colony.pool[:n], colony.scores[:n] = colony.pool[rows], colony.scores[rows]
        colony.state["best"] = _ranking(colony.scores[:n])[0]

    def _reschedule(self, place: str, answer: Any) -> None:
        if not isinstance(answer, Mapping):
            raise InputError(f"{place}: must return a dict of parameters, not {_describe(answer)}")
        self._parameters = read_options(place, self._parameters, answer)
        set_parameters(self._colony, {name: self._parameters[name] for name in answer})


def _ranking(scores: np.ndarray) -> np.ndarray:
    return np.lexsort((scores[:, FITNESS], scores[:, EXCESS]))


def _describe(answer: Any) -> str:
    return f"an array of shape {answer.shape}" if isinstance(answer, np.ndarray) else type(answer).__name__
