"""Set-points in, states out: loading a schedule, its replay, and a period as a solved net."""

import copy
import math

import pandapower as pp
import pyomo.environ as pyo
import pytest

from hydromodel.errors import HydromodelError, InputError
from hydromodel.feasibility import check_model
from hydromodel.networks import Network, Terminal

TERMINALS = [
    Terminal("slack", 7, (-60, 60), 100, True),
    Terminal("large", 40, (-30, 30), 50, True),
    Terminal("small", 40, (0, 20), 50, True),
    Terminal("wind", 25),
]
UNITS = {
    "slack": {"vm_pu": [1.02, 1.03]},
    "large": {"power_mw": [8, 4], "vm_pu": [1.01, 1.03]},
    "small": {"power_mw": [4, 2]},
    "wind": {"power_mw": [3, 0]},
}
CONTROLS = {"tap_ratio": {"3-12": [0.985, 1.03]}, "shunt_mvar": {"12": [2.5, 0]}}


@pytest.fixture
def network(net):
    return Network(
        net, load_scale=[1, 0.5], voltage=(0.9, 1.1), taps={"3-12": "net"}, shunts_mvar={12: (0, 5, 0.5)}
    )


def loaded(network, units, data, mode="ac", **options):
    """The model that holds a schedule, its grid, and the slack output that the power flow needs."""
    grid = network.connect(TERMINALS, 2, mode)
    model = pyo.ConcreteModel()
    model.p = pyo.Var(list(UNITS), [0, 1], initialize=lambda _, u, t: units[u].get("power_mw", [0, 0])[t])
    power = {name: list(model.p[name, :]) for name in UNITS}
    model.network = pyo.Block()
    grid.build(model.network, power)
    return model, grid, grid.load(model.network, power, units, data, **options)["slack"]


def stored(network, mode="ac"):
    model, grid, _ = loaded(network, UNITS, CONTROLS if mode == "ac" else {}, mode)
    units, data = grid.read(model.network, [1, 1], {})
    return {name: units[name] | {"power_mw": pyo.value(model.p[name, :])} for name in UNITS}, data


def test_set_points_alone_give_the_states_of_the_users_own_power_flow(net, network):
    model, _, slack = loaded(network, UNITS, CONTROLS)
    net.trafo.loc[0, "tap_pos"] = -1
    pp.create_shunt(net, 12, -2.5)
    pp.create_sgen(net, 25, 3)
    pp.runpp(net, numba=False)
    block = model.network
    assert check_model(model).violations == ()
    assert model.p["slack", 0].value == slack[0] == pytest.approx(net.res_ext_grid.p_mw[0])
    assert block.vm[25, 1].value == pytest.approx(net.res_bus.vm_pu[25])
    large, small = block.q["large", 1].value, block.q["small", 1].value
    assert large + small == pytest.approx(net.res_gen.q_mvar[0])
    assert (large + 30) / 60 == pytest.approx(small / 20)


@pytest.mark.parametrize("mode", ["ac", "dc"])
def test_a_wrong_slack_output_shows_at_its_bus_unless_it_is_rebalanced(network, mode):
    units, data = stored(network, mode)
    assert check_model(loaded(network, units, data, mode)[0]).feasible
    units["slack"]["power_mw"][1] -= 0.25
    (violation,) = check_model(loaded(network, units, data, mode)[0]).violations
    assert (violation.name, violation.amount) == ("network.p_balance[7,2]", pytest.approx(0.25))
    assert check_model(loaded(network, units, data, mode, rebalance=True)[0]).feasible


def test_stored_states_are_not_trusted(network):
    units, data = stored(network)
    true = data["vm_pu"]["25"][0]
    data["vm_pu"]["25"][0] += 0.01
    assert loaded(network, units, data)[0].network.vm[25, 1].value == pytest.approx(true)


def test_a_tap_between_its_steps_is_a_violation(network):
    model, _, _ = loaded(network, UNITS, CONTROLS | {"tap_ratio": {"3-12": [0.99, 1.03]}})
    assert [v.name for v in check_model(model).violations] == ["network.tap_step[3-12,1] off its steps"]


def test_missing_and_malformed_set_points_are_all_named(network):
    with pytest.raises(InputError) as caught:
        loaded(network, UNITS | {"slack": {}}, {"tap_ratio": {"3-12": [1], "1-2": [1, 1]}})
    assert caught.value.problems == (
        "units.slack.vm_pu: is missing, and the power flow needs it",
        "network.tap_ratio.3-12: expected one number for each of the 2 periods",
        "network.shunt_mvar.12: is missing, and the power flow needs it",
        "network.tap_ratio.1-2: the system does not schedule it",
    )


@pytest.mark.parametrize(
    ("path", "named"),
    [
        (("network", "vm_pu", "25"), "vm_pu of bus 25"),
        (("network", "q_to_mvar", "3-12"), "q_to_mvar of 3-12"),
        (("units", "slack", "power_mw"), "power_mw of slack"),
        (("units", "large", "q_mvar"), "q_mvar of large"),
    ],
)
def test_the_replay_names_what_pandapower_finds_otherwise(network, path, named):
    schedule = dict(zip(("units", "network"), stored(network), strict=True))
    schedule[path[0]][path[1]][path[2]][1] += 0.002
    (problem,) = network.connect(TERMINALS, 2).replay(schedule["units"], schedule["network"]).problems
    assert problem.startswith(f"period 2: {named} is")


def test_a_diverging_period_fails_alone(network):
    units = copy.deepcopy(UNITS)
    units["wind"]["power_mw"][0] = -5000
    model, grid, slack = loaded(network, units, CONTROLS)
    assert math.isnan(slack[0])
    assert slack[1] > 0
    assert not check_model(model).feasible
    assert grid.replay(units, CONTROLS).problems == ("period 1: pandapower's power flow does not converge",)
    with pytest.raises(HydromodelError, match="period 1"):
        grid.solved_net(units, CONTROLS, 1)


def test_a_solved_net_is_an_ordinary_net(network):
    units, data = stored(network)
    grid = network.connect(TERMINALS, 2)
    solved = pp.from_json_string(pp.to_json(grid.solved_net(units, data, 2)))
    pp.runpp(solved, numba=False)
    assert solved.res_load.p_mw.tolist() == [10, 7, 4.5]
    assert solved.trafo.tap_pos.tolist() == [2, 0]
    assert (solved.ext_grid.name.tolist(), solved.gen.name.tolist()) == (["slack"], ["large"])
    assert solved.res_line.p_from_mw[5] == pytest.approx(data["p_from_mw"]["7-3"][1])
    with pytest.raises(InputError, match="expected 1 to 2, not 0"):
        grid.solved_net(units, data, 0)
