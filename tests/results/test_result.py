import json
import math
import pickle
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from hydromodel.api import load, solve
from hydromodel.errors import InputError
from hydromodel.feasibility import Violation
from hydromodel.results import Result
from hydromodel.results.verification import verify


@pytest.fixture(scope="module")
def result():
    return solve("cascade-1t", "ipopt", seed=1)


def test_tables_balance(result):
    assert list(result.power.sum(axis=1)) == pytest.approx(result.system.load)
    assert list(result.volume.loc[24]) == pytest.approx([120, 70, 170, 140])
    assert result.spill.shape == result.water_values.shape == (24, 4)
    with pytest.raises(InputError, match="did you mean 'power_mw'"):
        result.table("power")


def test_the_file_has_the_public_layout_and_reads_back_whole(result, tmp_path):
    result.save(tmp_path / "r.json")
    data = json.loads((tmp_path / "r.json").read_text())
    assert data["format"] == 1
    assert {"case", "solver", "seed", "feasible", "cost", "lower_bound", "max_violation"} <= data.keys()
    assert {"evaluations", "seconds", "units", "network"} <= data.keys()
    assert {"power_mw", "discharge", "spill", "volume"} <= data["units"]["H1"].keys()
    assert Result.read(tmp_path / "r.json") == result


def test_numbers_that_are_not_finite_give_strict_json(result, tmp_path):
    failed = replace(result, feasible=False, cost=math.nan, max_violation=math.inf)
    failed.violations = (Violation("x", math.inf, math.inf),)
    failed.save(tmp_path / "r.json")
    json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    back = Result.read(tmp_path / "r.json")
    assert math.isnan(back.cost)
    assert (back.max_violation, back.violations) == (math.inf, failed.violations)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 2}, "newer"), ({"cost": "low"}, "cost"), ({"hours": [1]}, "one value for each")],
)
def test_a_bad_file_is_refused(result, change, message):
    with pytest.raises(InputError, match=message):
        Result.from_dict(result.to_dict() | change)


def test_csv_and_workbook_hold_the_schedule(result, tmp_path):
    result.save(tmp_path / "r.csv")
    result.save(tmp_path / "r.xlsx")
    table = pd.read_csv(tmp_path / "r.csv", index_col="period")
    assert list(table["discharge[H3]"]) == pytest.approx(result.units["H3"]["discharge"], rel=1e-15)
    sheet = pd.read_excel(tmp_path / "r.xlsx", "power_mw", index_col="period")
    assert sheet.to_numpy() == pytest.approx(result.power.to_numpy())


def test_pickling_drops_only_a_system_that_holds_a_lambda(result):
    assert pickle.loads(pickle.dumps(result)).system == result.system
    own = solve(load("fixed-head-1h1t").replace_unit("T1", cost=lambda p: p**2), "ipopt")
    back = pickle.loads(pickle.dumps(own))
    assert (back, back.system) == (own, None)


def test_tables_keep_both_halves_of_a_repeated_hour():
    system = load("fixed-head-1h1t").replace(hours=1, start="2026-10-25 00:00", timezone="Europe/Oslo")
    index = solve(system.replace_unit("H1", volume_final=None), "ipopt").power.index
    assert list(index.hour) == [0, 1, 2, 2, 3, 4]
    assert index.is_unique


def test_without_duals_or_a_bound_the_result_says_so():
    result = solve("cascade-3t", "csa", seed=1, iterations=50)
    assert result.prices.isna().all()
    assert result.water_values.empty
    assert result.gap is None
    assert "none is proved" in result.summary()


def test_a_file_of_format_1_opens_whole_and_verifies():
    path = Path(__file__).parent / "format1" / "fixed-head-1h1t.json"
    stored, now = json.loads(path.read_text()), Result.read(path).to_dict()
    kept = stored.keys() - {"format", "version"}
    assert {key: now[key] for key in kept} == {key: stored[key] for key in kept}
    assert verify("fixed-head-1h1t", path).cost == pytest.approx(709_862.049)
