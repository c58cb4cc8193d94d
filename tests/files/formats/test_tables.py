"""Fields with rows: tables of pairs, and components inside a unit."""

from pathlib import Path

import pytest

import hydromodel
from hydromodel import System, ThermalUnit

FUELS = [
    {"power": (10, 50), "cost": (1, 2, 0.5)},
    {"power": (50, 90), "cost": (3, 1.125, 0), "valve": (4, 0.1)},
]
HEAD = ["name", "power_min", "power_max"]
UNITS = [HEAD, ["T", 0, 5000]]
CURVE = ["name", "output", "cost"]


@pytest.mark.parametrize(("path", "series"), [("s.toml", None), ("s.toml", "s.csv"), ("s.xlsx", None)])
@pytest.mark.parametrize("lone", [0, 7.5])
def test_tables_load_back_equal(path, series, lone):
    switched = {"power": (10, 90), "committable": True}
    system = System(
        load=[100, 120],
        thermal=[
            ThermalUnit("7", cost_curve=[(10, 1.234), (90, 1e3 / 3)], start_cost=[(0, 5)], **switched),
            ThermalUnit("=B", heat_rate=[(10, 11), (90, 9)], fuel_price=[2, 3], start_cost=lone, **switched),
            ThermalUnit("C", fuels=FUELS, start_cost=[(0, 1), (2.5, 4)], **switched),
            ThermalUnit("D", fuels=FUELS, power=(10, 90)),
        ],
    )
    hydromodel.save(system, path, series=series)
    assert hydromodel.load(path) == system


@pytest.mark.parametrize(
    "sheets",
    [
        {"thermal": [[*HEAD, "cost_curve"], ["T", 0, 5000, "0: 1,5; 5000: 9e4"]]},
        {"thermal": UNITS, "thermal.cost_curve": [CURVE, ["T", 0, 1.5], [None, 5000, 9e4]]},
        {
            "thermal": UNITS,
            "Thermal cost curve": [["Cost ($/h)", "Output (MW)", "Name"], [1.5, 0, "T "], [9e4, "5000", "T"]],
        },
    ],
)
def test_the_forms_of_a_table_in_a_workbook(workbook, sheets):
    assert hydromodel.load(workbook(**sheets)).units["T"].cost_curve == ((0, 1.5), (5000, 9e4))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([CURVE, ["T", 0, 1], ["T", 5000, "x"]], "cell C3: thermal unit 'T', cost_curve, row 2, cost: "),
        ([CURVE, ["T", 0, 1], ["T", 5000, None]], "cost_curve, row 2, cost: is empty"),
        ([CURVE, ["T", 5000, 1], ["T", 0, 2]], "cost_curve: row 2: its output 0 is not above 5000"),
        ([CURVE, ["T", 0, 1], ["T", 5000, 2], ["U", 0, 1]], "cell A4: name: 'U' is not on the sheet"),
        ([["name", "output (kW)", "cost"], ["T", 0, 1], ["T", 5000, 2]], "is headed kW, but must be in MW"),
        ([["name", "output"], ["T", 0]], "row 1: needs 'output' and 'cost'"),
    ],
)
def test_a_fault_on_a_tables_sheet_is_placed(workbook, problems, rows, message):
    assert message in problems(workbook(**{"thermal": UNITS, "thermal.cost_curve": rows}))[0]


def test_a_table_may_not_be_given_twice(workbook, problems):
    sheets = {
        "thermal": [[*HEAD, "cost_curve"], ["T", 0, 5000, "0: 1; 5000: 2"]],
        "thermal.cost_curve": [CURVE, ["T", 0, 1], ["T", 5000, 3]],
    }
    assert "cost_curve is given in" in problems(workbook(**sheets))[0]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("cost_curve = [[0, 1], [9]]", "line 6: thermal unit 'T', cost_curve: row 2 must be a pair"),
        ("cost_curve = [[0, 1], [9, true]]", "line 6: thermal unit 'T', cost_curve: row 2 value 2 must be a"),
        ("cost_curve = 5", "line 6: thermal unit 'T', cost_curve: must be a list of pairs"),
        ("fuels = [[0, 9]]", "line 6: thermal unit 'T', fuels: must be a table headed [[thermal.fuels]]"),
        (
            "[[thermal.fuels]]\npower = [0, 9]\ncost = [1, 2]",
            "line 8: thermal unit 'T', fuel 1, cost: must be 3 numbers",
        ),
        (
            "fuels = [\n{power = [0, 5], cost = [1, 2, 3]},\n{power = [5, 9], cost = [1, 2, true]},\n]",
            "line 8: thermal unit 'T', fuel 2, cost: value 3 must be a number",
        ),
    ],
)
def test_a_fault_in_toml_names_the_table_and_the_row(problems, lines, message):
    Path("s.toml").write_text(f'format = 1\nload = 5\n[[thermal]]\nname = "T"\npower = [0, 9]\n{lines}\n')
    [found] = problems("s.toml")
    assert message in found
