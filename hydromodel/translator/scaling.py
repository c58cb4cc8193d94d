"""A program in units that suit the engines, whatever units and currency its model is written in.

HiGHS, IPOPT and SCIP have absolute tolerances, and drop coefficients below 1e-9. So a variable, a row or an
objective of an unusual size gets a unit of its own. Units are powers of two, which change no digit.
"""

import math
from typing import NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from hydromodel._companions import relaxables
from hydromodel.errors import TranslationError
from hydromodel.translator.graph.evaluator import Evaluator, Forms
from hydromodel.translator.graph.program import Program, Row
from hydromodel.translator.structure.big_m import tightened

# Sizes that are left alone, and the size that any other is given.
_VARIABLES, _OPEN_VARIABLES, _GOAL = (2.0**-3, 2.0**13), (2.0**-10, 2.0**20), 2.0**7
_ROWS, _OBJECTIVES, _OBJECTIVE_GOAL = (2.0**-7, 2.0**24), (1.0, 2.0**16), 2.0**10
_DRIFT = 6  # doublings by which a size may move before the units are chosen again
_HEADROOM = 64.0  # by which a variable's term may exceed the typical one of its rows


class _Units(NamedTuple):
    nodes: np.ndarray  # of the variables and of the inner sums, and 1 for any other node
    objective: float
    rows: np.ndarray
    sizes: np.ndarray  # of the variables, the rows and the objective, for which they were chosen


class Scaler:
    """For the programs of one model in turn. Units stay while they still suit, so that a basis does too."""

    def __init__(self) -> None:
        self._last: tuple[Program, _Units, Program] | None = None

    def scaled(self, program: Program) -> Program:
        """The program itself if all its sizes are ordinary."""
        with PauseGC(), np.errstate(all="ignore"):
            units = _units(program := tightened(program))
            if self._last is not None and program.is_linear and _are_near(program, units, *self._last[:2]):
                source, units, first = self._last
                return program if first is source else _restated(program, units, (source, first))
            is_ordinary = units.objective == 1 and (units.nodes == 1).all() and (units.rows == 1).all()
            self._last = program, units, program if is_ordinary else _restated(program, units)
            return self._last[2]


def _units(program: Program) -> _Units:
    inner = program.evaluator.inner_sums()
    of_leaves, has_limit = _variable_sizes(program, program.evaluator.forms(inner))
    sizes = program.evaluator.sizes(of_leaves)
    units = np.ones(len(sizes))
    units[inner] = _unit(sizes[inner], _OPEN_VARIABLES)
    own = np.where(has_limit, _unit(of_leaves, _VARIABLES), _unit(of_leaves, _OPEN_VARIABLES))
    units[: program.size] = np.where(program.integer, 1.0, own)
    totals = abs(program.forms.weights) @ np.nan_to_num(sizes)
    return _Units(
        units, _objective_unit(program, sizes), _row_units(program, sizes), np.append(of_leaves, totals)
    )


def _are_near(program: Program, units: _Units, earlier: Program, theirs: _Units) -> bool:
    if program.original is not earlier.original or not earlier.is_linear:
        return False
    return not (np.abs(np.log2(units.sizes / theirs.sizes)) > _DRIFT).any()


def beyond_range(program: Program, engine: str) -> TranslationError:
    """For a program that an engine has refused, although it was scaled."""
    entries = abs(program.forms.weights).tocoo()
    if not entries.nnz:
        return TranslationError(f"the model has a number that is too large for {engine}")
    row, column = (int(place[entries.data.argmax()]) for place in (entries.row, entries.col))
    constraint = program.rows[row].constraint if row < len(program.rows) else None
    variable = program.variables[column] if column < program.size else None
    return TranslationError(
        f"{getattr(constraint, 'name', 'the objective')}: the coefficient of "
        f"{getattr(variable, 'name', 'a term')} is too large for {engine} beside the others. "
        "If it stands for 'no limit', use the smallest number that will do, or bound the other variables"
    )


def _variable_sizes(program: Program, inner: Forms) -> tuple[np.ndarray, np.ndarray]:
    """A variable is as large as its bounds allow, unless its term would then dwarf the rest of its rows.

    The size is NaN where nothing tells it, and for a variable that a relaxation finds by its terms.
    """
    limits = np.abs(program.stated_box).max(axis=0, initial=0.0)
    has_limit = np.isfinite(limits)
    weights = sparse.vstack([program.forms.weights[:-1], inner.weights], format="csr")[:, : program.size]
    entries, sides = abs(weights).tocoo(), np.append(_right_sides(program), np.abs(inner.constants))
    rows, columns, count = entries.row, entries.col, len(sides)
    sizes = np.where(has_limit, limits, math.nan)
    # An integer's coefficient is often a big M, so it counts only where nothing else does.
    for counted in (~program.integer[columns], ~program.integer[columns], True):
        if counted is True and not np.isnan(sizes).any():
            break
        terms = np.where(counted, entries.data * sizes[columns], math.nan)
        typical = _quantiles(np.append(rows, np.arange(count)), np.append(terms, sides), count, 0.25)
        suggested = _quantiles(columns, typical[rows] / entries.data, program.size, 0.5)
        found = np.where(has_limit, np.fmin(limits, _HEADROOM * suggested), suggested)
        sizes = np.where(np.isnan(sizes), found, sizes) if counted is True else found
    sizes[program.integer] = np.where(has_limit, limits, 1.0)[program.integer]
    if blocks := {id(block) for block, _ in relaxables(program.model)}:
        sizes[[id(variable.parent_block()) in blocks for variable in program.variables]] = math.nan
    return sizes, has_limit


def _right_sides(program: Program) -> np.ndarray:
    sides = np.abs(np.array(program.row_table[1:3]) - program.forms.constants[:-1])
    return np.where(np.isfinite(sides), sides, 0.0).max(axis=0)


def _row_units(program: Program, sizes: np.ndarray) -> np.ndarray:
    entries, count = abs(program.forms.weights[:-1]).tocoo(), len(program.rows)
    terms = entries.data * sizes[entries.col]
    is_whole = np.isin(entries.col, np.flatnonzero(program.integer))
    terms[is_whole & (np.bincount(entries.row, ~is_whole, count) > 0)[entries.row]] = math.nan
    small, large = (_quantiles(entries.row, terms, count, share) for share in (0.25, 1.0))
    middle = np.sqrt(small * large)
    up = np.where(small < _ROWS[0], np.minimum(_power_of_two(middle / _GOAL), 1.0), 1.0)
    return np.where(large > _ROWS[1], _power_of_two(np.maximum(middle / _GOAL, large / _ROWS[1])), up)


def _objective_unit(program: Program, sizes: np.ndarray) -> float:
    """A penalty is far larger than the other terms and a tie-break far smaller, so neither decides."""
    entries = abs(program.forms.weights[[-1]]).tocoo()
    terms = entries.data * sizes[entries.col]
    small, middle = (_quantiles(entries.row, terms, 1, share)[0] for share in (0.25, 0.5))
    size = small if small > _OBJECTIVES[1] else middle if middle < _OBJECTIVES[0] else _OBJECTIVE_GOAL
    return float(_power_of_two(size / _OBJECTIVE_GOAL))


def _restated(program: Program, given: _Units, earlier: tuple[Program, Program] | None = None) -> Program:
    """Products inherit their units. `earlier` is a linear program, as it was read and in these units."""
    source, graph = program.graph, (program if earlier is None else earlier[1]).graph.copy()
    units = [*given.nodes.tolist(), *[1.0] * (len(source.nodes) - len(given.nodes))]
    nodes, of_objective, of_rows = [*range(len(source.nodes))], given.objective, given.rows
    # In a copy of the source, a node stays as it is unless a unit reaches it.
    reached = source.above(np.flatnonzero(given.nodes != 1).tolist()) if earlier is None else None
    rows = [] if earlier is None else list(earlier[1].rows)
    rows += program.rows[len(rows) :]
    changed = [k for k, row in enumerate(program.rows) if earlier is None or row is not earlier[0].rows[k]]
    due = [k for k in changed if earlier is None or not _is_same(program, earlier[0], k)]
    row_units = of_rows.tolist()
    roots = [(program.objective, of_objective), *((program.rows[k].node, row_units[k]) for k in due)]

    def counted_in(number: int, unit: float) -> int:
        if unit == 1 and reached is not None and number not in reached:
            return number
        op, args, weights, constant = source.nodes[number]
        if op != "sum":
            return (
                graph.scale(nodes[number], units[number] / unit) if units[number] != unit else nodes[number]
            )
        terms = ((nodes[arg], weight * units[arg] / unit) for arg, weight in zip(args, weights, strict=True))
        return graph.sum(terms, constant / unit)

    moved = [root for root, _ in roots if reached is None or root in reached]
    arguments = (arg for root in moved for arg in source.nodes[root].args)
    others = (root for root in moved if source.nodes[root].op != "sum")
    for number in source.below([*arguments, *others], first=program.size):
        if reached is not None and number not in reached:
            continue
        node = source.nodes[number]
        if node.op == "sum":
            nodes[number] = counted_in(number, units[number])
            continue
        units[number], of_args = _inherited(node.op, [units[arg] for arg in node.args])
        nodes[number] = graph.rebuild(node, [*map(counted_in, node.args, of_args)])

    objective, *bodies = (counted_in(*root) for root in roots)
    # A small row is held to the engines' tolerance in its new unit, which is stricter than the model asks.
    rebuilt = dict(zip(due, bodies, strict=True))
    for k, unit in zip(changed, of_rows[changed].tolist(), strict=True):
        _, lower, upper, scale, constraint = program.rows[k]
        rows[k] = Row(
            rebuilt.get(k, rows[k].node), lower / unit, upper / unit, scale / max(unit, 1), constraint
        )
    other = program.in_units(graph, objective, rows, (given.nodes[: program.size], of_objective, of_rows))
    if earlier is not None:
        other.evaluator = Evaluator(graph, other.size, [objective, *bodies], earlier[1].evaluator)
    return other


def _is_same(program: Program, earlier: Program, row: int) -> bool:
    """Whether a row differs in its limits at most. Only the original's nodes have one number in both."""
    return program.rows[row].node == earlier.rows[row].node == program.original.rows[row].node


def _inherited(op: str, units: list[float]) -> tuple[float, list[float]]:
    """The unit of an operation's value, and those in which it takes its arguments."""
    if op == "if":
        return max(units[1:]), [units[0], max(units[1:]), max(units[1:])]
    if op in ("mul", "abs"):
        return math.prod(units), units
    if op == "sqrt":
        root = float(_power_of_two(math.sqrt(units[0])))
        return root, [root * root]
    return (units[0] / units[1], units) if op == "div" else (1.0, [1.0] * len(units))


def _unit(sizes: np.ndarray, ordinary: tuple[float, float]) -> np.ndarray:
    is_unusual = (sizes > 0) & np.isfinite(sizes) & ((sizes < ordinary[0]) | (sizes > ordinary[1]))
    return np.where(is_unusual, _power_of_two(sizes / _GOAL), 1.0)


def _power_of_two(near: np.ndarray | float) -> np.ndarray:
    return np.exp2(np.clip(np.round(np.log2(near)), -200, 200))


def _quantiles(groups: np.ndarray, sizes: np.ndarray, count: int, share: float) -> np.ndarray:
    """Of the positive, finite sizes in each group; NaN for a group that has none."""
    is_known = (sizes > 0) & np.isfinite(sizes)
    groups, sizes = groups[is_known], sizes[is_known]
    order = np.argsort(sizes)
    ordered, members = (
        np.append(sizes[order[np.argsort(groups[order], kind="stable")]], math.nan),
        np.bincount(groups, minlength=count),
    )
    places = np.cumsum(members) - members + np.floor(share * (members - 1)).astype(int)
    return ordered[np.where(members > 0, places, -1)]
