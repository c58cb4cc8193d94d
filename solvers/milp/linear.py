"""A mixed-integer linear program, and building one row by row."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hydromodel.translator.graph.program import Program

ONE = -1  # in a row's terms, the column that stands for the number 1
_DUAL_TOLERANCE = 1e-7  # as HiGHS has it
Terms = Iterable[tuple[int, float]]


@dataclass(frozen=True)
class LinearProgram:
    """Minimise cost x + offset, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    matrix: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    offset: float = 0.0

    def relaxed(self) -> "LinearProgram":
        return replace(self, integer=np.zeros_like(self.integer))

    def fixed(self, which: np.ndarray, values: np.ndarray) -> "LinearProgram":
        lower, upper = np.where(which, values, [self.lower, self.upper])
        return replace(self, lower=lower, upper=upper)

    def part(self, columns: np.ndarray, rows: np.ndarray) -> "LinearProgram":
        cost, lower, upper, integer = (a[columns] for a in (self.cost, self.lower, self.upper, self.integer))
        matrix = sparse.csr_array(self.matrix[rows][:, columns])
        return LinearProgram(cost, lower, upper, integer, matrix, self.row_lower[rows], self.row_upper[rows])

    def with_rows(self, matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray) -> "LinearProgram":
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def signed(self, duals: np.ndarray) -> np.ndarray:
        """Without those that put a price on a limit which their row does not have."""
        return np.where(np.isfinite(np.where(duals > 0, self.row_lower, self.row_upper)), duals, 0.0)

    def lagrangian(self, duals: np.ndarray) -> tuple[float, np.ndarray]:
        """A lower bound from inexact duals, and their reduced costs (Neumaier and Shcherbina 2004)."""
        duals = self.signed(duals)
        sides = np.where(duals > 0, self.row_lower, self.row_upper)
        costs = self.cost - duals @ self.matrix
        ends = np.where(costs > 0, self.lower, self.upper)
        costs[np.isinf(ends) & (np.abs(costs) <= _DUAL_TOLERANCE)] = 0.0
        return float(
            self.offset + duals @ np.where(duals, sides, 0.0) + costs @ np.where(costs, ends, 0.0)
        ), costs

    def without_terms_below(self, weight: float) -> "LinearProgram":
        """A relaxation, in which a row's limits make room for whatever such terms can add to it."""
        if not (np.abs(self.matrix.data) <= weight).any():
            return self
        entries = self.matrix.tocoo()
        is_small = (np.abs(entries.data) <= weight) & (entries.data != 0)
        rows, columns = entries.row[is_small], entries.col[is_small]
        ends = np.sort(entries.data[is_small] * [self.lower[columns], self.upper[columns]], axis=0)
        # Rounding noise must not turn an equation into a range.
        ends[~np.isfinite(ends) | (np.abs(ends) < weight)] = 0.0
        least, most = (np.bincount(rows, end, len(self.row_lower)) for end in ends)
        return replace(self, row_lower=self.row_lower - most, row_upper=self.row_upper - least)

    def elastic(self, prices: np.ndarray) -> "LinearProgram":
        """Each row with a finite price may be missed at that price, and nothing else costs anything."""
        rows = np.flatnonzero(np.isfinite(prices))
        slacks = sparse.eye_array(len(self.row_lower), format="csc")[:, rows]
        added = np.zeros(2 * len(rows))
        return replace(
            self,
            cost=np.concatenate([0 * self.cost, prices[rows], prices[rows]]),
            lower=np.append(self.lower, added),
            upper=np.append(self.upper, added + math.inf),
            integer=np.append(self.integer, added > 0),
            matrix=sparse.hstack([self.matrix, slacks, -slacks], format="csr"),
            offset=0.0,
        )


def linear_program(program: Program) -> LinearProgram:
    """Of a program that has no nonlinear term."""
    weights, constants = program.forms
    weights, rows = weights[:, : program.size], np.array(program.row_table[1:3]) - constants[:-1]
    columns = weights[[-1]].toarray()[0], program.lower, program.upper, program.integer
    return LinearProgram(*columns, weights[:-1], rows[0], rows[1], float(constants[-1]))


class Builder:
    """Adds columns and rows to a program."""

    def __init__(self, base: LinearProgram | None = None) -> None:
        self._base = base
        self.first = 0 if base is None else len(base.cost)
        self.lower: list[float] = []  # of the added columns
        self.upper: list[float] = []
        self.integer: list[bool] = []
        self._starts, self._ends = [0], list[tuple[float, float]]()
        self._columns: list[int] = []
        self._weights: list[float] = []

    @property
    def rows(self) -> int:
        return len(self._ends)

    def column(self, lower: float, upper: float, integer: bool = False) -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        self.integer.append(integer)
        return self.first + len(self.lower) - 1

    def row(self, terms: Terms, lower: float = -math.inf, upper: float = math.inf) -> None:
        for column, weight in terms:
            if column == ONE:
                lower, upper = lower - weight, upper - weight
            elif weight:
                self._columns.append(column)
                self._weights.append(weight)
        self._starts.append(len(self._columns))
        self._ends.append((lower, upper))

    def build(self, objective: Terms = ()) -> LinearProgram:
        size, base = self.first + len(self.lower), self._base
        entries = np.array(self._weights, dtype=float), np.array(self._columns, dtype=np.int32), self._starts
        matrix = sparse.csr_array(entries, shape=(len(self._ends), size))
        matrix.sum_duplicates()
        cost = np.zeros(size + 1)
        for column, weight in objective:
            cost[column] += weight
        ends = np.array(self._ends, dtype=float).reshape(-1, 2).T
        columns = np.array(self.lower, float), np.array(self.upper, float), np.array(self.integer, bool)
        if base is None:
            return LinearProgram(cost[:-1], *columns, matrix, ends[0], ends[1], float(cost[ONE]))
        cost[: self.first] += base.cost
        old = base.matrix
        wider = sparse.csr_array((old.data, old.indices, old.indptr), shape=(old.shape[0], size))
        lower, upper, integer = map(np.append, (base.lower, base.upper, base.integer), columns)
        grown = replace(base, cost=cost[:-1], lower=lower, upper=upper, integer=integer, matrix=wider)
        return grown.with_rows(matrix, *ends)
