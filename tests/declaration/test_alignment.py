"""Series at their own step, spellings of units, and the currency."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hydromodel import (
    HydroPlant,
    InputError,
    Network,
    Profile,
    Result,
    System,
    ThermalUnit,
    WindFarm,
    load,
    save,
    solve,
)

pytestmark = pytest.mark.filterwarnings("error::hydromodel.InputWarning")
GAS = [ThermalUnit("Gas", power=(0, 500), cost=(0, 20, 0))]


def series(values, step, start="2026-05-04", tz=None):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=step, tz=tz), dtype=float)


def sun(power, **fields):
    return System(thermal=GAS, profiles=[Profile("Sun", power=power)], **fields)


@pytest.mark.parametrize("own", [10, 45, 60, 1440])
@pytest.mark.parametrize("step", [15, 60, 240])
def test_values_are_the_means_of_their_minutes(own, step):
    values = np.random.default_rng(1).uniform(0, 9, 5 * 1440 // own)
    system = sun(series(values, f"{own}min", "2026-05-03"), load=series([9] * (2880 // step), f"{step}min"))
    assert system.profiles[0].power == pytest.approx(values.repeat(own)[1440:4320].reshape(-1, step).mean(1))


def test_days_and_other_zones_over_a_clock_change():
    load = series([9] * 49, "h", "2026-10-24", "Europe/Oslo")
    assert sun(series([1, 2], "D", "2026-10-24"), load=load).profiles[0].power == (1,) * 24 + (2,) * 25
    assert sun(series(range(99), "h", "2026-10-23", "UTC"), load=load).profiles[0].power == (*range(22, 71),)


@pytest.mark.parametrize(
    ("power", "span"),
    [
        (series([1], "D"), "from 2026-05-05 00:00 to 2026-05-06 00:00"),
        (series([1] * 9, "D", "2026-05-04 06:00"), "from 2026-05-04 00:00 to 2026-05-04 06:00"),
        (
            series([1] * 60, "h").drop(pd.Timestamp("2026-05-04 07:00")),
            "from 2026-05-04 07:00 to 2026-05-04 08:00",
        ),
    ],
)
def test_the_missing_span_is_named(power, span):
    with pytest.raises(InputError, match=f"^profile 'Sun', power: does not cover the horizon.* {span}$"):
        sun(power, load=series([9] * 48, "h"))


def test_where_the_periods_come_from():
    hourly, daily = series(range(48), "h"), series([1, 2, 3], "D")
    assert sun(hourly, load=[9] * 4, start="2026-05-04 05:00", hours=0.5).profiles[0].power == (5, 5, 6, 6)
    assert sun(daily, load=hourly, start="2026-05-05 22:00").load == (46, 47)
    assert sun(daily, load=hourly, hours=24).load == pytest.approx((11.5, 35.5))
    assert sun(hourly, load=9, reserve=daily).period_count == 48
    with pytest.raises(InputError, match="give start or timestamps"):
        sun(hourly, load=[9] * 4)


def test_limits_are_checked_on_the_horizon_alone():
    limits = (series([0] * 6, "12h"), series([9, 8, 1], "D"))
    lake = HydroPlant("L", mw_per_flow=1, power=(0, 9), volume=limits, volume_initial=5, volume_final=5)
    assert System(load=series([1] * 48, "h"), hydro=[lake]).hydro[0].volume[1] == (9,) * 24 + (8,) * 24
    with pytest.raises(InputError, match="5 lies outside the volume limits 0 to 1"):
        System(load=series([1] * 72, "h"), hydro=[lake])


def test_wind_keeps_its_energy():
    farm = WindFarm(
        "W", rated_mw=10, cut_in=4, rated_speed=12, cut_out=25, speed=series([0, 12, 30, 20], "30min")
    )
    system = System(load=series([50, 50], "h"), thermal=GAS, wind=[farm])
    assert [system.wind[0].available(t) for t in (1, 2)] == [5, 5]


def test_a_networks_scale(tmp_path):
    network = Network("case9", generators="thermal", load_scale=series([0.5, 1, 2], "h"))
    system = System(network=network, timestamps=series([0] * 4, "30min").index)
    assert system.network.load_scale == (0.5, 0.5, 1, 1)
    save(system, tmp_path / "s.toml")
    assert load(tmp_path / "s.toml") == system


def test_files_and_sheets(tmp_path):
    (tmp_path / "load.csv").write_text(
        "time,load\n2026-05-04 23:00,5\n2026-05-04 23:30,6\n2026-05-05 00:00,7"
    )
    (tmp_path / "sun.csv").write_text("Dato;Sun\n05.05.2026;2\n04.05.2026;1\n03.05.2026;0\n02.05.2026;0")
    text = 'format = 1\nload = "load.csv"\nthermal = [{name = "Gas", power = [0, 500], cost = [0, 20, 0]}]\n'
    (tmp_path / "s.toml").write_text(text + 'profiles = [{name = "Sun", power = "sun.csv"}]')
    system = load(tmp_path / "s.toml")
    assert (system.horizon.hours, system.profiles[0].power) == ((0.5,) * 3, (1, 1, 2))

    save(system.replace(reserve=1), tmp_path / "s.xlsx")
    book = openpyxl.load_workbook(tmp_path / "s.xlsx")
    next(row for row in book["system"] if row[0].value == "reserve")[1].value = "daily"
    sheet = book.create_sheet("series by day")
    for row in [("date", "daily"), *series([3, 4], "D").items()]:
        sheet.append(row)
    book.save(tmp_path / "s.xlsx")
    assert load(tmp_path / "s.xlsx") == system.replace(reserve=[3, 3, 4])

    (tmp_path / "sun.csv").write_text("date,Sun\n04/05/2026,1\n05/05/2026,2")
    with pytest.raises(InputError, match=r"its times are needed.*line 2.*set date_order"):
        load(tmp_path / "s.toml")
    (tmp_path / "sun.csv").write_text("date,Sun\n46146,1\n46147,2")
    with pytest.raises(InputError, match=r"its times are needed.*serial date"):
        load(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("volume", "flow", "ratio"),
    [
        *(
            (unit, "m³/s", 0.0036)
            for unit in ("Mm3", "Mm³", "hm^3", "million m3", "10⁶ m³", "Mio. m3", "GL", "MCM")
        ),
        *(("1000 m3", unit, 3.6) for unit in ("cumecs", "m3/sec", "m³ s⁻¹", "CMS")),
        ("m3", "l/s", 3.6),
        ("Mm3", "Mm3/day", 1 / 24),
        ("acre-feet", "kcfs", 3_600_000 / 43_560),
    ],
)
def test_spellings_of_units(volume, flow, ratio):
    assert System(
        load=1, thermal=GAS, volume_unit=volume, flow_unit=flow
    ).volume_per_flow_hour == pytest.approx(ratio)


@pytest.mark.parametrize("currency", ["NOK", "$^{ US$"])
def test_the_currency_is_shown_and_stored(tmp_path, currency):
    result = solve(load("fixed-head-1h1t").replace(currency=currency), "ipopt")
    result.save(tmp_path / "r.json")
    Result.read(tmp_path / "r.json").report(tmp_path / "r.html")
    assert currency in result.summary()
    assert f"Cost ({currency})" in (tmp_path / "r.html").read_text()
    assert result.plot.prices().axes[0].get_ylabel().replace("\\", "") == f"Price ({currency}/MWh)"
