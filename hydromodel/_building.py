"""Quicker ways to make Pyomo's components and sums, for large models."""

from collections.abc import Iterable, Mapping
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core.expr import SumExpression


class Lookup:
    """A rule that hands out each member once. From a dict, Pyomo would check every index against its set."""

    def __init__(self, members: Mapping[Any, Any]) -> None:
        self._members = dict(members)

    def __call__(self, _: Any, *index: Any) -> Any:
        return self._members.pop(index if len(index) > 1 else index[0])


def total(terms: Iterable[Any]) -> Any:
    """Like `sum`, which makes an expression for each term that it adds."""
    listed = list(terms)
    return (
        SumExpression(listed)
        if len(listed) > 2 and not set(map(type, listed)) <= native_types
        else sum(listed)
    )
