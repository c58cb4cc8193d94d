"""Systems with tables, markets and batteries, through files and `verify`."""

import pytest

import hydromodel
from hydromodel import Battery, HydroPlant, Market, System, solve, verify
from hydromodel.cases.valley import valley

BATTERY = Battery(
    "B", charge_max=10, discharge_max=10, energy=(0, 8), energy_initial=0, charge_efficiency=0.8
)
TRADER = System(batteries=[BATTERY], markets=[Market("Spot", price=[-10, 50])])


@pytest.fixture(scope="module")
def river():
    common = {
        "discharge": (10, 40),
        "efficiency": [(10, 0.8), (30, 0.92), (40, 0.9)],
        "level_curve": [(0, 0), (4, 20)],
    }
    upper = HydroPlant(
        "Upper",
        **common | {"level_curve": [(0, 90), (4, 110)]},
        level=(91, 109),
        level_initial=100,
        tailwater="downstream",
        downstream="Lower",
    )
    lower = HydroPlant(
        "Lower", **common, volume=(0, 4), volume_initial=1, water_value=[(0, 9e3), (4, 1e3)], tailwater=-30
    )
    system = TRADER.replace(hydro=[upper, lower], volume_unit="Mm3", flow_unit="m3/s")
    return solve(system, "ipopt")


@pytest.mark.parametrize("ending", ["toml", "xlsx"])
def test_systems_survive_their_files(ending, river, tmp_path):
    for system in (valley(30), river.system, river.system_after(1)):
        hydromodel.save(system, tmp_path / f"system.{ending}")
        assert hydromodel.load(tmp_path / f"system.{ending}") == system
        (tmp_path / f"system.{ending}").unlink()


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx"])
def test_results_verify(ending, river, tmp_path):
    river.save(tmp_path / f"result.{ending}")
    outcome = verify(river.system, tmp_path / f"result.{ending}")
    assert outcome.passed and outcome.cost == pytest.approx(river.cost)


def test_a_wrong_head_is_found(river):
    data = river.to_dict()
    data["units"]["Upper"]["head"] = [80.0, 80.0]
    assert "head[Upper]" in verify(river.system, data).mismatches[0]


def test_a_typed_schedule_leaves_the_market_to_the_balance(tmp_path):
    (tmp_path / "typed.csv").write_text("hour,B charge,B discharge\n1,10.0,0.0\n2,0.0,8.0\n")
    outcome = verify(TRADER, tmp_path / "typed.csv")
    assert outcome.passed and outcome.cost == pytest.approx(-100 - 400)


def test_charging_and_discharging_at_once_fails():
    outcome = verify(TRADER, {"units": {"B": {"charge_mw": [0.0, 10.0], "discharge_mw": [0.0, 5.0]}}})
    assert [violation.name for violation in outcome.violations] == ["discharge_only[B,2]"]


def test_what_no_schedule_can_meet_is_said_plainly():
    short = TRADER.replace_unit("B", charge_max=2, energy_final_min=8)
    assert short.impossibilities() == [
        "battery 'B', hour 2: it must hold 8 MWh, but can charge to 3.2 at most"
    ]
    unit = hydromodel.ThermalUnit("G", power=(10, 30), cost=(0, 1, 0))
    assert "5 MW short of the reserve" in TRADER.replace(thermal=[unit], reserve=25).impossibilities()[0]
    assert TRADER.replace(thermal=[unit], reserve=20, load=500).impossibilities() == []


def test_a_producer_reads_of_revenue_and_profit(river, tmp_path):
    lines = solve(TRADER).summary().splitlines()
    assert lines[1:4] == [
        "  revenue      400.00 from 8.0 MWh sold",
        "  profit       500.00 after purchases -100.00",
        "  bound        no profit above 500.00 (gap 0.0000%)",
    ]
    river.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        title in page for title in ("Revenue ($)", "Profit ($)", "Levels", "Net heads", "Stored energy")
    )
