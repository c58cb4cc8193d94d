import sys

import pytest

from hydromodel import load, solve

SYSTEM = """from hydromodel import System, ThermalUnit
mine = System(load=3, thermal=[ThermalUnit(name="T", power=(0, 9), cost=lambda p: p**POWER)])
POWER = 3
"""
MODEL = """import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(2, 5))
m.cost = pyo.Objective(expr=m.x**2)
"""


@pytest.mark.parametrize(
    ("script", "cost"),
    [
        (SYSTEM + 'if __name__ == "__main__":\n    raise SystemExit', 27),
        (SYSTEM + "system = mine.replace(load=2)", 8),
        (SYSTEM + "edited = mine.to_pyomo()\nedited.total_cost.expr += 1", 28),
        (MODEL, 4),
    ],
)
def test_what_is_solved(folder, script, cost):
    (folder / "model.py").write_text(script)
    assert solve("model.py", "ipopt").cost == pytest.approx(cost)


def test_modules_beside_it_are_found_and_the_interpreter_is_restored(folder):
    (folder / "sub").mkdir()
    (folder / "sub" / "beside_the_model.py").write_text(SYSTEM)
    (folder / "sub" / "model.py").write_text(
        "import sys\nassert not sys.argv[1:]\nfrom beside_the_model import *"
    )
    before = list(sys.path), list(sys.argv)
    assert load("sub/model.py").load == 3
    assert (sys.path, sys.argv) == before


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("x = 1\ny = (", "model.py, line 2: SyntaxError"),
        ("def f():\n    return 1 / 0\nf()", "model.py, line 2: ZeroDivisionError: division by zero"),
        ("import json\njson.loads('')", "model.py, line 2: json.decoder.JSONDecodeError"),
        (SYSTEM.replace("(0, 9)", "(9, 0)"), "model.py, line 2: thermal unit 'T', power: the minimum 9"),
        ("import sys\nsys.exit(0)", "model.py, line 2: the script exits"),
        ("x = 1", "model.py: defines no System and no Pyomo model"),
        (SYSTEM + "other = mine.replace(load=2)", "model.py: defines mine, other; call the one to solve"),
        (MODEL.replace("Concrete", "Abstract").partition("m.cost")[0], "model.py: `m` is an AbstractModel"),
    ],
)
def test_errors_name_their_line(folder, problems, script, message):
    (folder / "model.py").write_text(script)
    (found,) = problems("model.py")
    assert found.startswith(message)
