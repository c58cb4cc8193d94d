"""Which choices a flight frees: a window of one index of the model's variables, or a group of its values."""

from collections.abc import Hashable

import numpy as np

from hydromodel.translator.graph.program import Program


class Windows:
    """An axis is a place among the variables' indices, such as the unit or the period of x[unit, period]."""

    def __init__(self, program: Program, chosen: np.ndarray) -> None:
        indices = [_index(variable) for variable in program.variables]
        self._axes: list[
            tuple[np.ndarray, bool]
        ] = []  # each variable's position, and whether they are ordered
        for place in (0, 1):
            keys = [index[place] if len(index) > place else None for index in indices]
            values = list(dict.fromkeys(keys[v] for v in chosen.tolist() if keys[v] is not None))
            is_ordered = all(isinstance(value, int | float) for value in values)
            position = {value: k for k, value in enumerate(sorted(values) if is_ordered else values)}
            if len(values) > 2:
                self._axes.append((np.array([position.get(key, -1) for key in keys]), is_ordered))
        if not self._axes:
            self._axes.append((np.arange(program.size), False))
        self._shares = [0.2] * len(self._axes)  # of an axis, in a flight of the least length
        self._last = 0

    def draw(self, rng: np.random.Generator, length: float, weights: np.ndarray) -> np.ndarray:
        """For each variable, whether it is free. Those with more weight are likelier to be."""
        self._last = int(rng.integers(len(self._axes)))
        positions, is_ordered = self._axes[self._last]
        size = positions.max() + 1
        count = int(min(max(2, round(length * self._shares[self._last] * size)), size))
        odds = np.bincount(positions + 1, weights, size + 1)[1:]
        odds = odds / max(odds.sum(), 1e-300) + 0.3 / size
        picked = rng.choice(size, count, replace=False, p=odds / odds.sum())
        if is_ordered and (self._last or len(self._axes) == 1 or rng.random() < 0.5):
            picked = np.arange(count) + np.clip(picked[0] - rng.integers(count), 0, size - count)
        return np.isin(positions, picked) | (positions < 0)

    def resize(self, factor: float) -> None:
        """For the next flights along the last one's axis."""
        self._shares[self._last] = min(max(self._shares[self._last] * factor, 0.01), 0.7)


def _index(variable: object) -> tuple[Hashable, ...]:
    """With those of the blocks that hold it, as in unit[g].on[t]."""
    parts: list[Hashable] = []
    while hasattr(variable, "index") and hasattr(variable, "parent_block"):
        index = variable.index()
        parts[:0] = index if isinstance(index, tuple) else () if index is None else (index,)
        variable = variable.parent_block()
    return tuple(parts)
