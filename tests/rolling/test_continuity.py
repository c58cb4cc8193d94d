"""Water in transit between windows, runs that resume, and the state that random systems leave."""

import numpy as np
import pytest
from click.testing import CliRunner

from hydromodel import Battery, HydroPlant, InputError, Market, System, ThermalUnit, load, save, solve
from hydromodel.cli import main
from hydromodel.rolling.solving import Rolling


def weirs(prices, delay=3, **fields):
    def weir(name, below=None):
        reach = {"downstream": below, "delay_h": delay} if below else {}
        return HydroPlant(
            name, mw_per_flow=0.5, discharge=(0, 100), **fields or {"run_of_river": True}, **reach
        )

    lake = HydroPlant(
        "Lake", mw_per_flow=0.1, discharge=(0, 100), volume=(0, 5000), volume_initial=2500, water_value=50,
        downstream="A", delay_h=delay,
    )  # fmt: skip
    return System(
        hydro=[lake, weir("A", "B"), weir("B", "C"), weir("C")], markets=[Market("Spot", price=prices)]
    )


@pytest.mark.parametrize(("window", "step"), [(12, 6), (6, 3), (4, 4), (2, 1)])
def test_water_on_its_way_to_weirs_keeps_its_worth(window, step):
    """A unit of water earns 64 if it passes all four plants, as that of the first 15 hours does."""
    assert solve(weirs([40] * 24), window=window, step=step).profit == pytest.approx(15 * 100 * (64 - 50))


@pytest.mark.parametrize(
    "fields", [{}, {"volume": (0, 30), "volume_initial": 10, "spill": True}], ids=["weirs", "ponds"]
)
@pytest.mark.parametrize("seed", range(3))
def test_and_at_prices_that_vary(seed, fields):
    river = weirs(np.random.default_rng(seed).uniform(-10, 80, 48), 2.5, **fields)
    assert solve(river, window=6, step=4).profit == pytest.approx(solve(river).profit, rel=0.01)


def test_and_where_only_the_hour_of_a_release_matters():
    river = weirs([40, 70, 20] * 8)
    assert solve(river, window=6).profit == pytest.approx(solve(river).profit)


def test_a_huge_delay_costs_no_memory():
    river = weirs([40] * 6, 1e9).replace_unit("Lake", prior_discharge=7)
    rest = solve(river, window=3).system_after(2)
    assert len(rest.units["Lake"].prior_discharge) < 2000
    assert list(solve(rest.replace()).discharge["A"]) == pytest.approx([7] * 4)


@pytest.fixture
def attempts(monkeypatch):
    """The first period of each window that is solved. The fifth one ends the process, as a kill would."""
    begun, attempt = [], Rolling._attempt

    def counted(self, window, share):
        begun.append(window.done)
        if len(begun) == 5:
            raise SystemExit(9)
        return attempt(self, window, share)

    monkeypatch.setattr(Rolling, "_attempt", counted)
    return begun


def test_a_run_that_is_killed_resumes(tmp_path, attempts):
    river, settings = weirs([40, 70, 20] * 8), {"window": 6, "checkpoint": tmp_path / "kept"}
    with pytest.raises(SystemExit):
        solve(river, **settings)
    assert "other data or settings" in " ".join(
        solve(river.replace_unit("Spot", sell_max=9e3), **settings).notes
    )
    max((tmp_path / "kept").iterdir()).write_text("{")
    attempts[5:] = []
    resumed = solve(river, **settings)
    assert attempts[5:] == [9, 12, 15, 18]
    whole = solve(river, window=6)
    assert (resumed.feasible, resumed.cost) == (True, pytest.approx(whole.cost))
    assert resumed.totals["price"] == pytest.approx(whole.totals["price"])
    assert not (tmp_path / "kept").exists()
    with pytest.raises(InputError, match="checkpoint"):
        solve(river, checkpoint=tmp_path)


def test_the_command_resumes_when_it_is_repeated(tmp_path, attempts):
    save(weirs([40] * 24), tmp_path / "s.toml")
    command = ["solve", str(tmp_path / "s.toml"), "--window", "6h", "--out", str(tmp_path / "r.json")]
    assert CliRunner().invoke(main, command).exit_code == 9
    assert "Resumed at hour 13" in CliRunner().invoke(main, command).output
    assert sorted(path.name for path in tmp_path.iterdir()) == ["r.json", "s.toml"]


def random_day(rng):
    """Always feasible on its own. Every rule, limit and delay may differ from the day before."""
    count, scale = int(rng.integers(1, 7)), 1e9

    def maybe(share=0.5, **fields):
        return fields if rng.random() < share else {}

    def switching(unit):
        outage = maybe(outage=[int(rng.integers(1, count + 1))])
        state = maybe(hours_on_before=2) or maybe(hours_off_before=9)
        steps = {"start_cost": [(1, 100), (4, 300)]}
        cold = maybe(cold_restarts=True) if unit and "hours_off_before" in state else {}
        rules = steps | state | cold | maybe(must_run=True) | maybe(min_down_h=3) | maybe(min_up_h=2.5)
        return outage | maybe(0.8, committable=True, **rules)

    top = float(rng.uniform(1, 2))
    storage = maybe(volume=(0, top * scale), volume_initial=scale) or {
        "level": (100, 100 + 10 * top),
        "level_initial": 110,
    }
    upper = HydroPlant(
        "Upper", mw_per_flow=1e-6, discharge=(1e6, 9e7), inflow=float(rng.uniform(0, 9e8)), spill=True,
        level_curve=[(0, 100), (2 * scale, 120)], water_value=[(0, 9e-5), (top * scale, 1e-5)],
        downstream="Lower", **storage, **switching(False), **maybe(spill_delay_h=1.5),
        **maybe(delay_h=float(rng.uniform(0, 9)), prior_discharge=2e7),
        **maybe(pump_max=5, pump_flow_per_mw=1e5, pump_min=2, **maybe(pump_start_cost=9)),
    )  # fmt: skip
    lower = HydroPlant("Lower", mw_per_flow=1e-6, discharge=(0, 5e7), run_of_river=True, spill=True)
    gas = ThermalUnit(
        "Gas", power=(40, 100), cost=(50, 30, 0), **switching(True), **maybe(ramp_up=30, ramp_down=30)
    )
    store = Battery(
        "B",
        charge_max=99,
        discharge_max=99,
        energy=(0, 9 * top),
        energy_initial=9,
        **maybe(energy_final=9 * top),
    )
    prices = rng.uniform(-20, 90, count)
    hours = rng.choice([0.25, 1, 2], count)
    return System(
        hydro=[upper, lower],
        thermal=[gas],
        batteries=[store],
        markets=[Market("Spot", price=prices)],
        hours=hours,
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_state_of_a_random_day_is_accepted(tmp_path, seed):
    rng = np.random.default_rng(seed)
    result = solve(random_day(rng), gap=0)
    for _ in range(2):
        assert result.feasible, result.impossibilities
        for period in range(1, len(result.hours))[-1:]:
            rest = result.system_after(period)
            assert rest == rest.replace()
            assert solve(rest, gap=0).feasible
        tomorrow = result.system_after(following=random_day(rng))
        save(tomorrow, tmp_path / "s.toml")
        assert load(tmp_path / "s.toml") == tomorrow
        assert tomorrow.units["Upper"].volume_initial == pytest.approx(
            result.volume["Upper"].iloc[-1], abs=1e3
        )
        result = solve(tomorrow, gap=0)


def test_a_must_run_unit_that_tripped_rests_into_tomorrow():
    def day(hours, **fields):
        rules = {"committable": True, "must_run": True, "min_down_h": 3, "hours_on_before": 10}
        base = ThermalUnit("Base", power=(40, 100), cost=(0, 10, 0), **rules, **fields)
        return System(thermal=[base], markets=[Market("Spot", price=[50] * hours)])

    assert list(solve(solve(day(3, outage=[3])).system_after(following=day(3))).on["Base"]) == [0, 0, 1]
