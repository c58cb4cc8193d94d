"""The AC power flows of one period's outages, solved together as one block-diagonal system.

pandapower takes tens of milliseconds for a power flow, and a day on 118 buses has over four thousand outages.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_TOLERANCE_PU, _DIVERGED_PU = 1e-8, 1e6
_ITERATIONS = 20


class Case(NamedTuple):
    """One period, in pu. Nodes and branches are positions."""

    ends: np.ndarray  # from and to, by branch
    admittances: np.ndarray  # ff, ft, tf and tt, by branch
    shunts: np.ndarray
    injections: np.ndarray
    voltages: np.ndarray  # complex, before the outage
    is_held: np.ndarray  # the voltage's magnitude
    is_slack: np.ndarray
    circuits: np.ndarray  # by branch; an outage takes one


def solve_outages(case: Case, outages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The voltages and the injections, with a row for each outage; NaN where Newton's method diverges."""
    size = len(case.voltages)
    voltages = np.tile(case.voltages, (len(outages), 1))
    solved, injections = np.full((2, *voltages.shape), np.nan, dtype=complex)
    active = np.arange(len(outages))
    for _ in range(_ITERATIONS):
        matrix, v = _admittances(case, outages[active]), voltages[active].ravel()
        power = v * np.conj(matrix @ v)
        miss = power.reshape(-1, size) - case.injections
        worst = np.maximum(np.abs(miss.real) * ~case.is_slack, np.abs(miss.imag) * ~case.is_held).max(axis=1)
        is_done, goes_on = worst < _TOLERANCE_PU, (worst >= _TOLERANCE_PU) & (worst < _DIVERGED_PU)
        solved[active[is_done]] = voltages[active[is_done]]
        injections[active[is_done]] = power.reshape(-1, size)[is_done]
        if not goes_on.any():
            break
        try:
            voltages[active] = _stepped(case, matrix, v, power, miss.ravel(), goes_on).reshape(-1, size)
        except RuntimeError:  # a singular Jacobian, which must not spoil the other outages
            for part in np.array_split(active[goes_on], 2) if goes_on.sum() > 1 else ():
                solved[part], injections[part] = solve_outages(case, outages[part])
            break
        active = active[goes_on]
    return solved, injections


def _admittances(case: Case, outages: np.ndarray) -> sparse.csr_array:
    size, (start, end) = len(case.voltages), case.ends
    rows, columns = np.array([start, start, end, end]), np.array([start, end, start, end])
    whole = sparse.coo_array((case.admittances.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))
    whole = whole + sparse.diags_array(case.shunts)
    offsets, count = size * np.arange(len(outages)), size * len(outages)
    places = (rows[:, outages] + offsets).ravel(), (columns[:, outages] + offsets).ravel()
    lost = sparse.coo_array(
        ((case.admittances / case.circuits)[:, outages].ravel(), places), shape=(count, count)
    )
    return sparse.csr_array(sparse.kron(sparse.eye_array(len(outages)), whole, format="csr") - lost)


def _stepped(
    case: Case,
    matrix: sparse.csr_array,
    v: np.ndarray,
    power: np.ndarray,
    miss: np.ndarray,
    moves: np.ndarray,
) -> np.ndarray:
    """The unknowns are the angles and the relative changes of the magnitudes."""
    angles, sizes = (np.flatnonzero(np.outer(moves, ~fixed)) for fixed in (case.is_slack, case.is_held))
    across = sparse.diags_array(v) @ (matrix @ sparse.diags_array(v)).conj()
    own = sparse.diags_array(power)
    by_angle, by_size = (
        sparse.csr_array(1j * (own - across))[:, angles],
        sparse.csr_array(own + across)[:, sizes],
    )
    jacobian = sparse.block_array(
        [[by_angle[angles].real, by_size[angles].real], [by_angle[sizes].imag, by_size[sizes].imag]],
        format="csc",
    )
    factors = splu(jacobian, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1, panel_size=1)
    step, v = factors.solve(np.concatenate([miss.real[angles], miss.imag[sizes]])), v.copy()
    v[angles] *= np.exp(-1j * step[: len(angles)])
    v[sizes] *= 1 - step[len(angles) :]
    return v
