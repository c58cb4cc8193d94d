"""Each limit on a system small enough to solve by hand, under every kind of solver."""

import math
from dataclasses import dataclass, field

import pyomo.environ as pyo
import pytest

from hydromodel.api import solve
from hydromodel.declaration.components import HydroPlant, Losses, Profile, ThermalUnit, WindFarm
from hydromodel.files import save
from hydromodel.results.verification import verify
from hydromodel.system import System

CHEAP = ThermalUnit(name="cheap", power=(0, 100), cost=(0, 10, 0))
DEAR = ThermalUnit(name="dear", power=(0, 200), cost=(0, 30, 0))
CURVED = ThermalUnit(name="T", power=(0, 300), cost=(0, 0, 1))
# 50 MWh in store, which must all be used.
LAKE = HydroPlant(
    name="lake", mw_per_flow=1, discharge=(0, 50), volume=(0, 100), volume_initial=50, volume_final=0
)
RIVER = HydroPlant(name="river", mw_per_flow=2, discharge=(0, 50), run_of_river=True)


@dataclass
class Worked:
    system: System
    cost: float
    series: dict = field(default_factory=dict)  # (unit, key) -> values


def fleet(load, cheap=None, dear=None, **fields):
    return System(load=load, thermal=[CHEAP.replace(**cheap or {}), DEAR.replace(**dear or {})], **fields)


def river(load, *plants, **fields):
    return System(load=load, thermal=[CURVED], hydro=plants, **fields)


WORKED = {
    # From 20 MW the cheap unit reaches 40, then 40 + 2 h × 20.
    "thermal ramp up from an initial state": Worked(
        fleet([100, 100], {"ramp_up": 20, "power_initial": 20}, hours=[1, 2]),
        40 * 10 + 60 * 30 + 2 * (80 * 10 + 20 * 30),
        {("cheap", "power_mw"): [40, 80]},
    ),
    "thermal ramp down": Worked(
        fleet([100, 20], {"ramp_down": 30}), 70 * 10 + 50 * 30, {("cheap", "power_mw"): [50, 20]}
    ),
    "outage, free of minimum, fixed cost and ramps": Worked(
        fleet([50, 50, 50], {"power": (40, 100), "cost": (7, 10, 0), "outage": [2], "ramp_down": 1}),
        2 * 507 + 50 * 30,
        {("cheap", "power_mw"): [50, 0, 50]},
    ),
    "limits by period": Worked(fleet([80, 80], {"power": (0, [100, 30])}), 110 * 10 + 50 * 30),
    "prohibited zone": Worked(fleet([60], {"prohibited_power": [(50, 70)]}), 50 * 10 + 10 * 30),
    # Levelling would take (0, 50); the ramp allows a step of 10.
    "discharge ramp": Worked(
        river([100, 150], LAKE.replace(discharge_ramp_up=10)),
        80**2 + 120**2,
        {("lake", "discharge"): [20, 30]},
    ),
    "discharge ramp from an initial state": Worked(
        river([100, 150], LAKE.replace(discharge_ramp_down=10, discharge_initial=25)), 85**2 + 115**2
    ),
    "minimum river flow": Worked(river([100, 150], LAKE.replace(release_min=[5, 0])), 95**2 + 105**2),
    "hydro outage with the river kept flowing by spill": Worked(
        river([100, 100], LAKE.replace(outage=[1], discharge=(5, 50), spill=True, release_min=[10, 0])),
        100**2 + 60**2,
        {("lake", "spill"): [10, 0], ("lake", "discharge"): [0, 40]},
    ),
    "run of river spills what its turbine cannot take": Worked(
        river([150, 150], RIVER.replace(inflow=[20, 70], spill=True)),
        110**2 + 50**2,
        {("river", "spill"): [0, 20]},
    ),
    # The better river plant takes all it can of the lake's 50, and the lake's turbine the rest.
    "spill routed elsewhere": Worked(
        river(
            [200],
            LAKE.replace(discharge=(0, 10), spill=True, spill_to="river"),
            RIVER.replace(discharge=(0, 40)),
        ),
        (200 - 10 - 80) ** 2,
        {("river", "discharge"): [40]},
    ),
    "spill that leaves the system": Worked(
        river(
            [200], LAKE.replace(discharge=(0, 10), spill=True, spill_to="outside", downstream="river"), RIVER
        ),
        (200 - 10 - 20) ** 2,
    ),
    # The river gets half an hour of the earlier 8, then half of each of the lake's hours.
    "half an hour of delay": Worked(
        river(
            [200, 200],
            LAKE.replace(discharge=([20, 0], [20, 50]), downstream="river", delay_h=0.5, prior_discharge=8),
            RIVER,
        ),
        (200 - 20 - 28) ** 2 + (200 - 30 - 50) ** 2,
        {("river", "discharge"): [14, 25]},
    ),
    # (20 + x)² + (122.5 − 0.8 x)² is least where 20 + x = 0.8 (122.5 − 0.8 x).
    "pumped storage": Worked(
        river([20, 122.5], LAKE.replace(volume_initial=0, pump_max=60, pump_flow_per_mw=0.8)),
        (20 + 78 / 1.64) ** 2 + (122.5 - 0.8 * 78 / 1.64) ** 2,
        {("lake", "pump_mw"): [78 / 1.64, 0]},
    ),
    "pumping takes the water of the plant below": Worked(
        river(
            [100],
            LAKE.replace(volume_final=60, pump_max=60, pump_flow_per_mw=0.5, downstream="river"),
            RIVER.replace(inflow=30),
        ),
        (100 + 20 - 40) ** 2,
        {("river", "discharge"): [20]},
    ),
    # P = 10 √Q with Q = 25 in both hours, and a cost of P³.
    "own curves": Worked(
        System(
            load=[60, 60],
            thermal=[CURVED.replace(cost=lambda p: p**3)],
            hydro=[
                LAKE.replace(
                    mw_per_flow=None, curve=lambda v, q: 10 * pyo.sqrt(q), power=(0, 80), discharge=(1, 50)
                )
            ],
        ),
        2 * 10**3,
    ),
    "own water use under a budget": Worked(
        river(
            [100, 100], HydroPlant(name="H", water_use=lambda p: p**2 / 8, power=(1, 50), water_budget=100)
        ),
        2 * 80**2,
    ),
    "final volume as a minimum": Worked(
        river([100], LAKE.replace(volume_final=None, volume_final_min=30)), 80**2
    ),
    # Water is used until the marginal cost 2 P falls to its value.
    "final volume at a value": Worked(
        river([100], LAKE.replace(volume_final=None, water_value=140)),
        70**2 + 140 * 30,
        {("lake", "volume"): [20]},
    ),
    # The dear unit may offer only 10 MW, so the cheap one holds back 20.
    "spinning reserve": Worked(
        fleet([100], dear={"reserve_max": 10}, reserve=30),
        80 * 10 + 20 * 30,
        {("cheap", "reserve_mw"): [20], ("dear", "reserve_mw"): [10]},
    ),
    "solar and wind": Worked(
        fleet(
            [100, 100, 100],
            profiles=[Profile(name="sun", power=[0, 30, 5])],
            wind=[WindFarm(name="W", rated_mw=40, cut_in=4, rated_speed=12, cut_out=25, speed=[8, 20, 26])],
        ),
        (80 + 30 + 95) * 10,
        {("W", "power_mw"): [20, 40, 0]},
    ),
    "curtailment": Worked(
        fleet(
            [100, 100],
            {"power": (40, 100)},
            profiles=[Profile(name="sun", power=[90, 20], curtailable=True, curtailment_price=2)],
        ),
        120 * 10 + 30 * 2,
        {("sun", "curtailed_mw"): [30, 0]},
    ),
    "load shedding": Worked(
        fleet([340, 50], shedding_price=1000, hours=0.5), 0.5 * (150 * 10 + 200 * 30 + 40 * 1000)
    ),
    "emission price": Worked(
        fleet([80], {"emission": (1, 1, 0)}, {"emission": (0, 0.1, 0)}, emission_price=50), 80 * 35 + 50
    ),
    "emission cap": Worked(fleet([80], {"emission": (0, 0, 0.01)}, hours=2, emission_cap=50), 2 * 1400),
    "exponential emissions": Worked(
        fleet([80], {"emission": (0, 0, 0, 1, 0.1)}, emission_cap=math.exp(3)), 30 * 10 + 50 * 30
    ),
    # P − 0.001 P² = 90 at P = 100.
    "losses": Worked(System(load=90, thermal=[CURVED], losses=Losses(b=[[0.001]])), 100**2),
    # 0.36 hm³ is 100 m³/s for an hour, and the inflow brings 20 more.
    "real units": Worked(
        river(
            [200] * 4,
            LAKE.replace(discharge=(0, 200), volume=(0, 1), volume_initial=0.36, inflow=20),
            hours=0.25,
            flow_unit="m³/s",
            volume_unit="hm³",
        ),
        80**2,
        {("lake", "volume"): [0.27, 0.18, 0.09, 0]},
    ),
}
SOLVERS = {"ipopt": {}, "hybrid": {"iterations": 3}, "csa": {"iterations": 400}}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", WORKED)
def test_worked_by_hand(name, solver, tmp_path):
    worked = WORKED[name]
    # Through a file, in each form by turns; only Python can hold a user's own function.
    source = worked.system
    if not name.startswith("own"):
        source = tmp_path / ("system.xlsx" if solver == "ipopt" else "system.toml")
        save(worked.system, source, series="series.csv" if solver == "csa" else None)
    result = solve(source, solver, seed=1, **SOLVERS[solver])
    assert result.feasible
    assert not worked.system.impossibilities()
    assert result.cost == pytest.approx(worked.cost, rel=1e-4 if solver == "csa" else 1e-6)
    assert sum(result.cost_parts.values()) == pytest.approx(result.cost)
    for (unit, key), values in worked.series.items():
        assert result.units[unit][key] == pytest.approx(values, abs=0.05 if solver == "csa" else 1e-3)
    assert verify(worked.system, result).passed


def test_raising_the_minimum_in_one_period_does_not_move_the_valve_points():
    unit = CURVED.replace(power=([10, 50], 300), cost=(0, 0, 0), valve=(100, 0.04))
    model = System(load=[60, 60], thermal=[unit]).to_pyomo()
    model.thermal_power["T", :].set_value(60)
    assert pyo.value(model.fuel_cost["T", 2]) == pytest.approx(100 * math.sin(0.04 * 50))
