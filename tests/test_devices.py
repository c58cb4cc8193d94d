"""A component that is written outside the package works everywhere that ours do."""

import subprocess
import sys
from typing import Annotated, ClassVar

import pytest

from hydromodel import (
    HydroPlant,
    InputError,
    Market,
    Result,
    System,
    ThermalUnit,
    load,
    prepare,
    save,
    solve,
    verify,
)
from hydromodel.declaration.devices import About, Amount, AmountSeries, Device, Limits, Name, at
from hydromodel.results import conflicts


class Laundry(Device):
    stocks: ClassVar = {"backlog": "backlog_mwh"}

    demand: Annotated[AmountSeries, About("MW", "what comes in")]
    most: Annotated[Amount, About("MW", "most that it draws")]
    backlog: Annotated[Limits, About("MWh", "what may wait")]
    backlog_initial: Annotated[Amount, About("MWh", "waiting at first")] = 0.0

    def power_range(self, period):
        return -self.most, 0.0

    def build(self, parts):
        draw = parts.decision("draw_mw", lambda t: (0, self.most), "MW")
        waiting = parts.stock("backlog", lambda t: parts.hours[t] * (at(self.demand, t) - draw[t]))
        parts.inject(lambda t: -draw[t])
        parts.cost("waiting", lambda t: parts.hours[t] * waiting[t])


class Intake(Device):
    """Sells water from a lake, and can drop its pumps for reserve."""

    plant: Annotated[Name, About("", "where it takes the water")]

    def power_range(self, period):
        return -5.0, 0.0

    def build(self, parts):
        is_on = parts.decision("pumping", lambda t: (0, 1), "", is_integer=True)
        parts.release(self.plant, lambda t: -10 * is_on[t])
        parts.inject(lambda t: -5 * is_on[t])
        parts.reserve(lambda t: 5 * is_on[t])
        parts.cost("water sold", lambda t: -400 * is_on[t])
        parts.rule("the licence", {None: sum(is_on.values()) <= 2}, "h")


def town(days=1):
    laundry = Laundry(name="Wash", demand=10, most=25, backlog=(0, [30, 30, 30, 0] * days))
    return System(load=50, markets=[Market(name="Spot", price=[90, 20, 70, 40] * days)], devices=[laundry])


def test_it_shifts_as_by_hand():
    """Ten MWh wait an hour twice, at 1 $ each, and the rest is bought at 20 and at 40."""
    result = solve(town())
    assert result.units["Wash"] == {
        "power_mw": [0, -20, 0, -20],
        "draw_mw": [0, 20, 0, 20],
        "backlog_mwh": [10, 0, 10, 0],
    }
    assert result.cost == pytest.approx(50 * 220 + 20 * 20 + 20 * 40 + 20)
    assert (result.unit_costs["Wash"], result.variables) == ({"waiting": 20}, {})


@pytest.mark.parametrize("name", ["town.toml", "town.xlsx"])
def test_its_file_loads_back_and_says_what_to_import_without_the_class(tmp_path, name):
    save(town(), tmp_path / name)
    assert load(tmp_path / name) == town() == System.model_validate(town().to_dict())
    done = subprocess.run(
        [sys.executable, "-m", "hydromodel", "solve", name], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "no device of the kind 'laundry' is known; import the module" in done.stderr


def test_a_fault_in_its_file_has_its_line(tmp_path):
    save(town(), path := tmp_path / "town.toml")
    path.write_text(text := path.read_text().replace("most = 25", "most = -25"))
    line = text[: text.index("most = -25")].count("\n") + 1
    with pytest.raises(InputError, match=f"line {line}: laundry 'Wash', most: must not be negative"):
        load(path)


@pytest.mark.parametrize("name", ["r.json", "r.csv", "r.xlsx"])
def test_its_results_verify(tmp_path, name):
    solve(town()).save(tmp_path / name)
    assert verify(town(), tmp_path / name).passed


def test_verify_recomputes_its_stock():
    data = solve(town()).to_dict()
    data["units"]["Wash"]["draw_mw"][3] = 15
    assert "laundry_backlog_mwh[Wash,4] above its maximum" in [
        each.name for each in verify(town(), data).violations
    ]
    del data["units"]["Wash"]["draw_mw"]
    with pytest.raises(InputError, match="laundry 'Wash' needs its draw_mw"):
        verify(town(), data)


def test_its_stock_passes_from_window_to_window():
    system = town(days=4)
    result = solve(system, window=6, step=3)
    assert result.feasible and result.cost == pytest.approx(solve(system).cost)
    assert result.state_after(3) == {"Wash": {"backlog_initial": 10}}


def test_a_stored_result_shows_it_without_the_class(tmp_path):
    result = Result.from_dict(solve(town()).to_dict())
    assert "Wash" in [
        text.get_text() for text in result.plot.dispatch().findobj(lambda each: hasattr(each, "get_text"))
    ]
    result.report(tmp_path / "page.html")
    assert "laundry" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_it_is_changed_by_its_address_and_searched_by_a_cuckoo():
    assert prepare(town()).solve({"Wash.most": 10}).cost == pytest.approx(60 * 220)
    found = solve(town(), "csa", seed=1, evaluations=3000)
    assert found.feasible and found.cost == pytest.approx(12_220, rel=1e-3)


def valley(reserve):
    lake = HydroPlant(
        name="Lake", mw_per_flow=1, discharge=(0, 50), volume=(0, 100), volume_initial=60, reserve_max=0
    )
    gas = ThermalUnit(name="Gas", power=(0, 100), cost=(0, 20, 0))
    return System(
        load=[100] * 3,
        reserve=reserve,
        thermal=[gas],
        hydro=[lake],
        devices=[Intake(name="Farm", plant="Lake")],
    )


def test_water_reserve_and_rules_as_by_hand():
    """An hour of pumping earns 400, and costs 15 MWh of gas at 20."""
    result = solve(valley(reserve=0), gap=0)
    assert result.cost == pytest.approx(240 * 20 - 2 * 100)
    assert verify(valley(reserve=0), result).passed
    held = solve(valley(reserve=[50, 0, 0]), gap=0)
    assert held.units["Farm"]["reserve_mw"][0] == 5 * held.units["Farm"]["pumping"][0]
    assert held.units["Gas"]["power_mw"][0] <= 50 + held.units["Farm"]["reserve_mw"][0] + 1e-6


def test_a_conflict_is_told_in_its_own_words():
    model = town().changed({"Wash.most": 9}).to_pyomo()
    result = solve(model)
    assert result.status == "infeasible"
    assert "laundry 'Wash': the balance of stored backlog" in conflicts.misses(model, result.violations)[0]


def test_slips_in_a_class_are_named():
    with pytest.raises(InputError, match="Bare: write each field like"):

        class Bare(Device):
            size: float

    with pytest.raises(InputError, match="'heat' needs the fields heat"):

        class Tank(Device):
            stocks: ClassVar = {"heat": "heat_mwh"}

    class Idle(Device):
        def power_range(self, period):
            return 0.0, 0.0

    with pytest.raises(InputError, match="idle 'X': its class needs a method build"):
        solve(town().replace(devices=[Idle(name="X")]))
    with pytest.raises(InputError, match=r"intake 'Farm': 'Lak' is no hydro plant .* did you mean 'Lake'"):
        solve(valley(0).changed({"Farm.plant": "Lak"}))


def test_a_class_that_extends_one_of_ours_stays_ours():
    class Exchange(Market):
        pass

    assert solve(town().replace(markets=[Exchange(name="Spot", price=10)])).cost == pytest.approx(2400)
    with pytest.raises(InputError, match="market 'X', kind: is built in, so it belongs in markets"):
        town().replace(devices=[Exchange(name="X", price=10)])
