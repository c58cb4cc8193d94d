"""A program with the terms that its model offers to relax replaced by variables."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from hydromodel._companions import relaxables
from hydromodel.translator.graph.additions import nodes_of, read_into, read_rows
from hydromodel.translator.graph.algebra import affine
from hydromodel.translator.graph.nodes import Graph
from hydromodel.translator.graph.program import Program, Row


class Lifted(NamedTuple):
    """A relaxation of the program as it was read, so with every edit to its model."""

    program: Program  # the kept variables come first
    kept: np.ndarray  # their positions in the whole program

    @property
    def is_new(self) -> np.ndarray:
        return np.arange(self.program.size) >= len(self.kept)


def lift(program: Program) -> Lifted | None:
    """None if the model has no relaxation, or if its objective needs a variable that is replaced."""
    with PauseGC():
        return _lift(program)


def _lift(program: Program) -> Lifted | None:
    liftings = [found for block, each in relaxables(program.model) if (found := each.lift(block)) is not None]
    if not liftings:
        return None
    source = program.graph.copy()
    leaves = nodes_of(program, source)
    replaced = [variable for each in liftings for variable in each.replaced if not variable.fixed]
    gone = {leaves[id(variable)] for variable in replaced if id(variable) in leaves}
    leaves |= {id(variable): source.leaf() for variable in replaced if id(variable) not in leaves}
    kept = [variable for variable in range(program.size) if variable not in gone]
    new = [variable for each in liftings for variable in each.block.component_data_objects(pyo.Var)]
    graph = Graph(len(kept) + len(new))
    new_leaves = {id(variable): leaf for leaf, variable in enumerate(new, len(kept))}

    pairs = [pair for each in liftings for pair in each.terms]
    terms = read_into(source, [term for term, _ in pairs], leaves, program.model)
    stand_ins = read_into(graph, [stand_in for _, stand_in in pairs], new_leaves, program.model)
    nodes = {variable: position for position, variable in enumerate(kept)}
    for term, stand_in in zip(terms, stand_ins, strict=True):
        op, args, weights, constant = source.nodes[term]
        if op != "sum":
            nodes.setdefault(term, stand_in)
        elif len(args) == 1:  # as when a fixed variable has become a factor
            nodes.setdefault(args[0], graph.scale(stand_in, 1 / weights[0], -constant / weights[0]))
    lost = users(source, gone - nodes.keys(), [program.objective, *(row.node for row in program.rows)], nodes)
    if program.objective in lost:
        return None
    rows = [row for row in program.rows if row.node not in lost]
    objective, *roots = graph.substituted(source, [program.objective, *(row.node for row in rows)], nodes)
    rows = [row._replace(node=root) for row, root in zip(rows, roots, strict=True)]
    own = [row for each in liftings for row in each.block.component_data_objects(pyo.Constraint)]
    rows += read_rows(graph, own, new_leaves, program.model)
    old = np.array([program.lower, program.upper, program.current_values()])[:, kept]
    lower, upper, start = np.hstack([old, np.array([(*v.bounds, v.value) for v in new], dtype=float).T])
    sources = np.array(kept + [-1] * len(new), dtype=int)
    relaxed = program.rewritten(graph, objective, rows, sources, (lower, upper), start)
    return Lifted(_with_plain_squares(relaxed, len(kept)), np.array(kept, dtype=int))


def _with_plain_squares(program: Program, first_new: int) -> Program:
    """Each sum of new variables that is squared becomes a variable.

    Such a sum can be a small difference of large terms, and IPOPT makes no headway on its square.
    """
    source, roots = program.graph, [program.objective, *(row.node for row in program.rows)]
    products = (source.nodes[number] for number in source.below(roots))
    squared = {args[0] for op, args, _, _ in products if op == "mul" and args[0] == args[1]}
    forms = {
        node: form
        for node in sorted(squared)
        if (form := affine(source, node)) and len(form[0]) > 1 and min(form[0]) >= first_new
    }
    graph, bounds, rows = Graph(program.size + len(forms)), {}, []
    nodes = {leaf: leaf for leaf in range(program.size)}
    lower, upper = program.lower.tolist(), program.upper.tolist()
    for leaf, (node, (terms, constant)) in enumerate(forms.items(), program.size):
        ends = [sorted((weight * lower[v], weight * upper[v])) for v, weight in terms.items()]
        bounds[node] = [constant + sum(side) for side in zip(*ends, strict=True)]
        rows.append(Row(graph.sum([*terms.items(), (leaf, -1.0)], constant), 0.0, 0.0, 1.0, None))
        nodes[node] = leaf
    objective, *rebuilt = graph.substituted(source, roots, nodes)
    rows = [*(row._replace(node=node) for row, node in zip(program.rows, rebuilt, strict=True)), *rows]
    box = np.hstack([[lower, upper], np.reshape(list(bounds.values()), (-1, 2)).T])
    sources = np.append(np.arange(program.size), [-1] * len(forms)).astype(int)
    start = np.clip(np.append(program.current_values(), np.zeros(len(forms))), *box)
    return program.rewritten(graph, objective, rows, sources, box, start)


def users(graph: Graph, leaves: Iterable[int], roots: list[int], closed: Iterable[int] = ()) -> set[int]:
    """The leaves, and the nodes under the roots that reach one without passing a `closed` node."""
    found = set(leaves)
    for number in graph.below(roots, known=set(closed)):
        if not found.isdisjoint(graph.nodes[number].args):
            found.add(number)
    return found
