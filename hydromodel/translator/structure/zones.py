"""Prohibited zones: constraints that cut an open interval out of one variable's range."""

import math
from dataclasses import dataclass, field

import numpy as np

from hydromodel.translator.graph.algebra import affine, quadratic
from hydromodel.translator.graph.intervals import Interval
from hydromodel.translator.graph.nodes import Graph
from hydromodel.translator.graph.program import Program, Row
from hydromodel.translator.structure.propagation import linear_rows


@dataclass
class Zones:
    rows: list[int] = field(default_factory=list)
    allowed: list[Interval] = field(default_factory=list)  # what remains of the variable's range, ascending


def find_zones(program: Program) -> dict[int, Zones]:
    """By variable. Recognised are (x - a)(x - b) >= 0 and |x - m| >= h, however they are arranged."""
    lower, upper = program.box
    found: dict[int, Zones] = {}
    for index in np.flatnonzero(~linear_rows(program)).tolist():
        hole = _hole(program.graph, program.rows[index])
        if hole is None or program.integer[hole[0]]:
            continue
        variable, start, end = hole
        zones = found.setdefault(variable, Zones(allowed=[(float(lower[variable]), float(upper[variable]))]))
        zones.rows.append(index)
        parts = [part for a, b in zones.allowed for part in ((a, min(b, start)), (max(a, end), b))]
        # A zone that starts at a limit leaves that one point, whichever way its root was rounded.
        zones.allowed = [(min(a, b), max(a, b)) for a, b in parts if a <= b + 1e-10 * max(1.0, abs(b))]
    return {variable: zones for variable, zones in found.items() if zones.allowed}


def _hole(graph: Graph, row: Row) -> tuple[int, float, float] | None:
    if math.isinf(row.lower) == math.isinf(row.upper) or len(leaves := graph.leaves(row.node)) != 1:
        return None
    variable, form = leaves[0], quadratic(graph, row.node)
    sign, bound = (1, row.lower) if math.isinf(row.upper) else (-1, row.upper)
    constant = sign * (form.constant - bound)
    if set(form.products) == {(variable, variable)} and set(form.linear) <= {variable}:
        square = sign * form.products[variable, variable]
        middle = -sign * form.linear.get(variable, 0.0) / (2 * square)
        reach = math.sqrt(max(middle**2 - constant / square, 0.0)) if square > 0 else 0.0
    elif not form.products and len(form.linear) == 1:
        ((atom, weight),) = form.linear.items()
        inner = affine(graph, graph.nodes[atom].args[0]) if graph.nodes[atom].op == "abs" else None
        if inner is None or variable not in inner[0] or sign * weight < 0:
            return None
        middle, reach = -inner[1] / inner[0][variable], -constant / abs(weight * inner[0][variable])
    else:
        return None
    return (variable, middle - reach, middle + reach) if reach > 0 else None
