import pickle

import pyomo.environ as pyo
import pytest

from hydromodel import cases
from hydromodel.feasibility import check_model
from hydromodel.formulation import origin_of


def test_the_equations_give_the_papers_numbers():
    model = cases.get("cascade-3t").build().to_pyomo()
    model.discharge[...].set_value(15)
    model.discharge["H1", 1].set_value(8)
    model.discharge["H2", 1].set_value(6)
    model.volume["H1", 1].set_value(102)
    model.hydro_power["H1", 1].set_value(-43.6968 - 26.88 + 24.48 + 91.8 + 80 - 50)
    # H1's first hour reaches H3 in hour 3, and H2's only in hour 4.
    model.volume["H3", 2].set_value(170)
    model.volume["H3", 3].set_value(170 + 4 + 8 - 15)
    missed = {violation.name for violation in check_model(model).violations}
    assert not missed & {"water_balance[H1,1]", "hydro_curve[H1,1]", "water_balance[H3,3]"}
    assert "water_balance[H3,4]" in missed
    model.thermal_power["T1", 1].set_value(100)
    assert pyo.value(model.fuel_cost["T1", 1]) == pytest.approx(357 + 16.2268, abs=1e-3)


def test_hints_give_the_papers_encoding():
    model = cases.get("cascade-3t").build().to_pyomo()
    hinted = {
        variable.name for variable, value in model.dependent.items() if value > 0 and variable.index()[1] == 1
    }
    assert hinted == {"thermal_power[T3,1]"} | {
        f"{v}[H{n},1]" for v in ("volume", "hydro_power") for n in "1234"
    }


def test_only_large_reservoirs_are_judged_relative_to_their_size():
    assert not cases.get("cascade-1t").build().to_pyomo().violation_scale
    model = cases.get("fixed-head-1h1t").build().to_pyomo()
    assert model.violation_scale[model.final_volume["H1"]] == 120_000


def test_a_copy_of_a_model_still_knows_its_system():
    system = cases.get("fixed-head-4h4t-wind").build().replace(losses={"b": [[1e-5]], "units": ["T1"]})
    model = system.to_pyomo()
    assert origin_of(model.clone()).system == origin_of(pickle.loads(pickle.dumps(model))).system == system
