"""Periods from pandas' indexes, and series on other times than the system's."""

import pandas as pd
import pytest

from hydromodel import InputError, InputWarning, Network, Profile, System, ThermalUnit

pytestmark = pytest.mark.filterwarnings("error::hydromodel.InputWarning")
GAS = [ThermalUnit("Gas", power=(0, 500), cost=(0, 20, 0))]
QUARTERS = pd.date_range("2026-05-04", periods=4, freq="15min")


@pytest.mark.parametrize(
    "index",
    [
        QUARTERS,
        QUARTERS[:1],
        QUARTERS[::-1],
        QUARTERS.to_period(),
        QUARTERS - QUARTERS[0],
        QUARTERS.astype(object),
        QUARTERS.astype(str),
        pd.IntervalIndex.from_breaks(QUARTERS),
    ],
    ids=range(8),
)
def test_every_time_index_sets_the_lengths(index):
    series = pd.Series(1.0, index)
    for fields in (
        {"load": series},
        {"load": series, "start": min(QUARTERS)},
        {"load": 9, "profiles": [Profile("Sun", power=series)]},
    ):
        assert System(thermal=GAS, **fields).horizon.hours == (0.25,) * len(index)


def test_a_networks_scale_sets_them_too():
    network = Network("case9", generators="thermal", load_scale=pd.Series(1.0, QUARTERS))
    assert System(network=network).horizon.hours == (0.25,) * 4


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (pd.date_range("2026-03-27", periods=3, tz="Europe/Oslo"), (24, 24, 23)),
        (pd.date_range("2026-03-28", periods=3, tz="Europe/Oslo"), (24, 23, 24)),
        (pd.date_range("2026-01-01", periods=4, freq="MS"), (744, 672, 744, 720)),
    ],
)
def test_days_and_months_follow_the_calendar(times, hours):
    assert System(load=1, timestamps=list(times), thermal=GAS).horizon.hours == hours


def test_a_gap_is_named_but_a_design_is_not():
    def system(*hours, **fields):
        times = [QUARTERS[0] + pd.Timedelta(hours=h) for h in hours]
        return System(load=1, timestamps=times, thermal=GAS, **fields)

    with pytest.warns(InputWarning, match="period 3 .2026-05-04 02:00. lasts 3 h"):
        system(0, 1, 2, 5, 6, 7)
    assert system(0, 1, 2, 5, 6, 7, hours=[1, 1, 3, 1, 1, 1]).period_count == 6
    assert system(*range(12), 15, 19, 23).horizon.hours[-1] == 4


def test_a_series_of_other_times_is_noted():
    sun = Profile("Sun", power=pd.Series([1.0, 2, 3, 4], QUARTERS.tz_localize("UTC")))
    with pytest.warns(
        InputWarning, match="profile 'Sun', power: the row of 2026-05-04 00:00:00.00:00 is used"
    ):
        system = System(load=pd.Series(9.0, QUARTERS.tz_localize("Europe/Oslo")), thermal=GAS, profiles=[sun])
    assert system.profiles[0].power == (1, 2, 3, 4)


def test_checks_of_dated_limits_still_run():
    with pytest.raises(InputError, match="the minimum 5 is above the maximum 3 in period 1"):
        System(load=1, thermal=[GAS[0].replace(power=(5, pd.Series(3.0, QUARTERS)))])


@pytest.mark.parametrize(
    ("first", "zone", "hours"),
    [
        ("2026-10-23", "Europe/Oslo", (24, 24, 25)),
        ("2026-03-27", "Europe/Oslo", (24, 24, 23)),
        ("2026-09-04", "America/Santiago", (24, 24, 23)),
        ("2026-09-05", "America/Santiago", (24, 23, 24)),
        ("2026-09-06", "America/Santiago", (23, 24, 24)),
    ],
)
def test_a_daily_index_follows_the_clock_to_its_last_day(first, zone, hours):
    days = pd.date_range(first, periods=3)
    assert System(load=pd.Series(1.0, days), timezone=zone, thermal=GAS).horizon.hours == hours
    aware = (
        pd.date_range(first, periods=3, tz=zone)
        if "Oslo" in zone
        else days.tz_localize(zone, nonexistent="shift_forward")
    )
    assert System(load=pd.Series(1.0, aware), thermal=GAS).horizon.hours == hours


def test_an_index_out_of_order_is_sorted():
    assert System(load=pd.Series([3.0, 1, 4, 2], QUARTERS[[2, 0, 3, 1]]), thermal=GAS).load == (1, 2, 3, 4)


def test_start_and_end_cut_a_long_series_whose_other_values_do_not_matter():
    times = pd.date_range("2025-01-01", periods=50_000, freq="15min", tz="Europe/Oslo")
    load = pd.Series(times.month * 1.0, times).mask(times.month == 4)
    system = System(load=load, start="2025-03-30", end="2025-03-31", thermal=GAS)
    assert (system.load, set(system.horizon.hours)) == ((3,) * 92, {0.25})
    week = pd.Series(1.0, pd.date_range("2025-06-02", periods=7))
    assert System(load=load, reserve=week, thermal=GAS).load == (6,) * 672
    with pytest.raises(InputError, match=r"load: the value of 2025-04-01 00:00:00.02:00 is NaN"):
        System(load=load, start="2025-03-31", end="2025-04-02", thermal=GAS)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"start": "2026-05-05"}, "end: must be after the start"),
        ({"start": "2026-05-03", "hours": 5}, "end: is not the end of a period"),
        ({}, "end: needs a start"),
        ({"timestamps": QUARTERS}, "end: goes with start"),
        ({"start": "2026-05-03", "reserve": [1, 2]}, "24"),
    ],
)
def test_an_end_that_does_not_fit(fields, message):
    assert System(load=1, start="2026-05-03", end="2026-05-04", thermal=GAS).period_count == 24
    with pytest.raises(InputError, match=message):
        System(load=1, end="2026-05-04", thermal=GAS, **fields)
