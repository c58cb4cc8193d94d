"""An answer does not depend on the units, the currency, the size of a system or the order of its parts."""

import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

from hydromodel import Battery, HydroPlant, Market, System, ThermalUnit, solve
from hydromodel.errors import TranslationError


def random_system(seed, megawatts=500.0, money=1.0, volume_unit="hm3", is_reversed=False):
    """One system for each seed. Its cost is proportional to `megawatts` and to `money`."""
    rng, size = np.random.default_rng(seed), megawatts / 500
    water = size * {"hm3": 1.0, "m3": 1e6}[volume_unit]
    thermal = [
        ThermalUnit(
            name=f"G{k}",
            power=(40 * size * (seed % 2), rng.uniform(200, 300) * size),
            cost=money * np.array([rng.uniform(0, 900) * size, rng.uniform(15, 60), seed % 3 * 0.01 / size]),
            **({"committable": True, "start_cost": 700 * size * money} if seed % 2 else {}),
        )
        for k in range(3)
    ]
    hydro = []
    for k in range(2):
        full = rng.choice([3.0, 80.0, 40_000.0])
        hydro.append(
            HydroPlant(
                name=f"H{k}",
                mw_per_flow=rng.uniform(0.4, 1.2),
                discharge=(0, 150 * size),
                inflow=rng.uniform(10, 70) * size,
                volume=(0, full * water),
                volume_initial=0.6 * full * water,
                volume_final=(0.6 * full - 0.3) * water,
                downstream=None if k else "H1",
            )
        )
    battery = Battery(
        name="B",
        charge_max=30 * size,
        discharge_max=30 * size,
        energy=(0, 90 * size),
        energy_initial=40 * size,
    )
    market = Market(
        name="Spot", price=list(money * rng.uniform(-10, 80, 6)), buy_max=50 * size, sell_max=50 * size
    )
    order = -1 if is_reversed else 1
    return System(
        load=list(size * rng.uniform(250, 550, 6)),
        thermal=thermal[::order],
        hydro=hydro[::order],
        batteries=[battery],
        markets=[market],
        flow_unit="m3/s",
        volume_unit=volume_unit,
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_same_system_in_other_terms_has_the_same_proven_cost_and_prices(seed):
    usual = solve(random_system(seed), gap=0, time_limit=30)
    assert usual.status == "optimal"
    for megawatts, money, unit, is_reversed in [
        (0.5, 1.0, "hm3", False),
        (0.5, 1e-3, "m3", True),
        (0.5, 17_000.0, "hm3", True),
        (20_000.0, 17_000.0, "m3", False),
        (20_000.0, 1e-3, "hm3", True),
    ]:
        other = solve(random_system(seed, megawatts, money, unit, is_reversed), gap=0, time_limit=30)
        assert other.status == "optimal"
        assert other.cost / (money * megawatts / 500) == pytest.approx(usual.cost, rel=1e-6)
        assert list(other.prices / money) == pytest.approx(list(usual.prices), rel=1e-2, abs=1e-2)


@pytest.mark.parametrize(("unit", "per_hm3"), [("hm3", 1), ("m3", 1e6)])
def test_a_lake_of_65_billion_cubic_metres_with_a_variable_head(unit, per_hm3):
    gas = ThermalUnit(
        name="G", power=(100, 500), cost=(3000, 40, 0), committable=True, start_cost=2000, hours_off_before=5
    )
    full = 64_800 * per_hm3
    lake = HydroPlant(
        name="H",
        discharge=(0, 1000),
        inflow=200,
        tailwater=385,
        efficiency=0.9,
        water_value=5000 / per_hm3,
        volume=(0, full),
        volume_initial=60_000 * per_hm3,
        level_curve=[(0, 475.5), (full, 488.5)],
    )
    system = System(
        load=[600, 850, 700, 870], volume_unit=unit, flow_unit="m3/s", thermal=[gas], hydro=[lake]
    )
    result = solve(system, seed=1)
    assert result.cost == pytest.approx(45_646.95, rel=1e-4)
    assert result.lower_bound == pytest.approx(45_646.95, rel=1e-3)


@pytest.mark.parametrize("solver", ["hybrid", "highs", "scip", "ipopt"])
def test_a_coefficient_that_highs_would_drop(solver):
    m = pyo.ConcreteModel()
    m.volume, m.level = pyo.Var(bounds=(0, 4e10)), pyo.Var(bounds=(5, None))
    m.shape = pyo.Constraint(expr=m.level <= 5e-10 * m.volume)
    m.height = pyo.Objective(expr=m.level, sense=pyo.maximize)
    assert solve(m, solver).cost == pytest.approx(20)
    assert m.volume.value == pytest.approx(4e10)


def test_duals_are_in_the_models_units():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 4e9)), pyo.Var(bounds=(0, 9e9))
    m.total = pyo.Constraint(expr=m.x + m.y <= 6e9)
    m.gain = pyo.Objective(expr=5e-8 * m.x + 2e-8 * m.y, sense=pyo.maximize)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("cuckoo").solve(m)
    assert (m.gain(), m.dual[m.total] * 1e8, m.rc[m.x] * 1e8) == pytest.approx((240, 2, 3))


@pytest.mark.parametrize("most", [1e4, 1e8, 1e12])
def test_a_maximum_that_means_no_limit_lets_nothing_through_while_off(most):
    line = ThermalUnit(
        name="Import",
        power=(0, most),
        cost=(900, 25, 0),
        committable=True,
        start_cost=500,
        hours_off_before=3,
    )
    base = ThermalUnit(name="Base", power=(0, 120), cost=(0, 20, 0.001))
    peak = ThermalUnit(name="Peak", power=(0, 100), cost=(0, 70, 0))
    result = solve(System(load=[100, 160, 40, 150], thermal=[base, line, peak]), seed=1)
    assert result.cost == pytest.approx(12_140.4, rel=1e-6)


@pytest.mark.parametrize(("solver", "big", "engine"), [("hybrid", 1e16, "HiGHS"), ("scip", 1e20, "SCIP")])
def test_a_coefficient_that_no_scaling_cures_is_named(solver, big, engine):
    m = pyo.ConcreteModel()
    m.x, m.open = pyo.Var([1, 2], bounds=(0, None)), pyo.Var([1, 2], domain=pyo.Binary)
    m.gate = pyo.Constraint([1, 2], rule=lambda m, k: m.x[k] <= k * big * m.open[k])
    m.demand = pyo.Constraint(expr=m.x[1] + m.x[2] >= 10)
    m.cost = pyo.Objective(expr=100 * m.open[1] + m.x[1] + 20 * m.open[2] + 5 * m.x[2])
    with pytest.raises(TranslationError, match=rf"gate\[2\]: .* of open\[2\] is too large for {engine}"):
        solve(m, solver, time_limit=20)


def test_a_script_can_give_highs_more_threads_after_a_solve():
    script = """
import highspy
from hydromodel import System, ThermalUnit, solve
system = System(load=[5], thermal=[ThermalUnit(name="G", power=(0, 9), cost=(0, 1, 0))])
solve(system)
own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 2)
own.minimize(own.addVariable(1, 2))
print(own.getModelStatus().name, solve(system).status)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["kOptimal", "optimal"]
