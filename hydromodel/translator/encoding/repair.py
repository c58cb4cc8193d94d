"""Which searched variables move when a derived variable or a linear constraint leaves its bounds."""

import math
from collections import defaultdict
from collections.abc import Container
from typing import NamedTuple

import networkx as nx

from hydromodel.translator.encoding.derivation import Derivations, Step
from hydromodel.translator.graph.algebra import affine
from hydromodel.translator.graph.nodes import Graph
from hydromodel.translator.graph.program import Program


class Spread(NamedTuple):
    target: int
    lower: float
    upper: float
    slopes: dict[int, float]  # of the target, by mover


def plan_repairs(
    program: Program, graph: Graph, derived: Derivations, movable: Container[int], held: Container[int]
) -> list[Spread]:
    """Spreads in the order in which they run. None moves a feasible point. The rows in `held` need none."""
    spreads = _constraint_spreads(program, graph, derived, movable, held) + _bound_spreads(
        program, graph, derived, movable
    )
    return [
        spread
        for spread in spreads
        if spread.slopes and (spread.lower, spread.upper) != (-math.inf, math.inf)
    ]


def _constraint_spreads(
    program: Program, graph: Graph, derived: Derivations, movable: Container[int], held: Container[int]
) -> list[Spread]:
    """A linear row moves the variables that it met last, so a ramp limit corrects the later period."""
    spreads = []
    first_row: dict[int, int] = {}
    dependents = {variable for step in derived.steps for variable in step.block.variables}
    for index, row in enumerate(program.rows):
        form = None if index in derived.settled_rows else affine(graph, row.node)
        if form and len(form[0]) > 1 and dependents.isdisjoint(form[0]):
            met = {
                variable: first_row.setdefault(variable, index) for variable in form[0] if variable in movable
            }
            last = max(met.values(), default=None)
            slopes = {variable: form[0][variable] for variable in met if met[variable] == last}
            spreads += [Spread(row.node, row.lower, row.upper, slopes)] * (index not in held)
    return spreads


def _bound_spreads(
    program: Program, graph: Graph, derived: Derivations, movable: Container[int]
) -> list[Spread]:
    """A searched variable belongs to the first dependent that uses it, as a discharge does to its volume.

    A dependent without any of its own, such as the last discharge, borrows those of the chain that leads to
    it, and is repaired before that chain.
    """
    lower, upper = program.box
    looped: set[int] = set()  # need Newton steps, which run after all repairs
    stand_ins: dict[int, tuple[int, float]] = {}  # functions of one searched variable, with their mean slope
    links: dict[int, dict[int, float]] = {}  # the dependents that each one is linear in
    owned: dict[int, dict[int, float]] = {}
    position: dict[int, int] = {}
    claimed: set[int] = set()
    schedule: dict[int, list[Spread]] = defaultdict(list)
    for index, step in enumerate(_as_declared(graph, derived)):
        variable = step.block.variables[0]
        inputs = [] if step.loop else graph.leaves(derived.formulas[variable])
        if step.loop or not looped.isdisjoint(inputs):
            looped.update(step.block.variables)
            continue
        if len(inputs) == 1 and inputs[0] in movable:
            stand_ins[variable] = (
                inputs[0],
                _mean_slope(program, graph, derived.formulas[variable], inputs[0]),
            )
        terms, _ = graph.terms(derived.formulas[variable])
        slopes: dict[int, float] = defaultdict(float)
        for node, weight in terms.items():
            mover, slope = stand_ins.get(node, (node, 1.0))
            if mover in movable and mover not in claimed and slope:
                slopes[mover] += weight * slope
        position[variable] = start = index
        if variable not in stand_ins:
            claimed.update(slopes)
            owned[variable], links[variable] = slopes, {node: terms[node] for node in terms if node in links}
            if not slopes:
                slopes, chain = _borrow(variable, links, owned, position)
                start = min(map(position.__getitem__, chain))
        schedule[start].insert(0, Spread(variable, lower[variable], upper[variable], slopes))
    # A chain's end with a tighter limit, such as a least final volume, is more than its own movers can meet.
    for end in sorted(owned.keys() - {earlier for linked in links.values() for earlier in linked}):
        if any(w == 1 and (lower[end] > lower[v] or upper[end] < upper[v]) for v, w in links[end].items()):
            slopes, chain = _borrow(end, links, owned, position)
            schedule[min(map(position.__getitem__, chain))].insert(
                0, Spread(end, lower[end], upper[end], slopes)
            )
    return [spread for start in sorted(schedule) for spread in schedule[start]]


def _as_declared(graph: Graph, derived: Derivations) -> list[Step]:
    """The steps in the order of their rows where they allow it, so that a lake is mended before the one
    below.
    """
    step_of = {variable: k for k, step in enumerate(derived.steps) for variable in step.block.variables}
    needs = nx.DiGraph()
    needs.add_nodes_from(range(len(derived.steps)))
    for k, step in enumerate(derived.steps):
        inputs = graph.leaves(
            *(step.loop.residuals if step.loop else [derived.formulas[step.block.variables[0]]])
        )
        needs.add_edges_from((step_of[v], k) for v in inputs if step_of.get(v, k) != k)
    order = nx.lexicographical_topological_sort(needs, key=lambda k: derived.steps[k].block.rows[0])
    return [derived.steps[k] for k in order]


def _borrow(
    target: int,
    links: dict[int, dict[int, float]],
    owned: dict[int, dict[int, float]],
    position: dict[int, int],
) -> tuple[dict[int, float], list[int]]:
    """The movers of the dependents that lead to the target, with its slopes; and those dependents."""
    slopes: dict[int, float] = {}
    chain, waiting = [], {target: 1.0}
    while waiting:
        dependent = max(waiting, key=position.__getitem__)
        factor = waiting.pop(dependent)
        chain.append(dependent)
        slopes |= {mover: factor * slope for mover, slope in owned.pop(dependent).items() if factor}
        for earlier, weight in links[dependent].items():
            if earlier in owned:  # a chain lends once, which keeps the tape linear in the model's size
                waiting[earlier] = waiting.get(earlier, 0.0) + factor * weight
    return slopes, chain


def _mean_slope(program: Program, graph: Graph, formula: int, variable: int) -> float:
    low, high = (float(bound[variable]) for bound in program.box)
    first, middle, last = (
        graph.evaluate([formula], {variable: x}.__getitem__)[0] for x in (low, (low + high) / 2, high)
    )
    is_monotone = first < middle < last or first > middle > last
    return (last - first) / (high - low) if is_monotone else 0.0
