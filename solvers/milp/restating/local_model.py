"""A small linear model of a program near one point, for finding good choices. It is no relaxation.

Each nonlinear term keeps its dependence on one variable, as a mix of sampled values: a turbine's output on
its discharge. What the others do to it, as the volume does through the head, is only priced, at the
multipliers of the last model. Short-term hydro schedulers work this way (Kong, Skjelbred and Fosso 2020).
"""

from collections import defaultdict
from dataclasses import replace

import networkx as nx
import numpy as np
from scipy import sparse

from hydromodel.solvers.milp.linear import ONE, Builder, LinearProgram
from hydromodel.solvers.milp.restating.curves import Outline
from hydromodel.solvers.milp.restating.terms import add_outline
from hydromodel.translator.graph.algebra import affine
from hydromodel.translator.graph.program import Program
from hydromodel.translator.structure.capacities import covers
from hydromodel.translator.structure.gates import find_gates
from hydromodel.translator.structure.zones import find_zones

_SAMPLES = 7  # of a variable, at least; its kinks are among them
# More samples follow the point, at these shares of the range from it; a switched variable has only the first.
_BESIDE = (0.0, -0.004, 0.004, -0.015, 0.015, -0.05, 0.05)
_APART = 0.002  # of the range, between any two samples


class LocalModel:
    """Its first columns and rows are the program's."""

    def __init__(self, program: Program) -> None:
        self._program, graph, gates = program, program.graph, find_gates(program)
        builder, zones = Builder(), find_zones(program)
        for low, high, integer in zip(*program.box, program.integer, strict=True):
            builder.column(low, high, integer)
        zoned = {row for each in zones.values() for row in each.rows}
        atoms: dict[int, list[tuple[int, float]]] = defaultdict(list)  # with the rows that hold each
        for index, node in enumerate([*(row.node for row in program.rows), program.objective]):
            terms, constant = ({}, 0.0) if index in zoned else graph.terms(node)
            linear = [(atom, weight) for atom, weight in terms.items() if atom < program.size] + [
                (ONE, constant)
            ]
            for atom in terms.keys() - dict(linear).keys():
                atoms[atom].append((index, terms[atom]))
            if index < len(program.rows):
                builder.row(linear, *((-np.inf, np.inf) if index in zoned else program.rows[index][1:3]))
        self._atoms = np.array(list(atoms), dtype=int)
        entries = [(w, row, k) for k, rows in enumerate(atoms.values()) for row, w in rows]
        self._weights = _matrix(entries, len(program.rows) + 1, len(atoms))
        leaves = [graph.leaves(atom) for atom in atoms]
        self._mains = np.array(self._choose_mains(leaves, set(gates)), dtype=int)
        self._variables = np.unique(self._mains)
        self._switches = {x: gates[x].switch for x in self._variables.tolist() if x in gates}
        kinks, self._samples, self._columns = self._kinks(), {}, {}
        self._fixed, self._links = {}, {}  # how many of its samples never move; the row that adds them up
        for x in self._variables.tolist():
            low, high = gates[x][1:3] if x in gates else (program.box[0][x], program.box[1][x])
            self._samples[x] = samples = _sampled(low, high, kinks[x], bool(program.integer[x]))
            self._fixed[x] = len(samples)
            samples += [low] * (0 if program.integer[x] else 1 if x in gates else len(_BESIDE))
            self._columns[x] = columns = [builder.column(0.0, 1.0) for _ in samples]
            self._links[x] = builder.rows
            builder.row([(x, -1.0)], 0.0, 0.0)
            builder.row(
                [(self._switches.get(x, ONE), -1.0), *((column, 1.0) for column in columns)], 0.0, 0.0
            )
        for x, found in zones.items():
            runs = [sorted({(low, 0.0), (high, 0.0)}) for low, high in found.allowed]
            add_outline(builder, Outline(runs, (None, None)), x, None)
        for cover, low in covers(program, gates):
            builder.row(cover.items(), low)
        self._base = builder.build(linear)
        # Variables of one colour share no term, so one evaluation samples them all.
        conflicts = nx.Graph(
            (m, v)
            for m, own in zip(self._mains.tolist(), leaves, strict=True)
            for v in own
            if v != m and v in self._samples
        )
        colours = nx.greedy_color(conflicts)
        self._colours = np.array([colours.get(x, 0) for x in range(program.size)])

    def _choose_mains(self, leaves: list[list[int]], gated: set[int]) -> list[int]:
        """A switched variable, else a switch, else the one that moves the term most."""
        program, (lower, upper) = self._program, self._program.box
        widths = np.where(np.isfinite(upper - lower), upper - lower, 0.0)
        middle = np.where(widths > 0, lower + 0.6 * widths, program.current_values())
        effects = abs(
            program.evaluator.jacobian(program.evaluator.values(middle), self._atoms) * widths
        ).todok()
        return [
            max(own, key=lambda v: (widths[v] > 0, v in gated, program.integer[v], effects[k, v]))
            for k, own in enumerate(leaves)
        ]

    def _kinks(self) -> dict[int, set[float]]:
        found = defaultdict(set)
        for node in self._program.evaluator.arguments("abs", "if")[1].tolist():
            if (form := affine(self._program.graph, node)) and len(form[0]) == 1:
                ((x, weight),) = form[0].items()
                found[x].add(-form[1] / weight)
        return found

    @property
    def is_usable(self) -> bool:
        return all(np.isfinite(samples).all() for samples in self._samples.values())

    def at(self, point: np.ndarray, duals: np.ndarray | None) -> LinearProgram:
        """`duals` are of the program's rows."""
        base, evaluator, rows = self._base, self._program.evaluator, len(self._program.rows)
        on, links, upper = point.copy(), list[tuple[float, int, int]](), base.upper.copy()
        for x, samples in self._samples.items():
            low, high = samples[0], samples[self._fixed[x] - 1]
            for k, share in zip(range(self._fixed[x], len(samples)), _BESIDE, strict=False):
                samples[k] = min(max(point[x] + share * (high - low), low), high)
                upper[self._columns[x][k]] = min(
                    abs(samples[k] - other) for other in samples[:k]
                ) > _APART * (high - low)
            links += (
                (value, self._links[x], column)
                for value, column in zip(samples, self._columns[x], strict=True)
            )
        on[list(self._switches.values())] = 1.0
        idle = np.zeros(len(self._atoms))  # each term's value while its variable is switched off
        entries: list[tuple[float, int, int]] = []
        for colour in np.unique(self._colours[self._variables]):
            variables = self._variables[self._colours[self._variables] == colour].tolist()
            own = np.flatnonzero(self._colours[self._mains] == colour)
            is_switched = np.isin(self._mains[own], list(self._switches))
            trial = on.copy()
            trial[variables] = 0.0
            idle[own] = np.where(is_switched, evaluator.values(trial)[self._atoms[own]], 0.0)
            for k in range(max(len(self._samples[x]) for x in variables)):
                trial[variables] = [self._samples[x][min(k, len(self._samples[x]) - 1)] for x in variables]
                values = evaluator.values(trial)[self._atoms[own]] - idle[own]
                found = zip(values.tolist(), own.tolist(), self._mains[own].tolist(), strict=True)
                entries += (
                    (value, atom, self._columns[x][k])
                    for value, atom, x in found
                    if k < len(self._columns[x])
                )
        sampled = _matrix(entries, len(self._atoms), len(base.cost))
        added, shift = sparse.csr_array(self._weights @ sampled), self._weights @ np.nan_to_num(idle)
        slopes = evaluator.jacobian(evaluator.values(point), self._atoms).tocoo()
        worth = np.append(np.zeros(rows) if duals is None else -duals[:rows], 1.0) @ self._weights
        is_aside = (slopes.col != self._mains[slopes.row]) & np.isfinite(slopes.data)
        side_effects = np.where(is_aside, slopes.data, 0.0) * worth[slopes.row]
        prices = np.bincount(slopes.col, side_effects, len(base.cost))
        cost, offset = (
            base.cost + added[[rows]].toarray()[0] + prices,
            base.offset + shift[rows] - prices[: len(point)] @ point,
        )
        added, shift = added[:rows], np.append(shift[:rows], np.zeros(len(base.row_lower) - rows))
        added.resize(base.matrix.shape)
        limits = {"row_lower": base.row_lower - shift, "row_upper": base.row_upper - shift}
        matrix = (base.matrix + added + _matrix(links, *base.matrix.shape)) @ sparse.diags_array(
            1.0 * ((upper != 0) | (base.upper == 0))
        )
        matrix.eliminate_zeros()
        return replace(
            base, cost=cost, upper=upper, offset=float(offset), matrix=sparse.csr_array(matrix), **limits
        )


def _matrix(entries: list[tuple[float, int, int]], *shape: int) -> sparse.csr_array:
    data, *places = np.nan_to_num(np.array(entries).reshape(-1, 3), posinf=0.0, neginf=0.0).T
    return sparse.csr_array((data, np.array(places, dtype=int)), shape=shape)


def _sampled(low: float, high: float, kinks: set[float], is_whole: bool) -> list[float]:
    """The ends and the kinks, and then the middles of the widest gaps."""
    samples = sorted({float(low), float(high), *(x for x in kinks if low < x < high)})
    while (
        len(samples) < (min(_SAMPLES, high - low + 1) if is_whole else _SAMPLES) and 0 < high - low < np.inf
    ):
        widest = int(np.argmax(np.diff(samples)))
        samples.insert(widest + 1, (samples[widest] + samples[widest + 1]) / 2)
    return samples
