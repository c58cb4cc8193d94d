"""What every generating unit has: a name, and a place in a network."""

from typing import Annotated

from hydromodel.declaration.fields.base import About, Component
from hydromodel.declaration.fields.values import ConstantLimits, Integer, Name


class Unit(Component):
    name: Annotated[Name, About("", "the unit's name, unique in the system")]
    bus: Annotated[Integer | None, About("", "the bus that it feeds; needed with a network")] = None
    reactive: Annotated[ConstantLimits | None, About("MVAr", "constant limits on reactive output, on AC")] = (
        None
    )
