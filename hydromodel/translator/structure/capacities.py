"""Rows that a program implies for its switches, as that the units which are on meet load and reserve.

A search that sees them can round a fractional unit up at once, where it would otherwise have to combine a
balance, a reserve row and every unit's limit to find out.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hydromodel.translator.graph.algebra import affine
from hydromodel.translator.graph.program import Program
from hydromodel.translator.structure.gates import Gate

Cover = tuple[dict[int, float], float]  # Σ weight × variable ≥ the number


def covers(program: Program, gates: dict[int, Gate]) -> Iterator[Cover]:
    """From each equality over several switched variables, alone and added to each inequality beside it."""
    balances, others = [], defaultdict[int, list[Cover]](list)
    switched = np.array([[x, gate.switch] for x, gate in gates.items()], dtype=int).reshape(-1, 2).T
    by_switch = sparse.csr_array((np.ones(len(gates)), tuple(switched)), shape=(program.size,) * 2)
    counts = np.diff((abs(program.forms.weights[:-1, : program.size]) @ by_switch).indptr)
    for row in map(program.rows.__getitem__, np.flatnonzero(counts > 1)):
        form = affine(program.graph, row.node)
        switches = {gates[v].switch for v in form[0] if v in gates} if form else set()
        if form is None or len(switches) < 2 + (not row.is_equality):
            continue
        sides = [(1.0, row.lower - form[1]), (-1.0, form[1] - row.upper)]
        found = [
            ({v: sign * w for v, w in form[0].items()}, low) for sign, low in sides if low > -float("inf")
        ]
        if row.is_equality:
            balances.append((switches, found))
        else:
            others[min(switches)] += found
    for switches, sides_ in balances:
        for balance in sides_:
            sums = [_added(other, balance, gates) for switch in switches for other in others.get(switch, ())]
            for terms, low in [each for each in sums if each] or [balance]:
                yield _by_switches(program, gates, terms, low)


def _added(other: Cover, balance: Cover, gates: dict[int, Gate]) -> Cover | None:
    """So that outputs cancel, as against a headroom; or else count alike with the reserves of their units."""
    output_of = {gates[v].switch: v for v in balance[0] if v in gates}
    for v, weight in other[0].items():
        if v in gates and (output := output_of.get(gates[v].switch)) is not None:
            factor = (-weight if output == v else weight) / balance[0][output]
            if factor <= 0:
                return None
            terms = {v: other[0].get(v, 0.0) + factor * balance[0].get(v, 0.0) for v in other[0] | balance[0]}
            return {v: w for v, w in terms.items() if abs(w) > 1e-12}, other[1] + factor * balance[1]
    return None


def _by_switches(program: Program, gates: dict[int, Gate], terms: dict[int, float], low: float) -> Cover:
    """Each switched variable becomes the most that it can add, jointly where one row limits several."""
    terms = defaultdict(float, terms)
    for x in [v for v in terms if v in gates]:
        gate = gates[x]
        for index in gate.rows if terms[x] > 0 else ():
            limit = affine(program.graph, program.rows[index].node)
            assert limit is not None
            factor, shared = terms[x] / limit[0][x], [v for v in limit[0] if not program.integer[v]]
            is_ceiling = limit[1] == (program.rows[index].upper if factor > 0 else program.rows[index].lower)
            if is_ceiling and all(abs(terms[v] - factor * limit[0][v]) < 1e-12 for v in shared):
                for v, weight in limit[0].items():
                    terms[v] -= factor * weight
                break
        terms[gate.switch] += terms[x] * (gate.upper if terms[x] > 0 else gate.lower)
        terms[x] = 0.0
    return {v: w for v, w in terms.items() if abs(w) > 1e-12}, low
