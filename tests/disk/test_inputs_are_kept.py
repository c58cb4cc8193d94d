"""No output replaces a file that was read for it."""

import os
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

from hydromodel import InputError, Network, System, ThermalUnit, compare, load, save, solve, verify
from hydromodel._disk.inputs import remembering
from hydromodel.cli import main
from hydromodel.networks.reading.sources import _bundled

GAS = ThermalUnit("Gas", power=(0, 500), cost=(0, 20, 0))
WEEK = 'format = 1\nload = "week.csv"\n[[thermal]]\nname = "Gas"\npower = [0, 500]\ncost = [0, 20, 0]\n'
SCRIPT = """import pandas, hydromodel
gas = hydromodel.ThermalUnit("Gas", power=(0, 500), cost=(0, 20, 0))
model = hydromodel.System(load=pandas.read_csv("week.csv")["load"], thermal=[gas]).to_pyomo()
"""


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    texts = {
        "week.toml": WEEK,
        "week.csv": "load,remark\n100,a\n150,b\n",
        "week.py": SCRIPT,
        "start.csv": "Gas\n100\n150\n",
        "net.json": _bundled("case9").read_text(),
        "grid.toml": 'format = 1\n[network]\nnet = "net.json"\ngenerators = "thermal"\nbus_offset = 1\n',
    }
    for name, text in texts.items():
        Path(name).write_text(text)
    Path("sub").mkdir()
    Path("link.html").symlink_to("week.csv")
    os.link("week.csv", "hard.csv")
    yield
    assert {name: Path(name).read_text() for name in texts} == texts


@pytest.mark.parametrize(
    "line",
    [
        "solve week.toml --out sub/../week.csv",
        "solve week.toml --out hard.csv",
        "solve week.toml --report link.html",
        "solve week.toml --warm-start start.csv --out start.csv",
        "solve week.py --out week.csv",
        "solve grid.toml --out net.json",
        "export week.toml week.toml",
        "export week.toml other.toml --series week.csv",
    ],
)
def test_commands_refuse_before_they_work(line):
    done = CliRunner().invoke(main, line.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert "is the input file" in done.stderr


def test_python_refuses_too():
    system = load("week.toml").replace_unit("Gas", ramp_up=90)
    result = solve(system.to_pyomo(), "ipopt")
    grid = System(network=Network("net.json", bus_offset=1).replace(generators="thermal"))
    for write in (
        lambda: save(system, "week.toml"),
        lambda: save(system, "other.toml", series="week.csv"),
        lambda: save(System(load=5, thermal=system.thermal), "week.toml"),
        lambda: result.save("week.csv"),
        lambda: result.report("link.html"),
        lambda: solve(grid, "ipopt", network="dc").save("net.json"),
        lambda: remembering(solve)(system, "ipopt", warm_start="start.csv").save("start.csv"),
        lambda: verify(system, "start.csv").result.save("start.csv"),
    ):
        with pytest.raises(InputError, match="is the input file"):
            write()
    assert not Path("other.toml").exists()


def test_a_study_keeps_its_inputs():
    study = compare("week.toml", ["ipopt"], 1, out="study", jobs=1)
    Path("study/trials.csv").unlink()
    Path("study/trials.csv").symlink_to("../week.csv")
    for write in (
        lambda: study.report("link.html"),
        lambda: study.best.save("week.csv"),
        lambda: compare("week.toml", ["ipopt"], 1, out="study", jobs=1),
    ):
        with pytest.raises(InputError, match="is the input file"):
            write()


@pytest.mark.parametrize(("path", "series"), [("a.toml", None), ("a.toml", "a.csv"), ("a.xlsx", None)])
def test_a_program_may_update_what_it_saved(path, series):
    save(System(load=[1, 2], thermal=[GAS]), path, series=series)
    system = load(path)
    for mw in (3, 4):
        save(system.replace(load=[mw, 2]), path, series=series)
        assert load(path).load == (mw, 2)


def test_a_workbook_with_a_sheet_of_the_users_is_replaced_only_by_another_system():
    save(System(load=[1, 2], thermal=[GAS]), "a.xlsx")
    book = openpyxl.load_workbook("a.xlsx")
    book.create_sheet("notes").append(["mine"])
    book.save("a.xlsx")
    with pytest.raises(InputError, match="is the input file"):
        save(load("a.xlsx"), "a.xlsx")
    save(System(load=7, thermal=[GAS]), "a.xlsx")
    assert load("a.xlsx").load == 7
