"""The unit and the period that each variable belongs to."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from hydromodel.translator.graph.program import Program

PERIODS = "periods"  # the name by which a model declares a Set to be its axis of time


def axes(program: Program, chosen: np.ndarray) -> list[tuple[np.ndarray, bool]]:
    """For each that the chosen variables spread along: all positions or -1, and whether they are ordered.

    A variable that no declared Set indexes is read as x[unit, period].
    """
    places: dict[int, int | None] = {}
    indices, found = [_unit_and_period(variable, places) for variable in program.variables], []
    for keys in zip(*indices, strict=True):
        values = list(dict.fromkeys(keys[v] for v in chosen.tolist() if keys[v] is not None))
        is_ordered = all(isinstance(value, int | float) for value in values)
        position = {value: k for k, value in enumerate(sorted(values) if is_ordered else values)}
        if len(values) > 2:
            found.append((np.array([position.get(key, -1) for key in keys]), is_ordered))
    return found


def _unit_and_period(variable: Any, places: dict[int, int | None]) -> tuple[Any, Any]:
    """The indices of the blocks that hold it count too, as in unit[g].on[t]."""
    others: list[Hashable] = []
    period = None
    while hasattr(variable, "index") and hasattr(variable, "parent_block"):
        index, component = variable.index(), variable.parent_component()
        parts = list(index) if isinstance(index, tuple) else [] if index is None else [index]
        if id(component) not in places:
            places[id(component)] = _place_of_period(component)
        if period is None and (place := places[id(component)]) is not None:
            period = parts.pop(place)
        others[:0], variable = parts, variable.parent_block()
    unit, second, *_ = *others, None, None
    return unit, second if period is None else period


def _place_of_period(component: Any) -> int | None:
    place = 0
    for subset in component.index_set().subsets() if component.is_indexed() else ():
        if not isinstance(subset.dimen, int):
            return None
        if subset.local_name == PERIODS and subset.dimen == 1:
            return place
        place += subset.dimen
    return None
