"""Prices are one-sided derivatives, also where a system sits on its limits."""

import math
import random
import signal

import pytest

from hydromodel import HydroPlant, System, ThermalUnit, solve
from hydromodel.solvers.finishing import marginals

STEP = 1e-3


def on_its_limits(seed):
    """Round numbers, so that loads, reserves and volumes meet the units' limits exactly."""
    rng = random.Random(seed)
    thermal = [
        ThermalUnit(
            name=f"T{k}",
            power=(rng.choice([0, 50]), 100),
            cost=(0, rng.randrange(10, 60), rng.choice([0, 0, 0.05])),
            ramp_up=rng.choice([None, 50]),
        )
        for k in range(3)
    ]
    lake = HydroPlant(
        name="Lake",
        mw_per_flow=2,
        discharge=(0, 25),
        volume=(0, 50),
        volume_initial=rng.choice([0, 25, 50]),
        inflow=[rng.choice([0, 25]) for _ in range(3)],
        spill=rng.random() < 0.5,
        reserve_max=0,
    )
    return System(
        load=[rng.choice([150, 200, 200, 250]) for _ in range(3)],
        reserve=[rng.choice([10, 50]) for _ in range(3)],
        shedding_price=rng.choice([None, 500]),
        thermal=thermal,
        hydro=[lake],
    )


def more(series, t):
    return [value + STEP * (k == t) for k, value in enumerate(series)]


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("solver", ["hybrid", "ipopt"])
def test_every_price_is_what_one_more_unit_costs(solver, seed):
    system = on_its_limits(seed)
    result = solve(system, solver, gap=0)
    assert result.feasible

    def slope(changed):
        other = solve(changed, gap=0, iterations=50)
        return (other.cost - result.cost) / STEP if other.feasible else math.inf

    t, close = seed % 3, {"abs": 0.02}
    assert result.prices.iloc[t] == pytest.approx(slope(system.replace(load=more(system.load, t))), **close)
    reserve = slope(system.replace(reserve=more(system.reserve, t)))
    assert result.totals["reserve_price"][t] == pytest.approx(reserve, **close)
    water = slope(system.replace_unit("Lake", inflow=more(system.hydro[0].inflow, t)))
    assert result.water_values["Lake"].iloc[t] == pytest.approx(-water, **close)


@pytest.mark.parametrize("seed", range(10))
def test_the_method_for_large_systems_gives_the_same_prices(seed, monkeypatch):
    monkeypatch.setattr(marginals, "_MOST_SIMPLEX_ROWS", 0)
    test_every_price_is_what_one_more_unit_costs("hybrid", seed)


def test_a_full_system_says_that_no_more_can_be_served():
    result = solve(System(load=[50, 100], thermal=[ThermalUnit(name="A", power=(0, 100), cost=(0, 20, 0.1))]))
    assert list(result.prices) == [pytest.approx(30), math.inf]
    assert result.notes == ["No more load can be served in period 2, so the price is infinite there."]


def test_at_a_kink_of_a_cost_curve_the_next_segment_sets_the_price():
    unit = ThermalUnit(name="A", power=(0, 150), cost_curve=[(0, 0), (50, 1000), (100, 2500), (150, 3000)])
    assert list(solve(System(load=[25, 50, 100], thermal=[unit])).prices) == pytest.approx([20, 30, 10])


def test_a_price_for_which_no_time_is_left_is_left_out_with_a_note(monkeypatch):
    slopes = marginals.Marginals.slopes

    def late(self, *arguments):
        self._run.time_limit = 1e-9
        return slopes(self, *arguments)

    monkeypatch.setattr(marginals.Marginals, "slopes", late)
    units = [ThermalUnit(name=f"G{price}", power=(0, 100), cost=(0, price, 0)) for price in (10, 30)]
    result = solve(System(load=[100, 150], thermal=units))
    assert list(result.prices) == pytest.approx([math.nan, 30], nan_ok=True)
    assert result.notes == ["Some prices and water values are left out, because their time ran out."]


def test_ctrl_c_during_the_prices_keeps_the_schedule(monkeypatch):
    slopes = marginals.Marginals.slopes

    def interrupted(self, *arguments):
        signal.raise_signal(signal.SIGINT)
        return slopes(self, *arguments)

    monkeypatch.setattr(marginals.Marginals, "slopes", interrupted)
    units = [ThermalUnit(name=f"G{price}", power=(0, 100), cost=(0, price, 0)) for price in (10, 30)]
    result = solve(System(load=[100, 150], thermal=units))
    assert (result.status, result.cost) == ("optimal", 3500)
    assert result.notes == ["Some prices and water values are left out, because the run was interrupted."]


def test_multipliers_that_move_together_share_one_linear_program(monkeypatch):
    """A lake that runs flat out for 200 hours can take no more water in any of them."""
    solves, value = [], marginals.Highs.value
    monkeypatch.setattr(marginals.Highs, "value", lambda self: solves.append(1) or value(self))
    lake = HydroPlant(
        name="Lake", mw_per_flow=1, discharge=(0, 50), volume=(0, 2e4), volume_initial=1.5e4, volume_final=5e3
    )
    gas = ThermalUnit(name="Gas", power=(0, 500), cost=(0, 30, 0))
    result = solve(System(load=[100] * 200, thermal=[gas], hydro=[lake]))
    assert list(result.water_values["Lake"]) == [-math.inf] * 200
    assert len(solves) == 1


def test_valve_points_are_priced_by_the_chord_between_two_of_them():
    unit = ThermalUnit(name="A", power=(0, 300), cost=(0, 10, 0.01), valve=(80, math.pi / 100))
    result = solve(System(load=[130, 200], thermal=[unit]), seed=1)
    assert list(result.prices) == pytest.approx([10 + 0.01 * 300, 10 + 0.01 * 500])
    assert any("convex envelope" in note for note in result.notes)


def test_with_commitment_held_the_price_is_the_running_units_slope():
    base = ThermalUnit(name="Base", power=(0, 100), cost=(0, 10, 0))
    peak = ThermalUnit(name="Peak", power=(20, 100), cost=(300, 40, 0), committable=True, start_cost=500)
    assert list(solve(System(load=[80, 110, 150], thermal=[base, peak])).prices) == pytest.approx(
        [10, 10, 40]
    )
