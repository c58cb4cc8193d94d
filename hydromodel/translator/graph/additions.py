"""More Pyomo expressions, read into the graph of a program that has been read already."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hydromodel.translator.graph.nodes import Graph
from hydromodel.translator.graph.program import Program, Row
from hydromodel.translator.graph.reader import ExpressionReader


def read_into(graph: Graph, expressions: Sequence[Any], leaves: dict[int, int], owner: Any) -> list[int]:
    """`leaves` has the node of each free variable, by its id. Any other variable keeps its value."""
    reader = ExpressionReader()
    roots = [reader.read(expression, owner) for expression in expressions]
    nodes = {
        leaf: leaves[id(item)] if id(item) in leaves else graph.number(item(exception=False) or 0.0)
        for leaf, item in reader.components.items()
    }
    return graph.substituted(reader.graph, roots, nodes)


def read_rows(graph: Graph, constraints: Sequence[Any], leaves: dict[int, int], owner: Any) -> list[Row]:
    sides = [constraint.to_bounded_expression(evaluate_bounds=True) for constraint in constraints]
    nodes = read_into(graph, [body for _, body, _ in sides], leaves, owner)
    return [
        Row(node, -math.inf if low is None else low, math.inf if high is None else high, 1.0, constraint)
        for node, (low, _, high), constraint in zip(nodes, sides, constraints, strict=True)
    ]


def nodes_of(program: Program, graph: Graph) -> dict[int, int]:
    """The node that has each variable's value in the model's units, in a copy of the program's graph."""
    triples = zip(range(program.size), program.variables, program.units.tolist(), strict=True)
    return {id(variable): leaf if unit == 1 else graph.scale(leaf, unit) for leaf, variable, unit in triples}


def with_rows(program: Program, rows: list[Row], start: np.ndarray, graph: Graph | None = None) -> Program:
    """The same variables and objective under other rows."""
    bounds = program.lower, program.upper
    return program.rewritten(
        graph or program.graph, program.objective, rows, np.arange(program.size), bounds, start
    )


def extended(program: Program, constraints: Sequence[Any], start: np.ndarray) -> Program:
    graph = program.graph.copy()
    added = read_rows(graph, constraints, nodes_of(program, graph), program.model)
    return with_rows(program, program.rows + added, start, graph)
