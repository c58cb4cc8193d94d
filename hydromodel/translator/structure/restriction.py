"""The smooth program that remains around a point once its discrete choices are held."""

import math
from collections.abc import Mapping

import numpy as np

from hydromodel.translator.graph.algebra import affine
from hydromodel.translator.graph.nodes import Graph
from hydromodel.translator.graph.program import Program, Row
from hydromodel.translator.structure.zones import find_zones

_NOT_SMOOTH = ("abs", "if", "floor", "ceil")
_STRICTLY = 1e-7  # rounding must not tip a jump to its other side
_THINNEST = 1e-9  # a narrower range is one value, since IPOPT needs an interior
_PASSES = 4  # holding a binary fixes its unit's output, which fixes its reserve, and little follows from that


class Restriction:
    """`program` is the smaller one, and `lifted` gives the whole point for one of its points."""

    def __init__(self, whole: Program, point: np.ndarray) -> None:
        self.program, self._point, self._sources = whole, point.copy(), np.arange(whole.size)

    def lifted(self, values: np.ndarray) -> np.ndarray:
        point = self._point.copy()
        point[self._sources] = values
        return point

    def hold(self, which: np.ndarray) -> "Restriction":
        """These variables keep their values."""
        program = self.program
        bounds = np.where(which, self._point, [program.lower, program.upper])
        return self._simplified(program.graph, program.objective, program.rows, bounds)

    def hold_pieces(self, sides: Mapping[int, float]) -> "Restriction":
        """Integers keep their values, and each kink, jump and zone its side. `sides` overrules some nodes."""
        program, point = self.program, self._point
        bounds, rows = (
            np.where(program.integer, point, [program.lower, program.upper]),
            dict(enumerate(program.rows)),
        )
        for variable, zones in ({} if program.is_linear else find_zones(program)).items():
            x = point[variable]
            bounds[:, variable] = min(zones.allowed, key=lambda ends: max(ends[0] - x, x - ends[1]))
            for index in zones.rows:
                del rows[index]
        if program.evaluator.operations.isdisjoint(_NOT_SMOOTH):
            return self._simplified(program.graph, program.objective, list(rows.values()), bounds)
        values = program.evaluator.values(point)
        values[list(sides)] = list(sides.values())
        pieces = _Pieces(program, values.tolist())
        objective, *nodes = pieces.build([program.objective, *(row.node for row in rows.values())])
        kept = [row._replace(node=node) for row, node in zip(rows.values(), nodes, strict=True)]
        return self._simplified(pieces.graph, objective, kept + pieces.rows, bounds)

    def _simplified(self, graph: Graph, objective: int, rows: list[Row], bounds: np.ndarray) -> "Restriction":
        """Fixed variables become numbers, and rows of one variable become its bounds."""
        kept = np.arange(self.program.size)
        for _ in range(_PASSES):
            rows = [row for row in rows if not _absorbed(graph, row, bounds)]
            is_free = ~(bounds[1] - bounds[0] <= _THINNEST)
            if is_free.all():
                break
            self._point[self._sources[kept[~is_free]]] = bounds[0, ~is_free]
            smaller, position = Graph(int(is_free.sum())), (np.cumsum(is_free) - 1).tolist()
            nodes = {
                v: position[v] if is_free[v] else smaller.number(x) for v, x in enumerate(bounds[0].tolist())
            }
            objective, *roots = smaller.substituted(graph, [objective, *(row.node for row in rows)], nodes)
            rows = [row._replace(node=node) for row, node in zip(rows, roots, strict=True)]
            graph, bounds, kept = smaller, bounds[:, is_free], kept[is_free]
        self._sources = self._sources[kept]
        bounds = np.where(
            self.program.integer[kept], [np.ceil(bounds[0] - 1e-6), np.floor(bounds[1] + 1e-6)], bounds
        )
        bounds[1] = np.maximum(*bounds)
        start = np.clip(self._point[self._sources], *bounds)
        self.program = self.program.rewritten(graph, objective, rows, kept, bounds, start)
        return self


def _absorbed(graph: Graph, row: Row, bounds: np.ndarray) -> bool:
    """Whether the bounds, which it may narrow, say all that the row does. The check finds one that fails."""
    form = affine(graph, row.node) if len(graph.nodes[row.node].args) <= 1 else None
    if form is None or len(form[0]) > 1:
        return False
    for variable, weight in form[0].items():
        ends = sorted([(row.lower - form[1]) / weight, (row.upper - form[1]) / weight])
        least, most = bounds[:, variable].tolist()
        bounds[:, variable] = [min(max(end, least), most) for end in ends]
    return True


class _Pieces:
    """The graph with each abs, branch and rounding resolved, and the rows that keep it on those sides."""

    def __init__(self, program: Program, values: list[float]) -> None:
        self._source, self._values = program.graph, values
        self.graph, self._nodes = Graph(program.size), {leaf: leaf for leaf in range(program.size)}
        self.rows: list[Row] = []

    def build(self, roots: list[int]) -> list[int]:
        taken, waiting = set(), list(roots)
        while waiting:  # a branch that is not taken may be undefined, and must set no rows
            if (number := waiting.pop()) not in taken and number not in self._nodes:
                taken.add(number)
                op, args, _, _ = self._source.nodes[number]
                waiting += (args[0], args[1 if self._values[args[0]] >= 0 else 2]) if op == "if" else args
        for number in sorted(taken):
            self._nodes[number] = self._piece(number)
        return [self._nodes[root] for root in roots]

    def _piece(self, number: int) -> int:
        node = self._source.nodes[number]
        if node.op not in _NOT_SMOOTH:
            return self.graph.rebuild(node, [self._nodes[arg] for arg in node.args])
        inner, is_positive = self._nodes[node.args[0]], self._values[node.args[0]] >= 0
        if node.op in ("floor", "ceil"):
            whole = self._values[number]
            below, above = (0.0, 1 - _STRICTLY) if node.op == "floor" else (1 - _STRICTLY, 0.0)
            self._keep(inner, whole - below, whole + above)
            return self.graph.number(whole)
        wave = self._source.nodes[node.args[0]]
        if node.op == "abs" and wave.op in ("sin", "cos"):  # one arc, which is a range of the angle
            shift = math.pi / 2 * (wave.op == "cos")
            start = math.floor((self._values[wave.args[0]] + shift) / math.pi) * math.pi - shift
            self._keep(self._nodes[wave.args[0]], start, start + math.pi)
            is_positive = math.sin(start + shift + math.pi / 2) > 0
        elif node.op == "abs":
            self._keep(inner, *((0.0, math.inf) if is_positive else (-math.inf, 0.0)))
        else:
            self._keep(inner, *((_THINNEST, math.inf) if is_positive else (-math.inf, -_STRICTLY)))
            return self._nodes[node.args[1 if is_positive else 2]]
        return self.graph.scale(inner, 1.0 if is_positive else -1.0)

    def _keep(self, node: int, lower: float, upper: float) -> None:
        self.rows.append(Row(node, lower, upper, 1.0, None))
