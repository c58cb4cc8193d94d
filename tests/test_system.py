import math
import pickle

import networkx as nx
import pandas as pd
import pytest

from hydromodel.declaration.components import HydroPlant, ThermalUnit
from hydromodel.errors import InputError
from hydromodel.system import System

UNIT = ThermalUnit(name="T", power=(0, 100), cost=(0, 1, 0))


def plant(name, **fields):
    return HydroPlant(
        name=name, mw_per_flow=1, discharge=(0, 10), volume=(0, 50), volume_initial=20, **fields
    )


def system(**fields):
    return System(**{"load": [50, 60, 70], "thermal": [UNIT], **fields})


def test_a_bad_field_does_not_hide_the_problems_between_components():
    with pytest.raises(InputError) as raised:
        system(
            load=[50, math.nan, 70],
            hours=[1, 1, 1],
            reserve=[0, 0, 0],
            thermal=[UNIT, {"name": "T", "power": (9, 1), "cost": (0, 1, 0)}],
            hydro=[{**plant("Upper").to_dict(), "inflow": [1, 2], "downstream": "Lowr"}, plant("Lower")],
        )
    assert {problem.path: problem.cause for problem in raised.value.problems} == {
        ("load",): "value 2 is NaN, not a number",
        ("thermal", 1, "power"): "the minimum 9 is above the maximum 1",
        ("thermal", 1, "name"): "another unit has the same name",
        ("hydro", 0, "inflow"): "has 2 values, but the system has 3 periods",
        ("hydro", 0, "downstream"): "'Lowr' is not a hydro plant; did you mean 'Lower'?",
    }


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"load": None}, "load: is required"),
        ({"thermal": []}, "at least one"),
        ({"thermal": [plant("H")]}, "expected a ThermalUnit"),
        ({"thermal": [UNIT.replace(outage=[0])]}, "no period 0"),
        ({"thermal": [UNIT.replace(name="load")], "shedding_price": 9}, "is taken"),
        ({"hours": 0}, "above zero"),
        ({"flow_unit": "m3/s"}, "volume_unit: must be one of"),
        ({"emission_cap": 5}, "no thermal unit has an emission curve"),
        ({"losses": {"b": [[1, 0], [0, 1]]}}, "2 rows for 1"),
        ({"hydro": [plant("A", downstream="B", delay_h=3, prior_discharge=[1]), plant("B")]}, "covers 1 h"),
        ({"hydro": [plant("A", downstream="A")]}, "cycle: A -> A"),
        (
            {
                "hydro": [
                    plant("A", downstream="B"),
                    plant("B", downstream="C"),
                    plant("C", spill=True, spill_to="A"),
                ]
            },
            "cycle: A -> B -> C -> A",
        ),
        ({"load": range(10**9)}, "more than 40,000 values"),
        (
            {"load": [1] * 40_000, "thermal": [UNIT.replace(name=f"T{i}") for i in range(13)]},
            "the limits are",
        ),
    ],
)
def test_inconsistent_systems_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        system(**fields)


def test_a_graph_declares_the_same_river_as_the_fields():
    river = nx.DiGraph([("A", "C", {"delay_h": 2}), ("B", "C"), ("A", "B", {"spill_only": True})])
    by_graph = system(hydro=[plant("C"), plant("A", spill=True), plant("B")], cascade=river)
    a = plant("A", downstream="C", delay_h=2, spill=True, spill_to="B")
    assert by_graph == system(hydro=[plant("C"), a, plant("B", downstream="C")])
    assert set(by_graph.cascade.edges) == set(river.edges)
    assert list(by_graph.to_pyomo().hydro_plants) == ["A", "B", "C"]


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.DiGraph([("A", "B"), ("B", "A")]), "cycle: A -> B -> A"),
        (nx.DiGraph([("A", "X")]), "'X' is not a hydro plant"),
        (nx.DiGraph([("A", "B"), ("A", "C")]), "flows to both"),
        (nx.DiGraph([("A", "B", {"delay": 2})]), "did you mean 'delay_h'"),
        (nx.Graph([("A", "B")]), "DiGraph"),
    ],
)
def test_bad_graphs_are_refused(graph, message):
    with pytest.raises(InputError, match=message):
        system(hydro=[plant(name) for name in "ABC"], cascade=graph)


def test_a_system_survives_pickling_and_plain_data():
    declared = system(hydro=[plant("H")], start="2026-10-25 01:00", timezone="Europe/Oslo")
    assert pickle.loads(pickle.dumps(declared)) == declared == System(**declared.to_dict())
    assert declared.replace_unit("H", inflow=3).hydro[0].inflow == 3
    with pytest.raises(InputError, match="did you mean 'H'"):
        declared.replace_unit("h", inflow=3)


@pytest.mark.parametrize(("day", "count"), [("2026-03-29", 92), ("2026-10-25", 100)])
def test_quarter_hours_over_a_clock_change(day, count):
    index = pd.date_range(day, f"{day} 23:45", freq="15min", tz="Europe/Oslo")
    from_pandas = system(load=pd.Series(50.0, index))
    from_wall_clock = system(load=50, timestamps=index.strftime("%Y-%m-%d %H:%M"), timezone="Europe/Oslo")
    from_start = system(load=[50] * count, start=day, hours=0.25, timezone="Europe/Oslo")
    assert from_pandas.horizon == from_wall_clock.horizon == from_start.horizon
    assert from_pandas.horizon.hours == (0.25,) * count
    with pytest.raises(InputError, match="set timezone"):
        system(load=50, timestamps=index.tz_localize(None))


def test_times_give_unequal_periods():
    times = ["2026-06-01 00:00", "2026-06-01 00:15", "2026-06-01 02:15"]
    assert system(timestamps=times).horizon.hours == (0.25, 2, 2)
    assert system(timestamps=times, hours=[0.25, 2, 6]).horizon.hours == (0.25, 2, 6)
    with pytest.raises(InputError, match=r"period 1 lasts 0\.25 h, but hours says 1"):
        system(timestamps=times, hours=1)
    with pytest.raises(InputError, match="the clock skips it"):
        system(start="2026-03-29 02:30", timezone="Europe/Oslo")


@pytest.mark.parametrize("cost", [lambda p: math.sqrt(p), lambda p: p if p > 5 else 0, lambda p: None])
def test_a_function_that_pyomo_cannot_follow_is_explained(cost):
    with pytest.raises(InputError, match="thermal unit 'T', cost: the function"):
        system(thermal=[UNIT.replace(cost=cost)]).to_pyomo()
