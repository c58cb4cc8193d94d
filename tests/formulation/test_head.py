"""Output from tables, against the power equation written out with NumPy."""

import numpy as np
import pandas as pd
import pytest

from hydromodel import HydroPlant, InputError, Market, System, ThermalUnit, solve

LEVELS = [(0, 400), (2, 409), (6, 416)]
TAILWATER = [(0, 310), (60, 311.8), (150, 313)]
EFFICIENCY = [(30, 0.78), (70, 0.92), (100, 0.89)]
PLANT = {
    "name": "H",
    "level_curve": LEVELS,
    "tailwater": TAILWATER,
    "efficiency": EFFICIENCY,
    "head_loss": 2e-4,
    "discharge": (30, 100),
    "volume": (0.5, 5.5),
    "volume_initial": 2.2,
}
UNITS = {"volume_unit": "Mm3", "flow_unit": "m3/s"}


def read(rows, x):
    return np.interp(x, *np.transpose(rows))


def net_head(volume, flow, spill=0):
    return read(LEVELS, volume) - read(TAILWATER, flow + spill) - 2e-4 * flow**2


def output(volume, flow, spill=0):
    return 9.81e-3 * read(EFFICIENCY, flow) * flow * net_head(volume, flow, spill)


def selling(price, *plants, **fields):
    return System(hydro=plants, markets=[Market("Spot", price=price)], **UNITS | fields)


def test_output_level_and_head_follow_the_tables():
    result = solve(selling([50, 60, 40], HydroPlant(**PLANT)), "ipopt")
    unit = {key: np.array(series) for key, series in result.units["H"].items()}
    mean = (np.r_[2.2, unit["volume"][:-1]] + unit["volume"]) / 2
    assert result.feasible and unit["volume"].min() < 2  # it passes a row of the level curve
    assert unit["power_mw"] == pytest.approx(output(mean, unit["discharge"]))
    assert unit["head"] == pytest.approx(net_head(mean, unit["discharge"]))
    assert unit["level"] == pytest.approx(read(LEVELS, unit["volume"]))
    assert result.profit == pytest.approx(unit["power_mw"] @ [50, 60, 40])


def test_flow_in_other_units_gives_the_same_power():
    cfs = 0.3048**3
    plant = PLANT | {
        "discharge": (30 / cfs, 100 / cfs),
        "efficiency": [(q / cfs, share) for q, share in EFFICIENCY],
        "tailwater": [(q / cfs, level) for q, level in TAILWATER],
    }
    result = solve(selling(50, HydroPlant(**plant), flow_unit="cfs"), "ipopt")
    assert result.units["H"]["power_mw"] == pytest.approx([output(2.2 - 0.18, 100)])


def test_tailwater_is_the_level_below():
    upper = HydroPlant(**PLANT | {"tailwater": "downstream", "downstream": "L"})
    lower = HydroPlant(
        "L",
        level_curve=[(0, 300), (10, 320)],
        level=(302, 318),
        level_initial=310,
        mw_per_flow=1,
        discharge=(0, 0),
    )
    result = solve(selling(50, upper, lower), "ipopt")
    head = read(LEVELS, 2.02) - (310 + 2 * 0.18) - 2
    assert result.units["H"]["head"] == pytest.approx([head])
    assert result.units["H"]["power_mw"] == pytest.approx([9.81e-3 * 0.89 * 100 * head])


def test_a_flood_holds_the_last_tailwater_and_says_so():
    river = {k: v for k, v in PLANT.items() if "volume" not in k} | {"level_curve": 410, "run_of_river": True}
    result = solve(selling(50, HydroPlant(**river, inflow=400, spill=True)), "ipopt")
    assert result.units["H"]["head"] == pytest.approx([410 - 313 - 2])
    assert "beyond its tailwater table" in result.summary()


@pytest.mark.parametrize("loss", [2e-4, 5e-3])  # the second puts the greatest output within the range
def test_power_range_is_that_of_the_tables(loss):
    system = selling([1, 1], HydroPlant(**PLANT | {"head_loss": loss}, spill=True, spill_max=20))
    volume, flow, spill = np.meshgrid([0.5, 3, 5.5], np.linspace(30, 100, 7001), [0, 20])
    powers = (
        9.81e-3 * read(EFFICIENCY, flow) * flow * (net_head(volume, flow, spill) - (loss - 2e-4) * flow**2)
    )
    assert system.hydro[0].power_range(2) == pytest.approx((powers.min(), powers.max()), rel=1e-7)


def test_reserve_is_what_the_present_head_gives():
    def system(reserve):
        thermal = ThermalUnit("T", power=(0, 100), cost=(0, 50, 0), reserve_max=0)
        return System(load=100, reserve=reserve, hydro=[HydroPlant(**PLANT)], thermal=[thermal], **UNITS)

    unit = solve(system(20), "ipopt").units["H"]
    assert unit["reserve_mw"] == pytest.approx([20])
    assert unit["power_mw"][0] + 20 == pytest.approx(output((2.2 + unit["volume"][0]) / 2, 100))


def test_water_value_table_stops_the_release_where_it_meets_the_price():
    rows = [(0, 90), (40, 50), (100, 20)]
    plant = HydroPlant(
        "H", mw_per_flow=1, discharge=(0, 100), volume=(0, 100), volume_initial=80, water_value=rows
    )
    result = solve(System(hydro=[plant], markets=[Market("Spot", price=60)]))
    assert result.units["H"]["volume"] == pytest.approx([30], abs=0.3)
    assert result.cost == pytest.approx(-60 * 50 + 10 * 55 + 40 * 40, rel=1e-4)


def test_levels_stand_for_volumes_and_are_kept_as_given():
    fields = {k: v for k, v in PLANT.items() if "volume" not in k}
    plant = HydroPlant(**fields, level=(404.5, 416), level_initial=412.5, level_final_min=409)
    assert (plant.volume, plant.volume_initial, plant.volume_final_min) == ((1, 6), 4, 2)
    assert not [key for key in plant.to_dict() if "volume" in key]
    assert plant.replace(level_initial=409).volume_initial == 2
    assert plant.replace(volume_initial=3).level_initial is None
    assert plant.replace(level_curve=[(0, 400), (16, 416)]).volume == (4.5, 16)


def test_dated_levels_prices_and_limits_are_aligned():
    days, hours = pd.date_range("2026-03-02", periods=3), pd.date_range("2026-03-02", periods=48, freq="h")
    plant = HydroPlant(**PLANT | {"volume": None}, level=(pd.Series([404.5, 409, 415], days), 416))
    market = Market("Spot", price=pd.Series([10, 20, 30], days), sell_max=pd.Series([1, 2, 3], days))
    system = System(load=pd.Series(50.0, hours), hydro=[plant], markets=[market], **UNITS)
    assert system.hydro[0].volume == ((1,) * 24 + (2,) * 24, 6)
    assert system.markets[0].price == (10,) * 24 + (20,) * 24
    assert system.markets[0].power_range(25)[0] == -2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"efficiency": [(30, 78), (100, 0.9)]}, r"efficiency: row 1 .*write 0.78 for 78%"),
        ({"efficiency": 90}, r"efficiency: .*write 0.9 for 90%"),
        ({"efficiency": [(30, 0.8), (90, 0.9)]}, "efficiency: row 2: ends at 90, but the discharge can be"),
        ({"efficiency": None}, "efficiency: is required"),
        ({"level_curve": [(0, 400), (6, 416), (2, 409)]}, "level_curve: row 3: its volume 2 is not above 6"),
        ({"level_curve": [(0, 400), (2, 419), (6, 416)]}, "level_curve: row 3: its level is 416 after 419"),
        ({"level_curve": [(1, 400), (6, 416)]}, "level_curve: row 1: begins at 1, but the volume"),
        ({"tailwater": [(0, 310), (80, 312)]}, "tailwater: row 2: ends at 80"),
        ({"tailwater": "downstrem"}, "did you mean 'downstream'"),
        ({"tailwater": "downstream"}, "no plant is downstream"),
        ({"tailwater": 420}, "tailwater: 420 m is not below the highest level"),
        ({"head_loss": 2}, "head_loss: leaves a net head of -"),
        ({"water_value": [(0, 1), (6, 2)]}, "water_value: row 2: its value is 2 after 1"),
        ({"level_initial": 410}, "level_initial: cannot be given together with volume_initial"),
        ({"volume_initial": None, "level_initial": 401}, "level_initial: 401 lies outside the level limits"),
        ({"volume": None, "level": (401, 420)}, "level_curve: row 3: ends at 416, but the level can be"),
        ({"pump_max": 50, "pump_flow_per_mw": 2}, "creates energy"),
    ],
)
def test_faults_name_the_table_and_row(changes, message):
    with pytest.raises(InputError, match=message) as error:
        selling(50, PLANT | changes)
    assert len(error.value.problems) == 1


def test_head_needs_units_of_water():
    with pytest.raises(InputError, match="flow_unit: is required"):
        selling(50, PLANT, flow_unit=None)


def test_a_reservoir_with_starts_matches_a_dynamic_program():
    prices = [31, 28, 27, 35, 52, 68, 61, 44, 39, 47, 66, 72, 55, 41, 33, 30]
    inflow, start, worth, step = 40, 400, 11_000, 0.5  # the flow's step, which keeps volumes on a grid
    plant = HydroPlant(
        **PLANT, inflow=inflow, water_value=worth, committable=True, start_cost=start, hours_off_before=5
    )

    volumes = 2.2 + 0.0036 * step * np.arange(-944, 1834)
    off = on = worth * (volumes - 2.2)  # the most that the rest can earn, by volume and last state
    for price in reversed(prices):

        def after(values, flow):
            moved = np.arange(len(volumes)) + round((inflow - flow) / step)
            return np.where((moved >= 0) & (moved < len(volumes)), values[moved % len(volumes)], -np.inf)

        running = np.max(
            [
                price * output(volumes + 0.0018 * (inflow - q), q) + after(on, q)
                for q in np.arange(30, 100.1, step)
            ],
            axis=0,
        )
        off, on = np.maximum(after(off, 0), running - start), np.maximum(after(off, 0), running)

    result = solve(selling(prices, plant), seed=1, gap=2e-4, iterations=3)
    assert result.feasible and 0 < sum(result.units["H"]["on"]) < len(prices)
    assert result.profit == pytest.approx(off[944], rel=2e-4)
    assert -result.lower_bound >= off[944] - 1e-6
