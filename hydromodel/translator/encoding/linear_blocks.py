"""What follows from coupled linear equalities, written in terms of their inputs.

Repairs run before any Newton step. A slack unit behind a DC power flow can therefore be repaired only if its
formula names the other units, and not the angles.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hydromodel.translator.graph.algebra import affine
from hydromodel.translator.graph.nodes import Graph

_ROUNDING = 1e-14  # relative to the largest multiple


@dataclass
class _System:
    column: dict[int, int]  # by variable
    rows: list[tuple[dict[int, float], float]]
    factors: Any
    terms_left: int  # bypasses are dense, so together they get no more terms than the block has


class LinearBlocks:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._system_of: dict[int, _System] = {}

    def add(self, residuals: list[int], variables: tuple[int, ...]) -> None:
        """Remember a regular block, if it is linear."""
        rows = []
        for residual in residuals:
            if (form := affine(self._graph, residual)) is None:
                return
            rows.append(form)
        column = {variable: position for position, variable in enumerate(variables)}
        matrix = sparse.dok_array((len(rows), len(rows)))
        for i, (weights, _) in enumerate(rows):
            for variable in filter(column.__contains__, weights):
                matrix[i, column[variable]] = weights[variable]
        system = _System(column, rows, splu(matrix.tocsc()), sum(len(weights) for weights, _ in rows))
        self._system_of |= dict.fromkeys(variables, system)

    def bypassed(self, residual: int) -> int:
        """A linear residual less those multiples of the blocks' rows that cancel their variables."""
        form = affine(self._graph, residual) if self._system_of else None
        if form is None or self._system_of.keys().isdisjoint(form[0]):
            return residual
        weights, constant = defaultdict(float, form[0]), form[1]
        while systems := [s for v in weights if (s := self._system_of.get(v)) and s.terms_left > 0]:
            system, before = systems[0], len(weights)
            wanted = np.array([weights.pop(variable, 0.0) for variable in system.column])
            multiples = system.factors.solve(wanted, trans="T")
            multiples[np.abs(multiples) < _ROUNDING * np.abs(multiples).max()] = 0.0
            for row in np.flatnonzero(multiples).tolist():
                terms, offset = system.rows[row]
                constant -= float(multiples[row]) * offset
                for variable in [v for v in terms if v not in system.column]:
                    weights[variable] -= float(multiples[row]) * terms[variable]
            system.terms_left -= max(len(weights) - before, 1)
        return self._graph.sum(weights.items(), constant)
