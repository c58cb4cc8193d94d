"""The state after a period, and horizons that are solved in windows."""

from datetime import timedelta

import numpy as np
import pytest

from hydromodel import Battery, HydroPlant, InputError, Market, System, ThermalUnit, load, solve

PRICES = [31, 24, 12, -4, 52, 68, 61, 44, 29, 47, 66, 72, 55, 21, 33, 60]


def river(**fields):
    upper = HydroPlant(
        "Upper",
        mw_per_flow=2,
        discharge=(0, 10),
        volume=(0, 30),
        volume_initial=25,
        volume_final=20,
        inflow=[4] * 4 + [14] * 4 + [3] * 8,
        downstream="Lower",
        delay_h=2.5,
        prior_discharge=3,
        spill=True,
        spill_delay_h=4,
        prior_spill=[1, 2, 0, 1],
    )
    lower = HydroPlant(
        "Lower",
        mw_per_flow=1,
        discharge=(0, 16),
        volume=(0, 20),
        volume_initial=9,
        volume_final_min=12,
        spill=True,
    )
    gas = ThermalUnit(
        "Gas",
        power=(10, 30),
        cost=(40, 35, 0),
        emission=(0, 0.5, 0),
        ramp_up=8,
        committable=True,
        min_up_h=3,
        min_down_h=2,
        start_cost=[(0, 20), (5, 90)],
        hours_off_before=2,
        outage=[14],
    )
    battery = Battery(
        "B",
        charge_max=5,
        discharge_max=5,
        energy=(0, 12),
        energy_initial=3,
        energy_final_min=9,
        charge_efficiency=0.9,
    )
    return System(
        hydro=[upper, lower, HydroPlant("Quota", mw_per_flow=1, discharge=(1, 9), water_budget=60)],
        thermal=[gas],
        batteries=[battery],
        markets=[Market("Spot", price=PRICES)],
        emission_cap=90,
        start="2026-03-29 00:00",
        timezone="Europe/Oslo",
        **fields,
    )


UNEVEN = [1, 0.5, 2, 1, 1.5, 0.25, 1, 3] * 2


@pytest.mark.parametrize("hours", [1, UNEVEN])
def test_the_rest_of_an_optimum_is_the_optimum_of_the_rest(hours):
    whole = solve(river(hours=hours), gap=0)
    h, units = np.array(whole.hours), whole.units
    on = np.array(units["Gas"]["on"])
    costs = h * (
        np.multiply(PRICES, units["Spot"]["power_mw"]) + 40 * on + 35 * np.array(units["Gas"]["power_mw"])
    )
    off = 2
    for t in range(16):
        costs[t] += 0 if not (on[t] and off) else 20 if off < 5 else 90
        off = 0 if on[t] else off + h[t]
    assert costs.sum() == pytest.approx(whole.cost)
    for period in (1, 3, 6, 7, 9, 14, 15):
        rest = whole.system_after(period)
        assert rest == rest.replace()  # it passes the checks of a declared system
        assert rest.horizon.starts == whole.system.horizon.starts[period:]
        assert solve(rest, gap=0).cost == pytest.approx(costs[period:].sum(), rel=1e-6)


def test_tomorrow_starts_where_today_ends():
    today = solve(river())
    tomorrow = today.system_after(following=river().replace(start="2026-03-29 17:00"))
    upper = tomorrow.units["Upper"]
    assert upper.volume_initial == pytest.approx(20)
    assert upper.prior_discharge == pytest.approx(today.units["Upper"]["discharge"][-4:])
    assert (
        tomorrow.units["B"].energy_initial == today.state_after()["B"]["energy_initial"] == pytest.approx(9)
    )
    with pytest.raises(InputError, match="but period 16 ends at 2026-03-29 17:00"):
        today.system_after(following=river())
    with pytest.raises(InputError, match="no period follows period 16"):
        today.system_after()
    with pytest.raises(InputError, match="there is no period 17"):
        today.state_after(17)


@pytest.mark.parametrize(
    ("hours", "window", "step"), [(1, "6h", "3h"), (UNEVEN, timedelta(hours=8), 2), (1, 4, 4)]
)
def test_windows_reach_the_end_conditions_near_the_optimum(hours, window, step):
    system = river(hours=hours)
    best, result = solve(system, gap=0), solve(system, window=window, step=step)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert best.cost - 1e-6 <= result.cost <= best.cost + 0.02 * abs(best.cost)
    assert result.units["Upper"]["volume"][-1] == pytest.approx(20)
    assert np.dot(result.hours, result.units["Quota"]["discharge"]) == pytest.approx(60)
    assert list(result.prices) == pytest.approx(PRICES)


def test_a_cascade_without_spill_in_windows():
    result = solve("cascade-1t", "ipopt", window="8h", step="4h")
    assert result.feasible and result.cost == pytest.approx(925_866.41, rel=1e-3)


def test_a_window_without_a_schedule_takes_back_earlier_steps():
    base = ThermalUnit(
        "Base", power=(50, 100), cost=(0, 10, 0), committable=True, min_up_h=6, hours_off_before=9
    )
    peak = ThermalUnit("Peak", power=(0, 100), cost=(0, 50, 0))
    result = solve(System(load=[80, 80, 80, 80, 20, 80, 80], thermal=[base, peak]), window=2, step=1)
    assert result.feasible and result.units["Base"]["on"] == [0, 0, 0, 0, 0, 1, 1]
    assert "solved again with earlier ones" in result.summary()


def test_a_tripped_unit_rests_before_it_must_run_again():
    unit = ThermalUnit(
        "G", power=(5, 9), cost=(0, 1, 0), committable=True, must_run=True, min_down_h=3, outage=[2]
    )
    result = solve(System(thermal=[unit], markets=[Market("M", price=[5] * 6)]), window=2, step=1)
    assert result.units["G"]["on"] == [1, 0, 0, 0, 1, 1]


def test_a_window_that_holds_the_horizon_keeps_its_proof():
    assert solve(river(), window="1d", gap=0).status == "optimal"


def test_an_impossible_system_is_not_called_feasible():
    system = System(load=[5, 5, 5, 50, 5, 5], thermal=[ThermalUnit("G", power=(0, 9), cost=(0, 1, 0))])
    result = solve(system, window=2, step=1)
    assert result.status == "infeasible" and "no schedule from hour 3 on" in result.summary()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"step": "2h"}, "step: has no effect without a window"),
        ({"window": "2h", "step": "3h"}, "longer than the window"),
        ({"window": "soon"}, "window: must be a length of time"),
        ({"window": 0}, "window: must be a length of time"),
        ({"window": 4, "target": 1}, "target: is for the whole horizon"),
    ],
)
def test_settings_are_checked(settings, message):
    with pytest.raises(InputError, match=message):
        solve(load("cascade-1t"), **settings)


def test_a_cuckoo_search_in_windows():
    result = solve("fixed-head-1h1t", "csa", window="36h", step="12h", seed=1, iterations=200)
    assert result.feasible and result.cost == pytest.approx(709_862.05, rel=1e-3)


def test_prices_and_limits_of_a_network_are_joined():
    whole = solve("cascade-ieee30", "ipopt", network="dc")
    result = solve("cascade-ieee30", "ipopt", network="dc", window=12, step=6)
    assert result.feasible and result.cost == pytest.approx(whole.cost, rel=5e-3)
    assert result.network_table("price").notna().all().all() and result.prices.notna().all()
    for limit in result.network["binding"]:
        flow = result.network["p_from_mw"][limit["element"]][limit["period"] - 1]
        assert abs(flow) == pytest.approx(limit["bound"], abs=1e-3)
