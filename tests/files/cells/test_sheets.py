"""Cells that are too long, merged, or not calculated."""

import zipfile

import openpyxl
import pytest

from hydromodel import System, ThermalUnit, load, save

HEADER = ["name", "power_min", "power_max", "cost_a", "cost_b", "cost_c", "ramp_up", "ramp_down"]


def test_long_cells_load_back_equal():
    unit = ThermalUnit("A", power=(0, 9), cost=(0, 1, 0), outage=[5, 6, 7, 1, 2, *range(10, 16_000, 2)])
    system = System(load=[1] * 16_000, thermal=[unit], description="𝄞 = " * 9000)
    save(system, "long.xlsx")
    assert load("long.xlsx") == system


def test_merged_values_apply_to_every_cell_and_titles_stay_titles(workbook):
    units = [["A", 0, "demand", 0, 10, 0, 30], ["B", 0, None, 0, 10, 0]]
    book = openpyxl.load_workbook(
        workbook(thermal=[["Our units"], HEADER, *units], series=[["demand"], [5], [7]])
    )
    for area in ("A1:H1", "C3:C4", "G3:H4"):
        book["thermal"].merge_cells(area)
    book["series"].merge_cells("A3:A4")
    book.save("s.xlsx")
    assert [(u.power[1], u.ramp_up, u.ramp_down) for u in load("s.xlsx").thermal] == [((5, 7, 7), 30, 30)] * 2


@pytest.mark.parametrize("is_calculated", [False, True])
def test_a_formulas_zero_counts_only_if_it_was_calculated(workbook, problems, is_calculated):
    path = workbook(thermal=[HEADER, ["A", 0, 5000, "=1-1", 10, 0]])
    with zipfile.ZipFile(path) as source, zipfile.ZipFile("z.xlsx", "w") as target:
        for name in source.namelist():
            part = source.read(name).replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>")
            target.writestr(name, part.replace(b'fullCalcOnLoad="1"', b"") if is_calculated else part)
    if is_calculated:
        assert load("z.xlsx").thermal[0].cost[0] == 0
    else:
        assert "cell D2: thermal unit 'A', cost_a: is a formula without" in problems("z.xlsx")[0]
