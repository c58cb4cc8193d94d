"""Transmission losses by Kron's B coefficients."""

from typing import Annotated, ClassVar

from hydromodel.declaration.fields.base import About, Checks, Component, Findings
from hydromodel.declaration.fields.values import Matrix, Names, Number, Numbers


def _check_shape(losses: "Losses") -> Findings:
    size = len(losses.b)
    if not size or any(len(row) != size for row in losses.b):
        yield "b", "must be a square matrix"
    for field in ("b0", "units"):
        if (given := len(getattr(losses, field))) not in (0, size):
            yield field, f"has {given} values, but b has {size} rows"
    if len(set(losses.units)) < len(losses.units):
        yield "units", "names a unit twice"


class Losses(Component):
    """Losses in MW: Σ Pi b[i][j] Pj + Σ b0[i] Pi + b00, with the outputs P in MW."""

    noun: ClassVar[str] = "losses"
    checks: ClassVar[Checks] = (_check_shape,)

    b: Annotated[Matrix, About("1/MW", "the quadratic coefficients, one row for each unit")]
    b0: Annotated[Numbers, About("", "the linear coefficients")] = ()
    b00: Annotated[Number, About("MW", "the constant loss")] = 0.0
    units: Annotated[
        Names, About("", "the unit of each row; else all thermal units, then all hydro plants")
    ] = ()
