"""What makes long linear programs quick to finish must not change their answers."""

import numpy as np
import pytest
from scipy import linalg, sparse

import hydromodel
from hydromodel import HydroPlant, Profile, System, ThermalUnit
from hydromodel.solvers.finishing.tangent import open_rows


@pytest.mark.parametrize("seed", range(20))
def test_a_settled_row_is_zero_throughout_the_null_space(seed):
    matrix = sparse.random_array((12, 10), density=0.2, format="csr", rng=seed)
    free = np.flatnonzero(np.abs(linalg.null_space(matrix.toarray().T)).max(axis=1) > 1e-9)
    assert set(free) <= set(open_rows(matrix))


def test_a_long_chain_is_settled_from_one_end():
    chain = sparse.csr_array(sparse.eye_array(20_000) - sparse.eye_array(20_000, k=1))
    assert not len(open_rows(chain))
    assert len(open_rows(chain[:, 1:])) == 20_000


def test_a_tidied_linear_program_has_the_prices_of_one_more_megawatt():
    lake = HydroPlant(
        "Lake", mw_per_flow=1, discharge=(0, 30), volume=(0, 50), volume_initial=20, inflow=20, spill=True
    )
    system = System(
        load=[10, 10, 10, 70, 110, 30],
        thermal=[ThermalUnit(f"T{price}", power=(0, 40), cost=(0, price, 0)) for price in (10, 20, 30)],
        hydro=[lake],
        profiles=[Profile("Sun", power=[30, 30, 30, 0, 0, 0], curtailable=True)],
    )
    result = hydromodel.solve(system)
    # The sun gives way before any water is spilt, which leaves the lake just full.
    assert result.units["Lake"]["spill"] == pytest.approx([0] * 6)
    for t, price in enumerate(result.totals["price"]):
        more = system.replace(load=np.array(system.load) + 0.01 * (np.arange(6) == t))
        assert price == pytest.approx((hydromodel.solve(more).cost - result.cost) / 0.01, abs=1e-6)
