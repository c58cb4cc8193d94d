"""Symbolic work on the graph: degrees, polynomial forms and derivatives."""

import math
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass

from hydromodel.translator.graph.nodes import Graph

HIGHER = 3  # the degree of anything beyond a quadratic


def degrees(graph: Graph, root: int) -> dict[int, int]:
    """For each leaf under the root, the root's degree in that leaf alone: 1, 2 or HIGHER."""
    leaves: list[int] = []
    masks: dict[int, tuple[int, int, int]] = {}  # bit sets of the leaves of degree >= 1, >= 2 and HIGHER
    for number in graph.below([root]):
        op, args, _, _ = graph.nodes[number]
        if op == "leaf":
            masks[number] = (1 << len(leaves), 0, 0)
            leaves.append(number)
            continue
        first = second = higher = 0
        for position, arg in enumerate(args):
            one, two, three = masks[arg]
            if op == "mul":
                higher |= (first & two) | (second & one)
                second |= first & one
            elif op != "sum" and (op, position) != ("div", 0):
                two = three = one
            first, second, higher = first | one, second | two, higher | three
        masks[number] = (first, second, higher)
    _, second, higher = masks[root]
    return {leaf: 1 + (second >> bit & 1) + (higher >> bit & 1) for bit, leaf in enumerate(leaves)}


def coefficients(graph: Graph, root: int, leaf: int) -> list[int]:
    """Nodes [c0, c1, ...] with root = c0 + c1 leaf + ..., for a root that is a polynomial in the leaf."""
    zero = graph.number(0)
    found = {leaf: [zero, graph.number(1)]}
    for number in graph.below([root]):
        node = graph.nodes[number]
        if not any(arg in found for arg in node.args):
            continue
        parts = [found.get(arg, [arg]) for arg in node.args]
        if node.op == "div":
            found[number] = [part if part == zero else graph.divide(part, node.args[1]) for part in parts[0]]
            continue
        terms = defaultdict(list)
        if node.op == "sum":
            for part, weight in zip(parts, node.weights, strict=True):
                for power, coefficient in enumerate(part):
                    terms[power].append((coefficient, weight))
        else:
            for i, left in enumerate(parts[0]):
                for j, right in enumerate(parts[1]):
                    terms[i + j].append((graph.multiply(left, right), 1.0))
        found[number] = [graph.sum(terms[k], 0.0 if k else node.constant) for k in range(len(terms))]
    return found[root]


@dataclass
class Quadratic:
    """A polynomial of degree two at most in *atoms*: leaves, and nodes that are not such polynomials."""

    constant: float
    linear: dict[int, float]
    products: dict[tuple[int, int], float]


def quadratic(graph: Graph, root: int) -> Quadratic:
    terms, constant = graph.terms(root)
    linear: dict[int, float] = defaultdict(float)
    products: dict[tuple[int, int], float] = defaultdict(float)
    for number, weight in terms.items():
        node = graph.nodes[number]
        if node.op != "mul":
            linear[number] += weight
            continue
        (left, left_offset), (right, right_offset) = map(graph.terms, node.args)
        constant += weight * left_offset * right_offset
        for factors, offset in ((left, right_offset), (right, left_offset)):
            for atom, factor in factors.items():
                linear[atom] += weight * factor * offset
        for a, left_factor in left.items():
            for b, right_factor in right.items():
                products[min(a, b), max(a, b)] += weight * left_factor * right_factor
    return Quadratic(
        constant,
        {atom: weight for atom, weight in linear.items() if weight},
        {pair: weight for pair, weight in products.items() if weight},
    )


def affine(graph: Graph, root: int) -> tuple[dict[int, float], float] | None:
    """The root as weights of leaves and a constant, if it has that form."""
    terms, constant = graph.terms(root)
    return (terms, constant) if all(graph.nodes[node].op == "leaf" for node in terms) else None


def gradient(graph: Graph, root: int, leaves: Container[int]) -> dict[int, int]:
    """The nodes of the root's derivatives by those of `leaves` that it uses."""
    varying: dict[int, list[tuple[int, float]]] = {}  # the terms of each node's adjoint
    for number in graph.below([root]):
        if number in leaves or any(arg in varying for arg in graph.nodes[number].args):
            varying[number] = []
    if root not in varying:
        return {}
    varying[root].append((graph.number(1), 1.0))
    result = {}
    for number in reversed(varying):
        node, adjoint = graph.nodes[number], graph.sum(varying[number])
        if node.op == "leaf":
            result[number] = adjoint
        for position, arg in enumerate(node.args):
            if arg in varying and node.op == "sum":
                varying[arg].append((adjoint, node.weights[position]))
            elif arg in varying:
                varying[arg].append((graph.multiply(adjoint, _partial(graph, number, position)), 1.0))
    return result


def _partial(graph: Graph, number: int, position: int) -> int:
    op, args, _, _ = graph.nodes[number]
    x, zero, one = args[0], graph.number(0), graph.number(1)
    match op, position:
        case "mul", _:
            return args[1 - position]
        case "div", 0:
            return graph.divide(one, args[1])
        case "div", 1:
            return graph.scale(graph.divide(number, args[1]), -1)
        case "pow", 0:
            return graph.multiply(args[1], graph.power(x, graph.scale(args[1], 1, -1)))
        case "pow", 1:
            return graph.multiply(number, graph.apply("log", x))
        case "if", 1:
            return graph.select(x, one, zero)
        case "if", 2:
            return graph.select(x, zero, one)
        case (("if" | "floor" | "ceil"), _):
            return zero
    return _derivative(graph, op, x, number)


def _derivative(graph: Graph, function: str, x: int, value: int) -> int:
    one = graph.number(1)
    match function:
        case "exp":
            return value
        case "log":
            return graph.divide(one, x)
        case "sqrt":
            return graph.divide(graph.number(0.5), value)
        case "abs":
            return graph.select(x, one, graph.number(-1))
        case "sin":
            return graph.apply("cos", x)
        case "cos":
            return graph.scale(graph.apply("sin", x), -1)
        case "sinh" | "cosh":
            return graph.apply("cosh" if function == "sinh" else "sinh", x)
        case "tan" | "tanh":
            return graph.scale(graph.multiply(value, value), 1 if function == "tan" else -1, 1)
    # The inverse functions all have the form sign * (a x^2 + b) ^ exponent.
    sign, a, b, exponent = {
        "asin": (1, -1, 1, -0.5),
        "acos": (-1, -1, 1, -0.5),
        "atan": (1, 1, 1, -1),
        "asinh": (1, 1, 1, -0.5),
        "acosh": (1, 1, -1, -0.5),
        "atanh": (1, -1, 1, -1),
    }[function]
    return graph.scale(graph.power(graph.scale(graph.multiply(x, x), a, b), graph.number(exponent)), sign)


def proportion(graph: Graph, node: int, unit: int) -> float | None:
    """The number k with node = k * unit, if there is one."""
    (terms, constant), (unit_terms, unit_constant) = graph.terms(node), graph.terms(unit)
    if not unit_terms or terms.keys() != unit_terms.keys():
        return None
    first = next(iter(terms))
    ratio = terms[first] / unit_terms[first]
    pairs = [(constant, unit_constant), *((terms[atom], unit_terms[atom]) for atom in terms)]
    return ratio if all(math.isclose(a, ratio * b, rel_tol=1e-14) for a, b in pairs) else None
