"""Graph nodes as CasADi expressions."""

from collections import defaultdict
from typing import Any

import casadi

from hydromodel.translator.graph.nodes import Graph

_NAMES = {"mul": "times", "div": "rdivide", "pow": "power", "abs": "fabs"}


def to_casadi(graph: Graph, roots: list[int], leaves: list[int], values: Any) -> Any:
    """A column of the roots, given a column of the leaves' values.

    Nodes of one depth and operation are built by one call, since a call into CasADi costs more than a node.
    """
    depth = dict.fromkeys(leaves, 0)
    batches = defaultdict(list)
    for number in graph.below(roots, known=depth):
        node = graph.nodes[number]
        depth[number] = 1 + max(map(depth.__getitem__, node.args), default=0)
        batches[depth[number], node.op].append(number)
    position = {number: index for index, number in enumerate(depth)}
    column = casadi.vertcat(values, casadi.SX.zeros(len(depth) - len(leaves)))
    for (_, op), numbers in sorted(batches.items()):
        nodes = [graph.nodes[number] for number in numbers]
        if op == "sum":
            owners = [row for row, node in enumerate(nodes) for _ in node.args]
            batch = casadi.SX(casadi.DM([node.constant for node in nodes]))
            if owners:
                pattern = casadi.Sparsity(len(nodes), len(owners), list(range(len(owners) + 1)), owners)
                weights = casadi.DM(pattern, [weight for node in nodes for weight in node.weights])
                batch += casadi.mtimes(weights, column[[position[a] for node in nodes for a in node.args], 0])
        else:
            args = [
                column[[position[a] for a in group], 0]
                for group in zip(*(n.args for n in nodes), strict=True)
            ]
            batch = (
                casadi.if_else(args[0] >= 0, *args[1:])
                if op == "if"
                else getattr(casadi, _NAMES.get(op, op))(*args)
            )
        column[[position[number] for number in numbers], 0] = batch
    return casadi.densify(column[[position[root] for root in roots], 0]) if roots else casadi.SX(0, 1)
