"""Identical units as one: a program over the sums of the columns that its data cannot tell apart.

The classes come from colour refinement (Grohe, Kersting, Mladenov and Selman 2014). Adding up the rows of
each class gives a relaxation, whose integers count how many members are on. It has none of the symmetry that
stalls a search, and it is often exact (Knueven, Ostrowski and Watson 2018).
"""

import numpy as np
from scipy import sparse

from hydromodel.solvers.milp.linear import LinearProgram


def classes(program: LinearProgram) -> tuple[np.ndarray, np.ndarray]:
    """A class for each column and for each row, numbered from 0."""
    entries = program.matrix.tocoo()
    weights = _hashed(entries.data)
    columns = _hashed(program.cost, program.lower, program.upper, program.integer)
    rows, count = _hashed(program.row_lower, program.row_upper), 0
    while count < (count := len(np.unique(columns)) + len(np.unique(rows))):
        rows, columns = _mixed(rows), _mixed(columns)
        np.add.at(rows, entries.row, _mixed(columns[entries.col] + weights))
        np.add.at(columns, entries.col, _mixed(rows[entries.row] + weights))
    return np.unique(columns, return_inverse=True)[1], np.unique(rows, return_inverse=True)[1]


class Aggregation:
    """`program` is the smaller one, or the whole one if aggregation is not wanted or gains too little."""

    def __init__(self, whole: LinearProgram, is_wanted: bool = True) -> None:
        self.whole = self.program = whole
        self.members = np.arange(len(whole.cost))  # one column of each class
        self._sums = sparse.eye_array(len(whole.cost), format="csr")
        if not is_wanted or not whole.integer.any():
            return
        columns, rows = classes(whole)
        first = np.unique(columns, return_index=True)[1]
        sums, row_sums = _adding(columns), _adding(rows)
        added = sparse.csr_array(row_sums @ whole.matrix)
        matrix = sparse.csr_array(added[:, first])
        # A proof must not rest on a hash, so the two facts that make this a relaxation are checked.
        is_sound = (
            np.allclose((matrix @ sums - added).data, 0, atol=1e-9)
            and (whole.cost[first][columns] == whole.cost).all()
        )
        if is_sound and whole.integer[first].sum() < whole.integer.sum():
            integer = sums @ (1.0 - whole.integer) == 0
            columns_part = whole.cost[first], sums @ whole.lower, sums @ whole.upper, integer
            rows_part = matrix, row_sums @ whole.row_lower, row_sums @ whole.row_upper
            self.program = LinearProgram(*columns_part, *rows_part, whole.offset)
            self.members, self._sums = first, sums

    @property
    def is_smaller(self) -> bool:
        return self.program is not self.whole

    def summed(self, point: np.ndarray) -> np.ndarray:
        return np.asarray(self._sums @ point)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Each class's value, shared evenly among its members."""
        return np.asarray(self._sums.T @ (values / self._sums.sum(axis=1)))

    def disaggregation(self, values: np.ndarray) -> LinearProgram:
        """The whole program, with each class of integers held to its count."""
        counts = np.round(values[self.program.integer])
        return self.whole.with_rows(self._sums[self.program.integer], counts, counts)


def _adding(labels: np.ndarray) -> sparse.csr_array:
    shape = labels.max(initial=-1) + 1, len(labels)
    return sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))), shape=shape)


def _hashed(*arrays: np.ndarray) -> np.ndarray:
    found = np.zeros(len(arrays[0]), dtype=np.uint64)
    for array in arrays:
        found = _mixed(found + (array + 0.0).view(np.uint64))
    return found


def _mixed(values: np.ndarray) -> np.ndarray:
    """Scrambles the bits, so that different sums of such values almost never agree."""
    values = (values ^ (values >> np.uint64(30)) ^ np.uint64(1)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))
