"""The block's equations, evaluated at the solution of pandapower's power flow on the user's own net."""

import math

import pandapower as pp
import pyomo.environ as pyo
import pytest

from hydromodel.networks import Network, Terminal


def sources(net):
    return {
        f"{table} {index}": (table, index, int(net[table].bus[index]))
        for table in ("ext_grid", "gen")
        for index in net[table].index[net[table].in_service]
    }


def built(network, terminals, mode, periods=1):
    grid = network.connect(terminals, periods, mode)
    model = pyo.ConcreteModel()
    model.p = pyo.Var([unit.name for unit in terminals], range(1, periods + 1), initialize=0)
    model.network = pyo.Block()
    grid.build(model.network, {unit.name: list(model.p[unit.name, :]) for unit in terminals})
    return model, grid


def at_power_flow(net, mode, network=None):
    """The model of `network`, with its variables at the power flow of `net`."""
    network = network or Network(net)
    (pp.runpp if mode == "ac" else pp.rundcpp)(net, numba=False)
    units = sources(net)
    terminals = [
        Terminal(name, bus, (-1e4, 1e4), 100, table == "ext_grid") for name, (table, _, bus) in units.items()
    ]
    model, grid = built(network, terminals, mode)
    block = model.network
    for name, (table, index, _) in units.items():
        model.p[name, 1] = net[f"res_{table}"].p_mw[index]
        if mode == "ac":
            block.q[name, 1] = net[f"res_{table}"].q_mvar[index]
    for bus in block.buses:
        block.va[bus, 1].set_value(math.radians(net.res_bus.va_degree[bus]), skip_validation=True)
        if mode == "ac":
            block.vm[bus, 1].set_value(net.res_bus.vm_pu[bus], skip_validation=True)
    return model, grid


def assert_agrees(model, grid, net):
    block = model.network
    balances = [*block.p_balance.values(), *(block.q_balance.values() if grid.mode == "ac" else ())]
    assert max(abs(pyo.value(row.body) - row.ub) for row in balances) < 1e-5
    units, data = grid.read(block, [1], {})
    assert set(data["va_degree"]) == {str(bus) for bus in net.res_bus.va_degree.dropna().index}
    branches = [net.res_line, net.res_trafo, net.res_impedance]
    if not net.switch.z_ohm.any():
        assert data["loss_mw"][0] == pytest.approx(sum(table.pl_mw.sum() for table in branches), abs=1e-5)
    for name, unit in units.items():
        unit["power_mw"] = [model.p[name, 1].value]
    assert grid.mode == "dc" or grid.replay(units, data).problems == ()


def trafo(**values):
    def change(net):
        for column, value in values.items():
            net.trafo.loc[0, column] = value

    return change


def off(table, index):
    def change(net):
        net[table].loc[index, "in_service"] = False

    return change


def parallel_lines(net):
    net.line.loc[5, ["parallel", "g_us_per_km"]] = 2, 0.8
    pp.create_line_from_parameters(net, 3, 7, 33, 0.1, 0.4, 9, 0.5)


def vector_group(net):
    net.trafo["shift_degree"] = 150.0


def leakage_split(net):
    net.trafo["leakage_resistance_ratio_hv"] = 0.2
    net.trafo["leakage_reactance_ratio_hv"] = 0.7


def coupled_bus(closed, z_ohm=0):
    def change(net):
        pp.create_bus(net, 20, index=1)
        pp.create_switch(net, 25, 1, "b", closed=closed, z_ohm=z_ohm)
        pp.create_line_from_parameters(net, 12, 1, 3, 0.2, 0.12, 270, 0.4)
        pp.create_load(net, 1, 2, 1)

    return change


def switch_across_a_line(net):
    pp.create_switch(net, 12, 25, "b")


def dead_end(net):
    pp.create_bus(net, 110, index=50, in_service=False)
    pp.create_line_from_parameters(net, 3, 50, 60, 0.1, 0.4, 9, 0.5)
    pp.create_load(net, 50, 5)


def empty_island(net):
    pp.create_buses(net, 2, 110, index=[50, 51])
    pp.create_line_from_parameters(net, 50, 51, 10, 0.1, 0.4, 9, 0.5)
    pp.create_shunt(net, 50, 2, 0.1)


def supplied_island(net):
    empty_island(net)
    pp.create_ext_grid(net, 51, va_degree=-20)
    pp.create_load(net, 50, 5, 1)


ELEMENTS = {
    "plain": lambda net: None,
    "parallel lines": parallel_lines,
    "tap on the high side": trafo(tap_pos=3),
    "tap on the low side": trafo(tap_pos=-4, tap_side="lv"),
    "windings unlike the buses": trafo(vn_hv_kv=115, vn_lv_kv=21, parallel=2),
    "cross regulator": trafo(tap_pos=2, tap_step_degree=60),
    "cross regulator on the low side": trafo(tap_pos=2, tap_step_degree=90, tap_side="lv"),
    "shifter in degrees": trafo(tap_changer_type="Ideal", tap_pos=2, tap_step_percent=0, tap_step_degree=1.5),
    "shifter in percent": trafo(tap_changer_type="Ideal", tap_pos=-3, tap_side="lv"),
    "tap without a changer": trafo(tap_changer_type=None, tap_pos=5),
    "vector group": vector_group,
    "uneven leakage": leakage_split,
    "pi transformers": lambda net: pp.set_user_pf_options(net, trafo_model="pi"),
    "impedance": lambda net: pp.create_impedance(
        net, 7, 25, 0.02, 0.3, 30, rtf_pu=0.03, xtf_pu=0.35, gf_pu=0.001, bf_pu=0.01, gt_pu=0.002, bt_pu=0.03
    ),
    "shunt": lambda net: pp.create_shunt(net, 12, -1.5, 0.05, vn_kv=21, step=2, max_step=3),
    "static generator": lambda net: pp.create_sgen(net, 25, 6, -1, scaling=0.5),
    "scaled load": lambda net: pp.create_load(net, 12, 6, 1, scaling=0.3),
    "ward": lambda net: pp.create_ward(net, 3, 2, 1, 0.5, -0.7),
    "closed coupler": coupled_bus(True),
    "open coupler": coupled_bus(False),
    "coupler with impedance": coupled_bus(True, 0.5),
    "coupler across a line": switch_across_a_line,
    "line open at its start": lambda net: pp.create_switch(net, 3, 2, "l", closed=False),
    "line open at its end": lambda net: pp.create_switch(net, 40, 2, "l", closed=False),
    "line open at both ends": lambda net: pp.create_switches(net, [3, 40], [2, 2], "l", closed=False),
    "transformer open on the high side": lambda net: pp.create_switch(net, 3, 0, "t", closed=False),
    "transformer open on the low side": lambda net: pp.create_switch(net, 12, 0, "t", closed=False),
    "line out of service": off("line", 9),
    "transformer out of service": off("trafo", 1),
    "load out of service": off("load", 1),
    "generator out of service": off("gen", 0),
    "bus out of service": off("bus", 25),
    "line to a bus out of service": dead_end,
    "empty island": empty_island,
    "supplied island": supplied_island,
    "storage out of service": lambda net: pp.create_storage(net, 3, 5, 10, in_service=False),
}


@pytest.mark.parametrize("change", ELEMENTS.values(), ids=ELEMENTS)
def test_each_element_agrees_with_pandapower(net, change):
    change(net)
    for mode in ("ac", "dc"):
        if mode == "dc" and net.user_pf_options:
            continue  # rundcpp ignores a net's options
        assert_agrees(*at_power_flow(net, mode), net)


@pytest.mark.parametrize("name", ["case118", "case89pegase"])
def test_bundled_nets_agree_with_pandapower(bundled, name):
    net = bundled(name)
    net.sgen["controllable"] = False
    for mode in ("ac", "dc"):
        assert_agrees(*at_power_flow(net, mode), net)


@pytest.mark.parametrize(("name", "side"), [("3-12", "hv"), ("12-3", "lv")])
def test_a_scheduled_tap_is_on_the_side_named_first_and_replaces_the_nets(net, name, side):
    trafo(tap_pos=-2)(net)
    network = Network(net, taps={name: (0.94, 1.06, 0.015)})
    trafo(tap_pos=3, tap_side=side)(net)
    model, grid = at_power_flow(net, "ac", network)
    model.network.tap_step[name, 1] = 7  # 0.94 + 7 × 0.015 = 1 + 3 × 1.5%
    assert_agrees(model, grid, net)


def test_dc_leaves_a_scheduled_tap_where_the_net_has_it(net):
    trafo(tap_pos=-6)(net)
    assert_agrees(*at_power_flow(net, "dc", Network(net, taps={"3-12": "net"})), net)


def test_a_tap_can_take_the_nets_own_range(net):
    model, _ = at_power_flow(net, "ac", Network(net, taps={"3-12": "net"}))
    step = model.network.tap_step["3-12", 1]
    assert (step.bounds, step.value) == ((0, 18), 9)
    step.value = 18
    assert pyo.value(model.network.tap_ratio["3-12", 1]) == pytest.approx(1.135)


def test_a_scheduled_shunt_injects_and_replaces_the_nets(net):
    pp.create_shunt(net, 12, q_mvar=-1, p_mw=0.1)
    network = Network(net, shunts_mvar={12: (-2, 4.3, 0.1)})
    net.shunt["q_mvar"] = -3.5
    model, grid = at_power_flow(net, "ac", network)
    step = model.network.shunt_step[12, 1]
    assert (step.bounds, step.value) == ((0, 63), 30)
    step.value = 55
    assert_agrees(model, grid, net)


def test_loads_scale_for_the_net_and_by_bus_but_static_generators_do_not(net):
    pp.create_sgen(net, 25, 3, 1)
    network = Network(net, load_scale=0.8, bus_load_scale={12: 1.5})
    net.load["scaling"] = [0.8, 1.5, 0.8]
    assert_agrees(*at_power_flow(net, "ac", network), net)


def test_a_rating_holds_at_both_ends_and_reads_in_mva(net):
    model, _ = at_power_flow(net, "ac", Network(net, ratings_mva={"12-3": 10}))
    flows = net.res_trafo.loc[0]
    for rating, side in ((model.network.rating_from, "hv"), (model.network.rating_to, "lv")):
        mva = math.hypot(flows[f"p_{side}_mw"], flows[f"q_{side}_mvar"])
        row = rating["3-12", 1]
        assert pyo.value(row.body) - row.ub == pytest.approx((mva - 10) * (mva + 10) / 20)


def test_the_nets_ratings_are_those_of_its_optimal_power_flow(net, bundled):
    def limits(network):
        terminals = [Terminal("G", network.net.ext_grid[0].bus)]
        model, _ = built(network.replace(generators="off"), terminals, "dc")
        return {name: row.ub for (name, _), row in model.network.rating.items()}

    assert limits(Network(net)) == {}
    net.line.loc[5, ["max_loading_percent", "df", "parallel"]] = 80, 0.9, 2
    net.trafo.loc[1, "max_loading_percent"] = 120
    assert limits(Network(net)) == pytest.approx({"7-3": 0.8 * 0.9 * 2 * 0.6 * 110 * 3**0.5, "40-25": 48})
    assert limits(Network(net, net_ratings=False, ratings_mva={"3-40": 5})) == {"3-40": 5}
    assert limits(Network("case_ieee30")) == limits(Network("case118")) == {}
    assert limits(Network("case30", bus_offset=1))["6-8"] == pytest.approx(32)
    parallel = Network("case118", bus_offset=1, ratings_mva={"49-42#2": 60, "42-49": 80})
    assert limits(parallel) == {"42-49#1": 80, "42-49#2": 60}


UNITS = [
    Terminal("small", 7, (-5, 5), 10, True),
    Terminal("slack", 7, (-2, 2), 90, True),
    Terminal("narrow", 40, (-1, 1), 300, False),
    Terminal("wide", 40, (-9, 9), 20, True),
    Terminal("wind", 25),
]


def test_exactly_the_states_of_a_power_flow_are_hinted(net):
    def hinted(mode):
        model, _ = built(Network(net), UNITS, mode)
        return {
            state.name.removeprefix("network.") for state, hint in model.network.dependent.items() if hint > 0
        }

    dc = {"p[slack,1]", "va[3,1]", "va[12,1]", "va[25,1]", "va[40,1]"}
    assert hinted("dc") == dc
    assert hinted("ac") == dc | {"vm[3,1]", "vm[12,1]", "vm[25,1]", "q[slack,1]", "q[wide,1]"}


def test_the_slack_bus_can_be_chosen(net):
    assert Network(net, slack_bus=40).connect(UNITS, 1).slack_units == ("wide",)


def test_the_start_is_flat_behind_phase_shifts(net):
    vector_group(net)
    block = built(Network(net), UNITS, "ac")[0].network
    angles = {bus: math.degrees(block.va[bus, 1].value) for bus in block.buses}
    assert angles == pytest.approx({7: 10, 3: 10, 40: 10, 12: -140, 25: -140})
    assert [bus for bus in block.buses if block.va[bus, 1].fixed] == [7]


def test_voltage_limits(net):
    def bounds(**settings):
        block = built(Network(net, **settings), UNITS, "ac")[0].network
        return [block.vm[bus, 1].bounds for bus in (7, 3, 12)]

    net.bus.loc[3, ["min_vm_pu", "max_vm_pu"]] = 0.97, 1.04
    assert bounds() == [(1.02, 1.02), (0.97, 1.04), (0.9, 1.1)]
    assert bounds(voltage=(0.95, 1.05), bus_voltage={12: (1, 1.2)}) == [(0.95, 1.05), (0.95, 1.05), (1, 1.2)]


def test_dc_is_linear(net):
    model, _ = built(Network(net, ratings_mva={"7-3": 30}), UNITS, "dc", periods=2)
    assert {row.body.polynomial_degree() for row in model.component_data_objects(pyo.Constraint)} == {1}


def test_a_lone_bus_with_a_given_output_still_has_a_balance(net):
    pp.create_load(net, pp.create_bus(net, 20, index=60), 4)
    grid = Network(net).connect([*UNITS, Terminal("solar", 60)], 1, "dc")
    block = pyo.ConcreteModel()
    grid.build(block, {unit.name: [3.0] for unit in [*UNITS, Terminal("solar", 60)]})
    assert (pyo.value(block.p_balance[60, 1].body), block.p_balance[60, 1].ub) == (3, 4)
