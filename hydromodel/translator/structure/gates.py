"""Semicontinuous variables, here called gates: zero while a binary is 0, and within limits while it is 1."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from hydromodel.translator.graph.program import Program
from hydromodel.translator.structure.propagation import linear_rows

Cap = tuple[tuple[int, float], ...]  # binaries that exclude each other, each with the limit that it sets


class Gate(NamedTuple):
    switch: int
    lower: float
    upper: float
    caps: tuple[Cap, ...] = ()  # as a start caps the output of its period
    rows: tuple[int, ...] = ()


_FOUND: WeakKeyDictionary[Program, dict[int, Gate]] = WeakKeyDictionary()  # several stages ask


def binaries(program: Program) -> np.ndarray:
    lower, upper = program.box
    return program.integer & (lower >= 0) & (upper <= 1)


def find_gates(program: Program) -> dict[int, Gate]:
    """By variable, from rows such as x ≤ U u, x + r + c v ≤ U u and L u ≤ x."""
    if program not in _FOUND:
        _FOUND[program] = _gates(program)
    return dict(_FOUND[program])


def _gates(program: Program) -> dict[int, Gate]:
    is_binary, (lower, upper) = binaries(program).tolist(), (side.tolist() for side in program.box)
    if not any(is_binary):
        return {}
    floors: dict[tuple[int, int], tuple[float, int]] = {}
    ceilings: dict[tuple[int, int], list[tuple[float, int, list[tuple[float, int]]]]] = defaultdict(list)
    for index, terms in _homogeneous_rows(program):
        own = [v for v in terms if not program.integer[v]]
        negative = [v for v, weight in terms.items() if weight < 0]
        if len(terms) == 2 and len(own) == 1 and is_binary[switch := sum(terms) - own[0]]:
            limit = -terms[switch] / terms[own[0]]
            if terms[own[0]] < 0:
                floors[own[0], switch] = max((limit, index), floors.get((own[0], switch), (-math.inf, 0)))
            else:
                ceilings[own[0], switch].append((limit, index, []))
        elif len(negative) == 1 and is_binary[switch := negative[0]] and all(lower[v] >= 0 for v in terms):
            for x in own:
                limit = -terms[switch] / terms[x]
                caps = [(limit - w / terms[x], v) for v, w in terms.items() if is_binary[v] and v != switch]
                ceilings[x, switch].append((limit, index, sorted(caps)))
    gates: dict[int, Gate] = {}
    for (x, switch), found in ceilings.items():
        floor, *floor_rows = floors.get((x, switch), (lower[x],))
        low, high = max(floor, lower[x]), min(upper[x], *(limit for limit, _, _ in found))
        if (floor_rows or lower[x] == 0) and lower[x] <= 0 and low <= high and x not in gates:
            exclusive = (_exclusive(caps, low, limit) for limit, _, caps in found if caps)
            rows = (*floor_rows, *(index for _, index, _ in found))
            gates[x] = Gate(switch, low, high, tuple(exclusive), rows)
    return gates


def _homogeneous_rows(program: Program) -> Iterator[tuple[int, dict[int, float]]]:
    """Linear inequalities with a continuous variable that read Σ weight × variable ≤ 0."""
    (weights, constants), (_, lower, upper, _) = program.forms, program.row_table
    signs = (1.0 * (upper == constants[:-1]) - (lower == constants[:-1])) * linear_rows(program)
    signs *= abs(weights[:-1, : program.size]) @ (1.0 - program.integer) > 0
    chosen = np.flatnonzero(signs)
    rows = sparse.csr_array(sparse.diags_array(signs[chosen]) @ weights[chosen]).sorted_indices()
    columns, numbers = rows.indices.tolist(), rows.data.tolist()
    for index, (first, last) in zip(chosen.tolist(), pairwise(rows.indptr.tolist()), strict=True):
        yield index, dict(zip(columns[first:last], numbers[first:last], strict=True))


def _exclusive(caps: list[tuple[float, int]], low: float, limit: float) -> Cap:
    """The tightest caps, as long as any two together would leave less than the minimum."""
    count = 1
    while count < len(caps) and caps[count - 1][0] + caps[count][0] - limit < low - 1e-6:
        count += 1
    return tuple((binary, most) for most, binary in caps[:count])
