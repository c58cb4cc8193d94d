"""Values and first derivatives of many nodes at one point, in NumPy."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hydromodel.translator.graph.nodes import Graph

_Rule = tuple[Callable[..., Any], Callable[..., Sequence[Any]]]
# Each operation, and its derivatives by its arguments, given its value y and those arguments.
_RULES: dict[str, _Rule] = {
    "mul": (np.multiply, lambda y, a, b: (b, a)),
    "div": (lambda a, b: np.where(b == 0, np.nan, a / b), lambda y, a, b: (1 / b, -y / b)),
    "pow": (np.power, lambda y, a, b: (b * a ** (b - 1), np.where(a > 0, y * np.log(a), 0.0))),
    "if": (lambda t, a, b: np.where(t >= 0, a, b), lambda y, t, a, b: (0 * t, 1.0 * (t >= 0), 1.0 * (t < 0))),
    "abs": (np.abs, lambda y, x: (np.where(x >= 0, 1.0, -1.0),)),
    "exp": (np.exp, lambda y, x: (y,)),
    "log": (np.log, lambda y, x: (1 / x,)),
    "sqrt": (np.sqrt, lambda y, x: (0.5 / y,)),
    "sin": (np.sin, lambda y, x: (np.cos(x),)),
    "cos": (np.cos, lambda y, x: (-np.sin(x),)),
    "tan": (np.tan, lambda y, x: (1 + y * y,)),
    "sinh": (np.sinh, lambda y, x: (np.cosh(x),)),
    "cosh": (np.cosh, lambda y, x: (np.sinh(x),)),
    "tanh": (np.tanh, lambda y, x: (1 - y * y,)),
    "asin": (np.arcsin, lambda y, x: ((1 - x * x) ** -0.5,)),
    "acos": (np.arccos, lambda y, x: (-((1 - x * x) ** -0.5),)),
    "atan": (np.arctan, lambda y, x: (1 / (1 + x * x),)),
    "asinh": (np.arcsinh, lambda y, x: ((x * x + 1) ** -0.5,)),
    "acosh": (np.arccosh, lambda y, x: ((x * x - 1) ** -0.5,)),
    "atanh": (np.arctanh, lambda y, x: (1 / (1 - x * x),)),
    "floor": (np.floor, lambda y, x: (0 * x,)),
    "ceil": (np.ceil, lambda y, x: (0 * x,)),
}


# The size of an operation's value, from the sizes of its arguments. Any other counts as 1.
_SIZES: dict[str, Callable[..., Any]] = {
    "mul": np.multiply,
    "div": np.divide,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "if": lambda test, then, otherwise: np.maximum(then, otherwise),
}


class Forms(NamedTuple):
    """Each of some nodes as a constant plus weights of the nodes that are no sums."""

    weights: sparse.csr_array  # a row for each of them, and a column for each node of the graph
    constants: np.ndarray


class _Batch(NamedTuple):
    """Nodes of one depth and operation."""

    op: str
    nodes: np.ndarray
    args: Any  # one row for each position; for sums, a matrix of the weights
    constants: np.ndarray


class Evaluator:
    """For a graph whose first `size` nodes are its leaves. Arrays of values are indexed by node."""

    def __init__(
        self, graph: Graph, size: int, roots: Iterable[int], earlier: "Evaluator | None" = None
    ) -> None:
        """One that was made `earlier`, before the graph grew, is built on. Its nodes stay, used or not."""
        self._size, self._count = size, len(graph.nodes)
        self._known: set[int] = set() if earlier is None else set(earlier._known)
        depth, grouped, nodes = [0] * self._count, defaultdict(list), graph.nodes
        numbers = graph.below(roots, self._known, first=size)
        for number in numbers:
            op, args, _, _ = nodes[number]
            depth[number] = own = 1 + max(map(depth.__getitem__, args)) if args else 1
            grouped[own, op].append(number)
        self._known.update(numbers)
        self._batches: list[_Batch] = [] if earlier is None else [*map(self._widened, earlier._batches)]
        self._batches += (self._batch(graph, op, numbers) for (_, op), numbers in sorted(grouped.items()))

    def _widened(self, batch: _Batch) -> _Batch:
        if batch.op != "sum":
            return batch
        entries = batch.args.data, batch.args.indices, batch.args.indptr
        return batch._replace(args=sparse.csr_array(entries, shape=(len(batch.nodes), self._count)))

    def arguments(self, *ops: str) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of these operations, and the first argument of each."""
        pairs = [(batch.nodes, batch.args[0]) for batch in self._batches if batch.op in ops]
        nodes, args = np.hstack([np.zeros((2, 0), dtype=int), *pairs])
        return nodes, args

    @property
    def operations(self) -> set[str]:
        return {batch.op for batch in self._batches}

    def values(self, point: np.ndarray) -> np.ndarray:
        """Not finite where a node is undefined."""
        values = np.zeros(self._count)
        values[: self._size] = point
        with np.errstate(all="ignore"):
            for op, nodes, args, constants in self._batches:
                values[nodes] = args @ values + constants if op == "sum" else _RULES[op][0](*values[args])
        return values

    def sizes(self, of_leaves: np.ndarray) -> np.ndarray:
        """The order of magnitude of each node, if nothing cancels."""
        sizes = np.zeros(self._count)
        sizes[: self._size] = of_leaves
        with np.errstate(all="ignore"):
            for op, nodes, args, constants in self._batches:
                if op == "sum":
                    sizes[nodes] = abs(args) @ sizes + np.abs(constants)
                else:
                    sizes[nodes] = _SIZES[op](*sizes[args]) if op in _SIZES else 1.0
        return sizes

    def inner_sums(self) -> np.ndarray:
        """The sums that are arguments of another kind of operation."""
        is_argument = np.zeros(self._count, dtype=bool)
        for batch in self._batches:
            if batch.op != "sum":
                is_argument[batch.args] = True
        return np.flatnonzero(is_argument & self._sums[0])

    def forms(self, roots: Any) -> Forms:
        is_sum, constants, weights = self._sums
        total = _pulled_back(self._picking(roots), weights)
        total.sum_duplicates()
        constant = total @ constants
        total.data[is_sum[total.indices]] = 0.0
        total.eliminate_zeros()
        return Forms(total, constant)

    @cached_property
    def _sums(self) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
        """For each node, whether it is a sum, and then its constant and its weights."""
        is_sum, constants = np.zeros(self._count, dtype=bool), np.zeros(self._count)
        weights = sparse.csr_array((self._count, self._count))
        for batch in self._batches:
            if batch.op == "sum":
                is_sum[batch.nodes], constants[batch.nodes] = True, batch.constants
                weights += self._picking(batch.nodes).T @ batch.args
        return is_sum, constants, weights

    def _picking(self, nodes: Any) -> sparse.csr_array:
        places = np.arange(len(nodes)), np.asarray(nodes, dtype=int)
        return sparse.csr_array((np.ones(len(nodes)), places), shape=(len(nodes), self._count))

    def jacobian(self, values: np.ndarray, roots: Any, held: Any = ()) -> sparse.csr_array:
        """Of the roots by the leaves, and then by the `held` nodes, which count as leaves of their own."""
        inputs = np.concatenate([np.arange(self._size), held]).astype(int)
        passes_on = np.ones(self._count)
        passes_on[inputs] = 0.0
        partials = sparse.csr_array(sparse.diags_array(passes_on) @ self._partials(values))
        partials.eliminate_zeros()  # so that an undefined branch that is not taken stays out
        return sparse.csr_array(_pulled_back(self._picking(roots), partials)[:, inputs])

    def uses(self, roots: Any, nodes: Any) -> sparse.csr_array:
        """A row for each root, with an entry for each of the nodes that lies below it."""
        links = abs(self._sums[2])
        for batch in self._batches:
            for args in batch.args if batch.op != "sum" else ():
                links = links + self._picking(batch.nodes).T @ self._picking(args)
        return sparse.csr_array(_pulled_back(self._picking(roots), sparse.csr_array(links))[:, nodes])

    def _partials(self, values: np.ndarray) -> sparse.csr_array:
        entries = [np.zeros((3, 0))]
        with np.errstate(all="ignore"):
            for op, nodes, args, _ in self._batches:
                slopes = (
                    () if op == "sum" else zip(_RULES[op][1](values[nodes], *values[args]), args, strict=True)
                )
                entries += (np.array([slope, nodes, arg]) for slope, arg in slopes)
        data, rows, columns = np.hstack(entries)
        curved = sparse.csr_array((data, (rows.astype(int), columns.astype(int))), shape=(self._count,) * 2)
        return sparse.csr_array(curved + self._sums[2])

    def _batch(self, graph: Graph, op: str, numbers: list[int]) -> _Batch:
        _, args, weights, constants = zip(*map(graph.nodes.__getitem__, numbers), strict=True)
        flat = np.fromiter(chain.from_iterable(args), int)
        if op != "sum":
            return _Batch(op, np.array(numbers), flat.reshape(len(numbers), -1).T, np.zeros(0))
        entries = np.fromiter(chain.from_iterable(weights), float), flat, np.cumsum([0, *map(len, args)])
        matrix = sparse.csr_array(entries, shape=(len(numbers), self._count))
        return _Batch(op, np.array(numbers), matrix, np.array(constants))


def _pulled_back(adjoints: sparse.csr_array, partials: sparse.csr_array) -> sparse.csr_array:
    """The chain rule, from some nodes down to everything that they use."""
    total = adjoints
    while (adjoints := adjoints @ partials).nnz:
        total = total + adjoints
    return total
