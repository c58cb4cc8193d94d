from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydromodel.api import load, solve
from hydromodel.errors import InputError
from hydromodel.results.verification import verify


@cache
def solved(case):
    return solve(case, seed=1, evaluations=20) if "clipped" in case else solve(case, "ipopt")


def printed(case, decimals, hydro=("discharge",)):
    """Only what a paper prints."""
    units = {
        name: {
            key: [round(x, decimals) for x in unit[key]]
            for key in (hydro if "discharge" in unit else ["power_mw"])
        }
        for name, unit in solved(case).units.items()
    }
    return {"units": units}


def feasible_readings(outcome):
    return [name for name, reading in outcome.readings.items() if reading.feasible]


@pytest.mark.parametrize("case", ["cascade-1t", "cascade-1t-spill", "fixed-head-4h4t-wind", "ieee30"])
def test_our_own_results_pass_without_any_allowance(case):
    outcome = verify(case, solved(case))
    assert outcome.passed
    assert not outcome.rounded
    assert outcome.cost == pytest.approx(solved(case).cost, rel=1e-12)


@pytest.mark.parametrize(
    ("case", "path", "found"),
    [
        ("cascade-1t", ("units", "T1", "power_mw"), "power_balance[2]"),
        ("cascade-1t", ("units", "H1", "discharge"), "final_volume[H1]"),
        ("cascade-1t", ("units", "H1", "volume"), "volume[H1] in period 2"),
        ("cascade-1t", ("units", "H1", "power_mw"), "power_mw[H1] in period 2"),
        ("cascade-1t", ("units", "H1", "spill"), "spill[H1,2] is not allowed"),
        ("cascade-1t", ("totals", "load_mw"), "load_mw in period 2"),
        ("fixed-head-4h4t-wind", ("units", "H1", "discharge"), "discharge[H1] in period 2"),
        ("fixed-head-4h4t-wind", ("units", "W1", "power_mw"), "power_mw[W1] in period 2"),
        ("ieee30", ("units", "G1", "power_mw"), "p_balance"),
        ("ieee30", ("network", "tap_ratio", "6-9"), "off its steps"),
        ("ieee30", ("network", "vm_pu", "30"), "network.vm_pu[30] in period 2"),
        ("ieee30", ("network", "p_from_mw", "1-2"), "network.p_from_mw[1-2] in period 2"),
    ],
)
def test_a_tampered_series_fails(case, path, found):
    series = data = solved(case).to_dict()
    for key in path:
        series = series[key]
    series[1] += 0.001
    outcome = verify(case, data)
    assert not outcome.passed
    assert found in outcome.summary()


def test_stored_costs_and_bounds_are_not_trusted():
    result = solved("cascade-1t")
    outcome = verify("cascade-1t", result.to_dict() | {"cost": result.cost - 0.01})
    assert (outcome.feasible, outcome.passed) == (True, False)
    assert outcome.cost == pytest.approx(result.cost, abs=1e-6)
    assert not verify("cascade-1t", result.to_dict() | {"lower_bound": result.cost + 1}).passed


@pytest.mark.parametrize("decimals", [2, 4])
@pytest.mark.parametrize(
    ("case", "readings"),
    [
        ("cascade-1t", ["strict", "clipped", "spill"]),
        ("cascade-1t-clipped", ["clipped"]),
        ("cascade-1t-spill", ["spill"]),
    ],
)
def test_the_reading_is_told_from_discharges_and_thermal_output(case, readings, decimals):
    outcome = verify("cascade-1t", printed(case, decimals))
    assert feasible_readings(outcome) == readings
    assert outcome.passed == (case == "cascade-1t")
    assert "rounding" in outcome.summary()


def test_rounding_explains_no_more_than_it_can():
    schedule = printed("cascade-1t", 4)
    assert not verify("cascade-1t", schedule, exact=True).feasible
    schedule["units"]["T1"]["power_mw"][11] = round(schedule["units"]["T1"]["power_mw"][11] - 0.02, 4)
    outcome = verify("cascade-1t", schedule)
    assert [violation.name for violation in outcome.violations] == ["power_balance[12]"]
    assert feasible_readings(outcome) == []


@pytest.mark.parametrize("case", ["cascade-1t", "fixed-head-4h4t-wind"])
@pytest.mark.parametrize("series", [("volume",), ("discharge",), ("discharge", "volume", "power_mw")])
def test_any_series_that_determines_the_rest_will_do(case, series):
    assert verify(case, printed(case, 3, series)).passed


def test_the_only_thermal_unit_may_be_left_out():
    schedule = printed("cascade-1t", 6)
    del schedule["units"]["T1"]
    assert verify("cascade-1t", schedule).cost == pytest.approx(925_866.41, abs=0.05)


def test_a_rounded_network_schedule_passes_until_it_misses_its_water_budget():
    result = solved("ieee30")
    units = {
        n: {k: [round(x, 4) for x in u[k]] for k in ("power_mw", "vm_pu")} for n, u in result.units.items()
    }
    schedule = {"units": units, "network": {key: result.network[key] for key in ("tap_ratio", "shunt_mvar")}}
    assert verify("ieee30", schedule).passed
    units["G13"]["power_mw"][0] -= 1
    assert "water_budget[G13]" in [violation.name for violation in verify("ieee30", schedule).violations]


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ({"H2": {}}, "hydro plant 'H2' needs its discharge or volume"),
        ({"H9": {}}, "no such unit"),
        ({"T1": {"power_mw": [1, 2]}}, "one value for each of the 24 periods"),
        ({"T1": {"power_mw": [None] * 24}}, "period 1: must be a finite number"),
        ({"T1": 5}, "must be a table"),
    ],
)
def test_a_malformed_schedule_is_bad_input(units, message):
    schedule = printed("cascade-1t", 4)
    schedule["units"] |= units
    with pytest.raises(InputError, match=message):
        verify("cascade-1t", schedule)


def table(tmp_path, header, rows):
    path = tmp_path / "paper.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in [header, *rows]), encoding="utf-8")
    return path


def paper_rows():
    units = printed("cascade-1t", 4)["units"]
    columns = [units[name]["discharge"] for name in ("H1", "H2", "H3", "H4")] + [units["T1"]["power_mw"]]
    return [[hour, *row] for hour, row in enumerate(zip(*columns, strict=True), start=1)]


@pytest.mark.parametrize(
    "header",
    [
        ["Hour", "Q1", "Q_2", "Qh3", "Q₄", "Ps (MW)"],
        ["period", "H1", "H2", "H3", "H4", "T1"],
        ["t (h)", "H1 discharge", "H2.discharge", "discharge[H3]", "Q_H4", "t1 power_mw"],
    ],
)
def test_headings_as_papers_print_them(tmp_path, header):
    assert verify("cascade-1t", table(tmp_path, header, reversed(paper_rows()))).passed


def test_one_row_for_each_unit_and_period(tmp_path):
    rows = [[f"H{n}", row[0], row[n], ""] for row in paper_rows() for n in range(1, 5)]
    rows += [["T1", row[0], "", row[5]] for row in paper_rows()]
    assert verify("cascade-1t", table(tmp_path, ["unit", "period", "discharge", "power_mw"], rows)).passed


def test_faults_in_a_table_are_located(tmp_path):
    header, rows = ["Hour", "Q1", "Q2", "Q3", "Q9", "Ps"], paper_rows()
    rows[2][1] = ""
    with pytest.raises(InputError) as raised:
        verify("cascade-1t", table(tmp_path, header, rows))
    assert "line 4, column 'Q1'" in raised.value.problems[0]
    assert "column 'Q9'" in raised.value.problems[1]
    with pytest.raises(InputError, match="has 23 rows, but the system has 24 periods"):
        verify("cascade-1t", table(tmp_path, header, rows[1:]))


@pytest.mark.parametrize("name", ["=1+1", "<b>x</b>", "a[1], b", "Å", "load", "price", "hours"])
def test_our_own_csv_verifies_whatever_the_names(tmp_path, name):
    system = load("fixed-head-1h1t").replace_unit("H1", name=name)
    solve(system, "ipopt").save(tmp_path / "r.csv")
    assert verify(system, tmp_path / "r.csv").passed


def test_our_own_network_csv_verifies(tmp_path):
    solved("ieee30").save(tmp_path / "r.csv")
    assert verify("ieee30", tmp_path / "r.csv").passed


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["", "ac", "1"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["H1", "fuel"]), inner),
    max_leaves=4,
)


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.data())
def test_any_damage_to_a_result_gives_a_verdict_or_an_input_error(data):
    table = stored = solved("fixed-head-1h1t").to_dict()
    for key in data.draw(st.sampled_from([(), ("units",), ("units", "H1"), ("units", "H1", "power_mw")])):
        table = table[key]
    table[data.draw(st.sampled_from(list(table if isinstance(table, dict) else range(6))))] = data.draw(JSON)
    try:
        outcome = verify("fixed-head-1h1t", stored)
    except InputError as error:
        assert str(error).count("schedule")
    else:
        assert outcome.summary()
        assert not outcome.passed or outcome.cost == pytest.approx(709_862.05)
