"""`verify` reads every kind of file that a result is saved as."""

import openpyxl
import pyomo.environ as pyo
import pytest

from hydromodel import Network, System, ThermalUnit, load, solve, verify


def problems():
    grid = System(network=Network("case9", generators="thermal", load_scale=[0.8, 1]), shedding_price=30)
    units = [ThermalUnit(name, power=(0, 99), cost=(0, 1, 0.1)) for name in ("start", "period", "=1 (MW)")]
    named = System(load=[50, 70], start="2026-10-25 02:00", timezone="Europe/Oslo", thermal=units)
    edited, own = named.to_pyomo(), pyo.ConcreteModel()
    for model in (edited, own):
        model.x = pyo.Var(range(5), bounds=(1, 2))
        model.sum = pyo.Constraint(expr=sum(model.x.values()) == 7)
    own.cost = pyo.Objective(expr=own.x[0])
    yield from ((grid, network) for network in ("ac", "dc", "none"))
    yield from ((problem, None) for problem in (load("cascade-1t"), named, edited, own))


def test_every_result_in_every_file(tmp_path):
    for problem, network in problems():
        result = solve(problem, "ipopt", network=network)
        for ending in ("json", "csv", "xlsx"):
            result.save(path := tmp_path / f"result.{ending}")
            outcome = verify(problem, path)
            assert outcome.passed, outcome.summary()
            assert outcome.cost == pytest.approx(result.cost)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_any_series_is_written_and_read(tmp_path, ending):
    result = solve("fixed-head-1h1t", "ipopt")
    name = next(iter(result.units))
    result.units[name]["mood"], result.totals["profit"] = [1.0] * 6, [2.0] * 6
    result.totals["price"][0] = float("inf")
    result.save(path := tmp_path / f"result.{ending}")
    outcome = verify("fixed-head-1h1t", path)
    assert outcome.passed
    assert f"mood[{name}] is no series of this system, and is not checked" in outcome.notes


def test_an_edited_workbook_fails(tmp_path):
    solve("fixed-head-1h1t", "ipopt").save(path := tmp_path / "result.xlsx")
    book = openpyxl.load_workbook(path)
    book["power_mw"]["B2"].value += 1
    book.save(path)
    assert not verify("fixed-head-1h1t", path).passed
