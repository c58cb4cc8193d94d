"""One Newton step on a block of equalities, written into the graph with its sparse elimination unrolled."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from hydromodel.translator.graph.algebra import gradient
from hydromodel.translator.graph.nodes import Graph
from hydromodel.translator.graph.program import Program


class NewtonLoop(NamedTuple):
    variables: list[int]
    start: list[float]
    residuals: list[int]
    stepped: list[int]  # the variables' next values
    must_converge: bool  # else the residual, at the bound where the steps stopped, is the violation


def regular_point(program: Program) -> np.ndarray:
    """The current values, nudged off zeros and symmetries at which derivatives vanish by accident."""
    lower, upper = program.box
    values = np.clip(program.current_values(), lower, upper)
    nudge = np.random.default_rng(0).uniform(0.005, 0.015, program.size) * np.minimum(upper - lower, 1.0)
    return np.where(values + nudge <= upper, values + nudge, values - nudge)


def jacobian_at(
    graph: Graph, residuals: list[int], variables: list[int], point: np.ndarray
) -> sparse.csr_array:
    return _evaluated(graph, _jacobian(graph, residuals, variables), len(variables), point)


def newton_loop(
    graph: Graph, residuals: list[int], variables: list[int], starts: list[np.ndarray]
) -> NewtonLoop | None:
    """The loop from the first of `starts` at which the Jacobian is regular, or None."""
    entries = _jacobian(graph, residuals, variables)
    for start in starts:
        order = _pivots(_evaluated(graph, entries, len(variables), start))
        if order is not None:
            steps = _eliminate(graph, entries, residuals, *order)
            stepped = [graph.subtract(variable, steps[j]) for j, variable in enumerate(variables)]
            return NewtonLoop(variables, start[variables].tolist(), residuals, stepped, must_converge=True)
    return None


def _jacobian(graph: Graph, residuals: list[int], variables: list[int]) -> list[dict[int, int]]:
    column = {variable: position for position, variable in enumerate(variables)}
    return [{column[v]: node for v, node in gradient(graph, root, column).items()} for root in residuals]


def _evaluated(
    graph: Graph, entries: list[dict[int, int]], width: int, point: np.ndarray
) -> sparse.csr_array:
    values = graph.evaluate([node for row in entries for node in row.values()], point.item)
    positions = np.array([(i, j) for i, row in enumerate(entries) for j in row], dtype=np.int32).reshape(
        -1, 2
    )
    shape = (len(entries), width)
    return sparse.csr_array((np.nan_to_num(values, posinf=0, neginf=0), tuple(positions.T)), shape=shape)


def _pivots(matrix: sparse.csr_array) -> tuple[list[int], list[int]] | None:
    """Rows and columns in the order of elimination. It is fixed once, so large entries go on the diagonal."""
    matrix.eliminate_zeros()
    if not matrix.nnz:
        return None
    costs = matrix.copy()
    costs.data = 1 + np.log(np.abs(costs.data).max()) - np.log(np.abs(costs.data))
    try:
        rows, columns = csgraph.min_weight_full_bipartite_matching(costs)
        rows = rows[np.argsort(columns)]
        options = {"SymmetricMode": True, "Equil": False}
        factors = splu(matrix[rows].tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options=options)
    except (ValueError, RuntimeError):  # singular
        return None
    return rows[np.argsort(factors.perm_r)].tolist(), np.argsort(factors.perm_c).tolist()


def _eliminate(
    graph: Graph, entries: list[dict[int, int]], right: list[int], rows: list[int], columns: list[int]
) -> dict[int, int]:
    """Gaussian elimination on nodes; the solution by column. Constant entries fold, as on a DC network."""
    side = len(columns)  # the right side travels as one more column
    pending: list[dict[int, list[tuple[int, float]]]] = []
    holders = defaultdict(set)
    for i, row in enumerate(entries):
        pending.append({j: [(node, 1.0)] for j, node in {**row, side: right[i]}.items()})
        for j in row:
            holders[j].add(i)
    reduced = []
    for pivot_row, column in zip(rows, columns, strict=True):
        line = {j: graph.sum(terms) for j, terms in pending[pivot_row].items()}
        for j in line:
            holders[j].discard(pivot_row)
        inverse = graph.divide(graph.number(1), line.pop(column))
        line = {j: graph.multiply(node, inverse) for j, node in line.items()}
        reduced.append((column, line))
        for i in sorted(holders[column]):
            factor = graph.sum(pending[i].pop(column))
            for j, node in line.items():
                pending[i].setdefault(j, []).append((graph.multiply(factor, node), -1.0))
                holders[j].add(i)
    solution: dict[int, int] = {}
    for column, line in reversed(reduced):
        terms = [
            (node, 1.0) if j == side else (graph.multiply(node, solution[j]), -1.0)
            for j, node in line.items()
        ]
        solution[column] = graph.sum(terms)
    return solution
