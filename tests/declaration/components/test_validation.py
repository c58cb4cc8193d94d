import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydromodel.declaration.components import HydroPlant, Losses, Profile, ThermalUnit, WindFarm
from hydromodel.declaration.fields import curves
from hydromodel.errors import InputError
from hydromodel.system import System

UNIT = ThermalUnit(name="T", power=(10, 100), cost=(1, 2, 3))
PLANT = HydroPlant(name="H", mw_per_flow=2, discharge=(0, 10), volume=(0, 50), volume_initial=20)
FARM = WindFarm(name="W", rated_mw=100, cut_in=5, rated_speed=15, cut_out=25, speed=10)
SYSTEM = System(load=[50, 60], thermal=[UNIT], hydro=[PLANT], wind=[FARM])


def test_components_are_values():
    same = ThermalUnit("T", power=np.array([10.0, 100.0]), cost=pd.Series([1, 2, 3]))
    assert same == UNIT == pickle.loads(pickle.dumps(UNIT)) == ThermalUnit(**UNIT.to_dict())
    assert len({same, UNIT, UNIT.replace(ramp_up=5)}) == 2
    with pytest.raises(AttributeError, match=r"replace\(power="):
        UNIT.power = (0, 1)


def test_all_problems_come_at_once():
    with pytest.raises(InputError) as raised:
        ThermalUnit(name="T", power=(5, 1), cost=(1, math.nan, 2), vlave=(1, 1))
    assert raised.value.problems == (
        "thermal unit 'T', vlave: unknown field; did you mean 'valve'?",
        "thermal unit 'T', power: the minimum 5 is above the maximum 1",
        "thermal unit 'T', cost: b is NaN, not a number",
    )
    assert pickle.loads(pickle.dumps(raised.value)).problems[1].path == ("power",)


@pytest.mark.parametrize(
    ("component", "changes", "message"),
    [
        (UNIT, {"power": ([1, 9], 5)}, "minimum 9 is above the maximum 5 in period 2"),
        (UNIT, {"power": (0, math.inf)}, "finite"),
        (UNIT, {"power": 100}, r"pair \(min, max\)"),
        (UNIT, {"power_max": 100}, "did you mean 'power', a pair"),
        (UNIT, {"power": (0, [1, None])}, "max value 2 is empty"),
        (UNIT, {"cost": (1, 2)}, r"3 numbers \(a, b, c\), not 2"),
        (UNIT, {"cost": (1, "2", True)}, "b must be a number, not '2'; c must be a number, not True"),
        (UNIT, {"prohibited_power": [(30, 20)]}, "from below to"),
        (UNIT, {"ramp_up": -1}, "must not be negative"),
        (UNIT, {"name": " "}, "1 to 200 characters"),
        (UNIT, {"emission": (0, 0, 0, 1, 8)}, "not per unit"),
        (PLANT, {"water_use": (1, 2, 3), "power": (0, 5)}, "cannot be given together with water_use"),
        (PLANT, {"mw_per_flow": None}, "one of curve, water_use or mw_per_flow"),
        (PLANT, {"volume_initial": None}, "volume_initial: is required"),
        (PLANT, {"volume_initial": 60}, "volume_initial: 60 lies outside"),
        (UNIT, {"reactive": (0, [1, 2])}, "cannot vary by period"),
        (PLANT, {"volume_final": 60}, "outside the volume limits 0 to 50"),
        (PLANT, {"volume_final": 10, "water_value": 3}, "together with volume_final"),
        (PLANT, {"spill_to": "X"}, "no effect without spill"),
        (PLANT, {"spill": "no"}, "true or false"),
        (PLANT, {"negative_power": "clipp"}, "did you mean 'clip'"),
        (PLANT, {"pump_max": 5, "pump_flow_per_mw": 0.6}, "efficiency of 120%"),
        (FARM, {"cut_in": 15}, "below the rated speed"),
        (Losses(b=[[1e-4]]), {"b": [[1, 2]]}, "square"),
    ],
)
def test_bad_values_are_named(component, changes, message):
    with pytest.raises(InputError, match=message):
        component.replace(**changes)


@pytest.mark.parametrize("component", [System, ThermalUnit, HydroPlant, WindFarm, Profile, Losses])
def test_every_field_is_described(component):
    described = component.describe()
    assert list(described) == list(component.model_fields)
    assert all(field.meaning and field.kind for field in described.values())


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["", "H", "UTC", "2026-01-01"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["name", "b"]), inner),
    max_leaves=6,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.data())
def test_any_value_gives_a_model_or_an_input_error(data):
    fields = SYSTEM.to_dict()
    component, table = data.draw(
        st.sampled_from(
            [(System, fields), (ThermalUnit, fields["thermal"][0]), (HydroPlant, fields["hydro"][0])]
        )
    )
    table[data.draw(st.sampled_from(list(component.describe())))] = data.draw(ANYTHING)
    try:
        system = System.model_validate(fields)
    except InputError as error:
        assert all(": " in problem for problem in error.problems)
    else:
        system.impossibilities()
        assert len(system.to_pyomo().power_balance) == system.period_count


def test_wind_curve():
    farm = FARM.replace(speed=[4, 5, 7.5, 15, 25, 25.1])
    assert [farm.available(t) for t in range(1, 7)] == [0, 0, 25, 100, 100, 0]


def test_range_of_a_curve_matches_a_grid():
    rng = np.random.default_rng(0)
    volume, flow = np.meshgrid(np.linspace(-1, 2, 301), np.linspace(-2, 1, 301))
    for coefficients in rng.normal(size=(30, 6)):
        values = curves.surface(coefficients, volume, flow)
        exact = curves.surface_range(coefficients, (-1, 2), (-2, 1))
        assert exact == pytest.approx((values.min(), values.max()), abs=1e-3)
