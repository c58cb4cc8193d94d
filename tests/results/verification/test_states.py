from pathlib import Path

import pytest

import hydromodel
from hydromodel import System, ThermalUnit
from hydromodel.feasibility import check_model
from hydromodel.results.verification import load_start


def system(low=10, **rules):
    rules = {"start_cost": [(0, 5), (3, 50)], "stop_cost": 1, "hours_off_before": 4} | rules
    unit = ThermalUnit("A", power=(low, 50), cost=(100, 2, 0), committable=True, **rules)
    return System(load=[40] * 6, thermal=[unit, ThermalUnit("B", power=(0, 50), cost=(0, 10, 0))])


def schedule(power, **series):
    return {"units": {"A": {"power_mw": power, **series}, "B": {"power_mw": [40 - mw for mw in power]}}}


@pytest.mark.parametrize("stated", [{}, {"on": [1, 0, 1, 0, 0, 0]}])
def test_starts_and_stops_are_recounted(stated):
    outcome = hydromodel.verify(system(), schedule([40, 0, 40, 0, 0, 0], **stated))
    assert outcome.passed
    assert outcome.result.cost_parts == {"fuel": 2 * 180 + 4 * 400, "starts": 50 + 5, "stops": 2}
    assert outcome.result.on["A"].tolist() == [1, 0, 1, 0, 0, 0]


def test_short_runs_are_named():
    outcome = hydromodel.verify(system(min_up_h=2, min_down_h=5), schedule([40, 0, 0, 40, 40, 40]))
    assert not outcome.feasible
    assert outcome.short_runs == (
        "thermal unit 'A' starts in period 1 after 4 h off, counting those before the horizon; its "
        "min_down_h is 5",
        "thermal unit 'A' stops in period 2 after 1 h on; its min_up_h is 2",
        "thermal unit 'A' starts in period 4 after 2 h off; its min_down_h is 5",
    )
    assert outcome.short_runs[1] in outcome.summary()


@pytest.mark.parametrize("on", [[0, 1, 1, 1, 1, 1], [0.8, 1, 1, 1, 1, 1], [2, 1, 1, 1, 1, 1]])
def test_a_false_state_is_no_rounding(on):
    assert not hydromodel.verify(system(), schedule([40] * 6, on=on)).feasible


def test_a_unit_that_can_idle_is_on_where_its_rules_ask():
    outcome = hydromodel.verify(system(0, min_up_h=2, min_down_h=2), schedule([40, 0, 0, 40, 0, 0]))
    assert outcome.passed
    assert outcome.result.on["A"].tolist() == [1, 1, 1, 1, 0, 0]


def test_a_typed_table_may_head_the_states_as_papers_do(tmp_path):
    path = Path(tmp_path, "paper.csv")
    path.write_text("Hour,A,B,A status\n" + "".join(f"{t},0,40,{int(t < 3)}\n" for t in range(1, 7)))
    assert hydromodel.verify(system(0), path).cost == 2400 + 200 + 51


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx"])
def test_every_file_verifies_and_warm_starts(tmp_path, ending):
    problem = system(min_up_h=2).replace(load=[5, 60, 60, 5, 60, 60], reserve=10)
    result = hydromodel.solve(problem)
    assert result.units["A"]["on"] == [0, 1, 1, 0, 1, 1]
    result.save(path := tmp_path / f"r.{ending}")
    assert hydromodel.verify(problem, path).passed
    load_start(model := problem.to_pyomo(), path)
    assert (check_model(model).feasible, check_model(model).cost) == (True, pytest.approx(result.cost))
