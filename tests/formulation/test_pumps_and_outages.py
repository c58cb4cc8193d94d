"""Starts of pumps, units with less available than their minimum, outages by time, and odd lengths."""

from datetime import date, datetime
from itertools import pairwise, product

import numpy as np
import pytest

from hydromodel import (
    HydroPlant,
    InputError,
    InputWarning,
    Market,
    Network,
    System,
    ThermalUnit,
    load,
    save,
    solve,
    verify,
)

pytestmark = pytest.mark.filterwarnings("error::hydromodel.InputWarning")
PEAK = ThermalUnit("Peak", power=(0, 1000), cost=(0, 100, 0))


def pumped(prices, **fields):
    lake = HydroPlant(
        "Lake", mw_per_flow=1, discharge=(0, 50), volume=(0, 1e4), volume_initial=5e3, water_value=40,
        pump_max=50, pump_flow_per_mw=0.75, **fields,
    )  # fmt: skip
    return System(hydro=[lake], markets=[Market("Spot", price=prices)])


@pytest.mark.parametrize("before", [None, False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_pumps_starts_against_enumeration(tmp_path, seed, before):
    prices = np.random.default_rng(seed).uniform(-5, 55, 8)
    system = pumped(prices, pump_min=30, pump_start_cost=400, pump_on_before=before)

    def cost(states):
        pumping = [min(30 * (p - 30), 50 * (p - 30)) for p in prices]
        running = np.where(states, pumping, np.minimum(0, 50 * (40 - prices))).sum()
        return running + 400 * sum(
            b > a for a, b in pairwise([states[0] if before is None else before, *states])
        )

    best = min(product([0, 1], repeat=8), key=cost)
    result = solve(system, gap=0)
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost(best)))
    assert tuple(result.table("pump_on")["Lake"]) == best
    result.save(tmp_path / "r.csv")
    assert verify(system, tmp_path / "r.csv").passed
    assert result.system_after(4).units["Lake"].pump_on_before == best[3]
    assert solve(system, "csa", seed=1, iterations=100).cost >= result.cost - 1e-6


def test_pumping_and_generating_at_once_is_noted():
    full = pumped([-20, 35]).replace_unit("Lake", volume=(0, 5e3))
    assert any("'Lake' pumps and generates at once, in period 1." in note for note in solve(full).notes)
    assert not any("at once" in note for note in solve(full.replace_unit("Lake", pump_min=1)).notes)


@pytest.mark.parametrize("available", [0, 30])
def test_a_committable_unit_stands_while_less_than_its_minimum_is_available(available):
    limits = (40, [100, available, 100])
    base = ThermalUnit(
        "Base", power=limits, cost_curve=[(40, 400), (100, 1000)], committable=True, min_up_h=3
    )
    assert solve(System(load=[60] * 3, thermal=[base, PEAK])).cost == pytest.approx(600 + 6000 + 600)
    for field in ("power", "discharge"):
        dam = HydroPlant("Dam", mw_per_flow=1, water_budget=120, committable=True, **{field: limits})
        assert list(solve(System(load=[60] * 3, thermal=[PEAK], hydro=[dam])).on["Dam"]) == [1, 0, 1]
    with pytest.raises(InputError, match=f"above the maximum {available} in period 2; only a committable"):
        base.replace(committable=False, min_up_h=0)


@pytest.mark.parametrize("hours", [0.083, 0.0833, 0.083333333, 1 / 12])
def test_twelve_periods_of_five_minutes_are_an_hour(hours):
    dear = ThermalUnit(
        "Dear", power=(40, 100), cost=(0, 200, 0), committable=True, min_up_h=1, hours_on_before=0
    )
    result = solve(System(load=[40] * 15, hours=hours, start="2026-03-02", thermal=[dear, PEAK]))
    assert result.on["Dear"].sum() == 12
    assert result.timestamps[12] == "2026-03-02T01:00:00"
    assert result.cost == pytest.approx(8000 + 1000)
    assert System(load=1, hours=0.123, thermal=[PEAK]).horizon.hours == (0.123,)


def with_outage(outage, **fields):
    times = {"start": "2026-10-24 22:00", "timezone": "Europe/Oslo"}
    return System(load=[5] * 30, thermal=[PEAK, PEAK.replace(name="Out", outage=outage)], **times | fields)


@pytest.mark.parametrize(
    ("outage", "periods"),
    [
        ([("2026-10-25 01:00", "2026-10-25 04:00")], (4, 5, 6, 7)),  # 02:00 comes twice
        ("2026-10-24 21:00Z to 2026-10-24 23:00Z", (2, 3)),
        ([date(2026, 10, 25)], tuple(range(3, 28))),
        ([("2026-09-01", "2026-10-24"), 9, ("2027-01-01", "2027-02-01")], (1, 2, 9)),
        ([datetime(2026, 10, 24, 23, 30)], (2,)),
    ],
)
def test_outages_by_their_times(outage, periods):
    assert with_outage(outage).units["Out"].outage == periods


def test_times_of_outages_that_do_not_fit():
    with pytest.warns(InputWarning, match="is widened to whole periods, 2026-10-24 22:00"):
        assert with_outage([("2026-10-24 22:30", "2026-10-24 23:10")]).units["Out"].outage == (1, 2)
    with pytest.warns(InputWarning, match="two times name two single periods"):
        with_outage(("2026-10-24 22:00", "2026-10-25 08:00"))
    with pytest.raises(InputError, match="'Out', outage: is given by its times, so the system needs a start"):
        with_outage(["2026-10-25"], start=None)
    with pytest.raises(InputError, match="which is not after its start"):
        with_outage([("2026-10-25 08:00", "2026-10-25 07:00")])


@pytest.mark.parametrize(
    "typed",
    [
        '[["2026-03-02 01:00", "2026-03-02 03:00"]]',
        "[[2026-03-02T01:00:00, 2026-03-02T03:00:00]]",
        '"02.03.2026 01:00 - 02:00; 3"',
    ],
)
def test_outages_in_a_file(tmp_path, typed):
    (tmp_path / "s.toml").write_text(
        f"format = 1\nstart = 2026-03-02\n"
        f'[[thermal]]\nname = "T"\nbus = 0\npower = [0, 9]\ncost = [0, 1, 0]\n'
        f'outage = {typed}\n[network]\nnet = "case9"\ngenerators = "thermal"\nload_scale = [1, 1, 1, 1]\n'
        f'outages = {{ "3-4" = {typed} }}'
    )
    system = load(tmp_path / "s.toml")
    assert system.units["T"].outage == system.network.outages["3-4"] == (2, 3)
    save(system, tmp_path / "s.xlsx")
    assert load(tmp_path / "s.xlsx") == system


def test_a_branchs_outage_by_its_times():
    network = Network(
        "case9", generators="thermal", load_scale=[1] * 3, outages={"3-4": ["2026-03-02 01:00"]}
    )
    flows = solve(System(network=network, start="2026-03-02"), network="dc").network["p_from_mw"]["3-4"]
    assert [abs(mw) > 1 for mw in flows] == [True, False, True]
