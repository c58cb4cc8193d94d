"""What earlier solves say of options that are still untried: Lagrangian cuts, as in outer approximation.

A cut is a true floor only in a convex program, so cuts steer the search and never enter the reported bound.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hydromodel.solvers.nlp.choices import OPEN, Ripple, Step
from hydromodel.solvers.nlp.engine import Engine, Solve

_REMEMBERED = 200  # every candidate is held against each cut, and old ones lie far from the nests


class _Cut(NamedTuple):
    constant: float
    weights: np.ndarray  # of the features
    sides: np.ndarray  # the options of kinks and zones, under which it holds


class Cuts:
    """A cut is a parabola, plus the ripple, in each variable that a choice pins to one value."""

    def __init__(self, engine: Engine) -> None:
        self._engine, choices = engine, engine.relaxation.choices
        self._pins = {index: pin for index, pin in enumerate(choices) if isinstance(pin, Ripple | Step)}
        self._others = [index for index in range(len(choices)) if index not in self._pins]
        self._variables = [pin.variable for pin in self._pins.values()]
        self._is_ripple = np.array([isinstance(pin, Ripple) for pin in self._pins.values()], dtype=bool)
        self._cuts: deque[_Cut] = deque(maxlen=_REMEMBERED)

    def add(self, solve: Solve) -> None:
        if not self._pins or not solve.converged:
            return
        engine, here = self._engine, solve.point[self._variables]
        hessian, _ = engine.curvature(
            engine.variables(solve.point, *engine.bounds(solve.options)), solve.multipliers
        )
        curvatures = np.maximum(hessian.diagonal()[self._variables], 1e-12)
        slopes = -solve.bound_multipliers[self._variables]
        prices, angles = np.zeros((2, len(here)))
        prices[self._is_ripple], angles[self._is_ripple] = engine.ripples(
            solve.point, solve.bound_multipliers
        )
        lowest = np.clip(here - slopes / curvatures, *engine.relaxation.box[:, self._variables])
        linear, square = slopes - curvatures * here, curvatures / 2
        weights = np.array([linear, square, prices, linear * lowest + square * lowest**2])
        constant = solve.objective - linear @ here - square @ here**2 - prices @ np.sin(angles)
        self._cuts.append(_Cut(constant, weights.ravel(), solve.options[self._others]))

    def promising(self, candidates: np.ndarray, cutoff: float) -> Iterator[np.ndarray]:
        """The rows of options whose floor is below the cutoff, lowest first. Cuts added meanwhile count."""
        features, waiting = self._features(candidates), np.ones(len(candidates), dtype=bool)
        floors, seen = np.full(len(candidates), -np.inf), None
        while True:
            for cut in reversed(self._cuts):
                if cut is seen:
                    break
                values = cut.constant + features @ cut.weights
                if self._others:
                    values[
                        ((cut.sides != OPEN) & (cut.sides != candidates[:, self._others])).any(axis=1)
                    ] = -np.inf
                floors = np.fmax(floors, values)
            seen = self._cuts[-1] if self._cuts else None
            waiting &= floors < cutoff
            if not waiting.any():
                return
            best = np.flatnonzero(waiting)[np.argmin(floors[waiting])]
            waiting[best] = False
            yield candidates[best]

    def _features(self, candidates: np.ndarray) -> np.ndarray:
        """For each pinned variable: its value, its square and its ripple, or a mark that it is open."""
        features = np.zeros((len(candidates), 4, len(self._pins)))
        for position, (index, pin) in enumerate(self._pins.items()):
            if candidates[0, index] == OPEN:
                features[:, 3, position] = 1.0
            elif isinstance(pin, Ripple):
                features[:, 0, position] = targets = pin.targets(candidates[:, index])
                features[:, 2, position] = pin.value(targets)
            else:
                features[:, 0, position] = candidates[:, index]
        features[:, 1] = features[:, 0] ** 2
        return features.reshape(len(candidates), -1)
