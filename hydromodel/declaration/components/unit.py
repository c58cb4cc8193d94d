"""What every generating unit has: a name, and a place in a network."""

from collections.abc import Callable
from typing import Annotated, TypeVar

from hydromodel.declaration.fields.base import About, Component
from hydromodel.declaration.fields.values import ConstantLimits, Integer, Name

_Value = TypeVar("_Value")


class Unit(Component):
    name: Annotated[Name, About("", "the unit's name, unique in the system")]
    bus: Annotated[Integer | None, About("", "the bus that it feeds; needed with a network")] = None
    reactive: Annotated[ConstantLimits | None, About("MVAr", "constant limits on reactive output, on AC")] = (
        None
    )

    def _has_steady_limits(self) -> bool:
        """Whether its limits are known to be the same in every period after the first."""
        return False

    def _by_period(self, limit: Callable[[int], _Value], count: int) -> list[_Value]:
        """One of its limits in each period. A long horizon spends much time on finding the same again."""
        if count > 2 and self._has_steady_limits():
            return [limit(1), *[limit(2)] * (count - 1)]
        return [*map(limit, range(1, count + 1))]
