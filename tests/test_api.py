import pyomo.environ as pyo
import pytest

from hydromodel.api import load, solve
from hydromodel.declaration.components import HydroPlant, Profile, ThermalUnit
from hydromodel.errors import InputError
from hydromodel.networks import Network
from hydromodel.results.verification import verify
from hydromodel.system import System


@pytest.mark.parametrize(("solver", "limit"), [("ipopt", {}), ("csa", {"iterations": 300})])
def test_an_added_constraint_holds_and_the_result_has_its_tables(solver, limit):
    model = load("cascade-1t").to_pyomo()
    model.joint = pyo.Constraint(
        model.periods, rule=lambda m, t: m.hydro_power["H1", t] + m.hydro_power["H2", t] <= 150
    )
    result = solve(model, solver, seed=1, **limit)
    assert result.feasible
    assert (result.power["H1"] + result.power["H2"]).max() <= 150 + 1e-6
    assert result.volume["H4"][24] == pytest.approx(140)
    assert pyo.value(model.total_cost) == result.cost


def test_a_users_variable_is_reported_and_verified():
    model = load("fixed-head-1h1t").to_pyomo()
    model.peak = pyo.Var(bounds=(0, 2000))
    model.below_peak = pyo.Constraint(model.periods, rule=lambda m, t: m.thermal_power["T1", t] <= m.peak)
    model.total_cost.expr += 100 * model.peak
    result = solve(model, "ipopt")
    assert result.variables == {"peak": pytest.approx(result.power["T1"].max())}
    assert verify(model, result).passed
    result.variables["peak"] -= 1
    assert verify(model, result).violations[0].name.startswith("below_peak")


def test_a_hand_written_model_that_maximises():
    model = pyo.ConcreteModel(name="box")
    model.x = pyo.Var(["a", "b"], bounds=(0, 10))
    model.sum = pyo.Constraint(expr=model.x["a"] + model.x["b"] == 4)
    model.gain = pyo.Objective(expr=9 - (model.x["a"] - 3) ** 2, sense=pyo.maximize)
    result = solve(model, "ipopt")
    assert (result.case, result.system, result.lower_bound) == ("box", None, None)
    assert result.variables == pytest.approx({"x[a]": 3, "x[b]": 1})
    assert (result.upper_bound, result.gap) == pytest.approx((9, 0), abs=1e-6)
    assert verify(model, result).passed


def test_an_impossible_system_gets_its_reason_and_a_best_attempt():
    system = load("fixed-head-1h1t").replace(load=[1200, 2640, 1100, 1800, 950, 1300])
    result = solve(system, "ipopt")
    assert (result.feasible, result.status, result.gap) == (False, "infeasible", None)
    assert result.impossibilities == ["period 2: demand exceeds capacity by 140 MW"]
    assert "power_balance[2]" in [violation.name for violation in result.violations]
    assert result.power.shape == (6, 2)


def test_a_warm_start_is_not_lost():
    optimum = solve("cascade-1t", "ipopt")
    result = solve("cascade-1t", "csa", seed=1, iterations=2, warm_start=optimum)
    assert result.feasible
    assert result.cost == pytest.approx(optimum.cost, rel=1e-7)


def test_paper_mode_yields_to_the_users_options_and_leaves_the_hints():
    model = load("fixed-head-4h4t").to_pyomo()
    hints = {variable.name: value for variable, value in model.dependent.items()}
    result = solve(model, "mascsa", seed=1, paper=True, iterations=3)
    assert (result.iterations, result.options["nests"], result.options["repair"]) == (3, 200, False)
    assert {variable.name: value for variable, value in model.dependent.items()} == hints


@pytest.mark.parametrize(
    ("problem", "keywords", "message"),
    [
        ("cascade-3", {}, "did you mean 'cascade-3t'"),
        (42, {}, "expected a System"),
        ("cascade-1t", {"network": "dc"}, "has none"),
        ("cascade-1t", {"solver": "csa", "nest": 5}, "nests"),
    ],
)
def test_bad_arguments_are_refused(problem, keywords, message):
    with pytest.raises(InputError, match=message):
        solve(problem, **keywords)


@pytest.fixture(scope="module")
def nine_buses():
    return Network(net="case9", generators="off")


@pytest.mark.parametrize("network", ["ac", "dc", "none"])
def test_pumps_curtailment_and_shedding_on_a_network(nine_buses, network):
    units = [
        ThermalUnit(name=f"G{b}", bus=b, power=(10, 100), reactive=(-300, 300), cost=(0, 10, 0.1))
        for b in range(3)
    ]
    system = System(
        load=[100, 360],
        network=nine_buses,
        shedding_price=500,
        thermal=units,
        hydro=[
            HydroPlant(
                name="H",
                bus=4,
                mw_per_flow=1,
                power=(0, 30),
                volume=(0, 50),
                volume_initial=0,
                pump_max=20,
                pump_flow_per_mw=0.75,
            )
        ],
        profiles=[Profile(name="sun", bus=6, power=[120, 0], curtailable=True)],
    )
    result = solve(system, "ipopt", network=network)
    assert result.feasible
    assert result.units["H"]["pump_mw"][0] == pytest.approx(20, abs=1e-4)
    losses = result.totals.get("loss_mw", [0, 0])
    assert result.totals["shed_mw"][1] == pytest.approx(360 + losses[1] - 315, abs=1e-3)
    assert result.prices[2] == pytest.approx(500, rel=0.03)
    assert verify(system, result).passed
    if network != "none":
        assert result.net(2).res_line.pl_mw.sum() == pytest.approx(losses[1], abs=1e-4)
        assert result.network_table("price").shape == (2, 9)
