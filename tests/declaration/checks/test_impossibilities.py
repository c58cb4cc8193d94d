import random

import pytest

from hydromodel import cases
from hydromodel.api import solve
from hydromodel.declaration.components import HydroPlant, ThermalUnit
from hydromodel.system import System

UNIT = ThermalUnit(name="T", power=(20, 100), cost=(0, 1, 0))
LAKE = HydroPlant(name="H", mw_per_flow=1, discharge=(0, 10), volume=(10, 50), volume_initial=30)
BASE = System(load=[50, 50, 50], thermal=[UNIT], hydro=[LAKE])
BUDGET = HydroPlant(name="H", water_use=(1, 2, 0), power=(0, 10), water_budget=70)


def with_lake(**changes):
    return BASE.replace_unit("H", **changes)


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        (BASE.replace(load=[50, 250, 50]), "hour 2: demand exceeds capacity by 140 MW"),
        (BASE.replace(load=[50, 50, 15], hours=2), "period 3: demand is 5 MW below minimum generation"),
        (BASE.replace(reserve=[0, 70, 0]), "hour 2: spare capacity is 10 MW short of the reserve"),
        (
            BASE.replace_unit("T", power_initial=0, ramp_up=5),
            "hour 1: its ramp limits cannot bring the output",
        ),
        (
            BASE.replace_unit("T", prohibited_power=[(10, 60), (50, 110)]),
            "prohibited zones cover every output",
        ),
        (BASE.replace_unit("T", emission=(1, 1, 0)).replace(emission_cap=60), "below the units' least, 63 t"),
        (with_lake(inflow=2, volume_final=40), "cannot reach the final volume 40: it ends at 36 at most"),
        (with_lake(inflow=8, volume_final=20), "draw down to the final volume 20: it ends at 24 at least"),
        (with_lake(inflow=22), "must overflow by 4 in hour 2 while spill is off"),
        (
            with_lake(inflow=40, spill=True, spill_max=5),
            "overflow by 5 in hour 1 even with its spillway full",
        ),
        (with_lake(release_min=8), "runs 4 short in hour 3"),
        (with_lake(release_min=12), "the minimum river flow is 12, but only 10 can pass"),
        (with_lake(power=(15, 20)), "no discharge within its limits gives an output"),
        (BASE.replace(hydro=[BUDGET]), "its water budget is 70, but it can use at most 63"),
        (
            BASE.replace(
                hydro=[LAKE.replace(name="U", downstream="H", volume_final=25), LAKE.replace(volume_final=40)]
            ),
            "hydro plant 'H': the inflows cannot reach the final volume 40: it ends at 35 at most",
        ),
    ],
)
def test_the_reason_is_given_in_the_users_terms(system, reason):
    (found,) = system.impossibilities()
    assert reason in found
    assert not solve(system.to_pyomo(), "ipopt").feasible


@pytest.mark.parametrize(
    "system",
    [
        BASE.replace(load=[110, 110, 20]),
        BASE.replace(load=[50, 250, 50], shedding_price=100),
        BASE.replace(load=[15, 50, 50]).replace_unit("H", pump_max=5, pump_flow_per_mw=0.5),
        BASE.replace(load=[18, 20, 20], losses={"b": [[0.01]], "units": ["T"]}),
        with_lake(inflow=2, volume_final=36),
        with_lake(inflow=22, spill=True),
    ],
)
def test_no_alarm_at_the_edge_of_feasibility(system):
    assert system.impossibilities() == []
    assert solve(system, "ipopt").feasible


@pytest.mark.parametrize("name", [name for name in cases.CASES if "ieee" not in name])
def test_no_alarm_on_the_cases(name):
    assert cases.get(name).build().impossibilities() == []


def random_system(rng):
    def maybe(**fields):
        return fields if rng.random() < 0.35 else {}

    def plant(name, downstream):
        fields = {
            "name": name,
            "discharge": (rng.choice([0, 2]), rng.randint(5, 15)),
            "inflow": rng.randint(0, 8),
        }
        fields |= rng.choice([{"mw_per_flow": 1}, {"water_use": (1, 0.8, 0.01), "power": (0, 12)}])
        store = {"volume": (5, 40), "volume_initial": 20, **maybe(volume_final=rng.randint(10, 30))}
        fields |= maybe(run_of_river=True) or store | maybe(pump_max=5, pump_flow_per_mw=0.7)
        fields |= maybe(spill=True, **maybe(spill_max=3), **maybe(spill_to="C" if downstream else "outside"))
        fields |= maybe(release_min=3) | maybe(discharge_ramp_up=2, discharge_initial=4) | maybe(outage=[2])
        return fields | {"downstream": downstream, "delay_h": rng.random(), **maybe(prior_discharge=4)}

    return System(
        hours=[1, 0.5, 2],
        load=[rng.randint(35, 105) for _ in range(3)],
        thermal=[UNIT.replace(**maybe(ramp_up=30, ramp_down=40))],
        hydro=[plant("A", "B"), plant("B", "C"), plant("C", None)],
        **maybe(reserve=25),
    )


def test_no_alarm_on_random_systems_that_have_a_schedule():
    rng = random.Random(1)
    alarmed = [system for system in (random_system(rng) for _ in range(30)) if system.impossibilities()]
    assert 5 < len(alarmed) < 30
    assert not any(solve(system.to_pyomo(), "ipopt").feasible for system in alarmed)
