"""Elements and costs against pandapower's own solvers, run on the net as it was given."""

import math

import pandapower as pp
import pytest

import hydromodel
from hydromodel import Network, System
from hydromodel.errors import InputError
from hydromodel.networks.reading import pandapower_tables


@pytest.fixture
def priced(net):
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
    for table, most in (("ext_grid", 100), ("gen", 40)):
        net[table][["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = 0.0, most, -60.0, 60.0
    net.gen["controllable"] = True
    pp.create_poly_cost(net, 0, "ext_grid", 20)
    return net


def solved(net, **settings):
    result = hydromodel.solve(
        System(network=Network(net, generators="thermal", current_limits=True)), "ipopt", **settings
    )
    assert result.feasible
    return result


def assert_same_flow(net):
    net.gen["controllable"] = False
    result = solved(net)
    pp.runpp(net, numba=False)
    ours = {bus: result.network["vm_pu"][str(bus)][0] for bus in net.bus.index}
    assert ours == pytest.approx(net.res_bus.vm_pu.to_dict(), abs=1e-7)
    assert result.units["G7"]["power_mw"][0] == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-5)
    assert result.units["G7"]["q_mvar"][0] == pytest.approx(net.res_ext_grid.q_mvar[0], abs=1e-4)
    return result


def assert_same_optimum(net):
    result = solved(net)
    pp.runopp(net, numba=False, init="pf")
    assert result.cost == pytest.approx(net.res_cost, rel=2e-5)
    return result


@pytest.mark.parametrize(
    "tap",
    [
        {},
        {"tap_side": "hv", "tap_pos": 2},
        {"tap_side": "lv", "tap_pos": -2},
        {"tap_side": "mv", "tap_pos": 2, "tap_at_star_point": True, "tap_step_degree": 0},
        {"tap_side": "hv", "tap_pos": -1, "tap_at_star_point": True, "tap_step_degree": 20},
        None,
    ],
)
def test_three_winding_transformers(priced, tap):
    low = pp.create_bus(priced, 10, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_load(priced, low, 6, 2)
    changer = {"tap_neutral": 0, "tap_step_percent": 1.2, "tap_changer_type": "Ratio", **tap} if tap else {}
    pp.create_transformer3w_from_parameters(
        priced,
        3,
        25,
        low,
        110,
        20,
        10,
        63,
        25,
        38,
        10.4,
        11.2,
        9.6,
        0.28,
        0.32,
        0.35,
        35,
        0.89,
        shift_lv_degree=150,
        **changer,
    )
    if tap is None:
        pp.create_switch(priced, 25, 0, "t3", closed=False)
    assert_same_flow(priced)


def test_extended_wards_and_stores_at_their_set_points(priced):
    pp.create_xward(priced, 12, 2, 1, 0.5, 0.3, 0.4, 3, 1.01)
    pp.create_storage(priced, 25, 3, 10, q_mvar=1, scaling=0.5)
    assert assert_same_flow(priced).units["xward 0"]["power_mw"] == [0]


@pytest.mark.parametrize("mw", [8, -8])
def test_a_dc_line_at_its_set_points(priced, mw):
    pp.create_dcline(priced, 3, 25, mw, 2, 0.3, 1.005, 0.99)
    result = assert_same_flow(priced)
    assert result.units["dcline 0 to"]["power_mw"] == pytest.approx([8 * 0.98 - 0.3])


def test_a_dc_line_is_dispatched(priced):
    pp.create_poly_cost(priced, 0, "gen", 35)
    limits = {
        f"{end}_q_{side}_mvar": mvar for end, mvar in (("min", -5), ("max", 5)) for side in ("from", "to")
    }
    pp.create_dcline(
        priced, 7, 25, 1, 0, 0, 1.02, 1, max_p_mw=15, **limits
    )  # runopp reads loss_mw as per unit
    pp.create_poly_cost(priced, 0, "dcline", 0.01)
    result = assert_same_optimum(priced)
    assert result.units["dcline 0 from"]["power_mw"] == pytest.approx(
        [-priced.res_dcline.p_from_mw[0]], abs=0.3
    )
    assert solved(priced, network="none").cost == pytest.approx(20 * 43)


def test_controllable_loads_and_stores(priced):
    pp.create_poly_cost(priced, 0, "gen", 35)
    limits = {"controllable": True, "min_q_mvar": 1, "max_q_mvar": 2}
    load = pp.create_load(priced, 25, 1, min_p_mw=1, max_p_mw=6, **limits)
    pp.create_poly_cost(priced, load, "load", -50)
    pp.create_storage(priced, 12, 0, 1, min_p_mw=-4, max_p_mw=3, **limits)
    pp.create_poly_cost(priced, 0, "storage", -5)
    result = assert_same_optimum(priced)
    assert result.units["load 3"]["power_mw"] + result.units["storage 0"]["power_mw"] == pytest.approx(
        [-6, 4]
    )
    with pytest.raises(InputError, match="storage 0: over several periods its energy must be followed"):
        System(network=Network(priced, generators="thermal", load_scale=[1, 1]))


def test_a_store_with_a_state_of_charge_is_a_battery(priced):
    pp.create_poly_cost(priced, 0, "gen", 35)
    pp.create_storage(
        priced, 12, 0, 10, soc_percent=50, min_e_mwh=2, controllable=True, min_p_mw=-4, max_p_mw=3
    )
    result = hydromodel.solve(
        System(network=Network(priced, generators="thermal", load_scale=[1, 1])), network="dc"
    )
    assert result.cost == pytest.approx(20 * (2 * 43 - 3))


def test_piecewise_linear_costs(priced):
    pp.create_pwl_cost(priced, 0, "gen", [[0, 10, 12], [10, 25, 18], [25, 40, 31]])
    assert assert_same_optimum(priced).units["G40"]["power_mw"] == pytest.approx([25], abs=1e-4)
    priced.pwl_cost.at[0, "points"] = [[0, 10, 12], [11, 25, 18]]
    with pytest.raises(InputError, match="pwl_cost 0: points must be rows"):
        Network(priced)


def test_reactive_costs(priced):
    pp.create_poly_cost(priced, 0, "gen", 15, cp2_eur_per_mw2=0.1, cq1_eur_per_mvar=1, cq2_eur_per_mvar2=0.05)
    priced.poly_cost.loc[0, "cq2_eur_per_mvar2"] = 0.2
    assert abs(assert_same_optimum(priced).cost_parts["reactive"]) > 1


@pytest.mark.parametrize("ending", ["toml", "xlsx"])
def test_files_keep_them_all(priced, tmp_path, ending):
    pp.create_pwl_cost(priced, 0, "gen", [[0, 10, 12], [10, 40, 18]])
    pp.create_pwl_cost(priced, 0, "ext_grid", [[-60, 0, -1], [0, 60, 2]], power_type="q", check=False)
    pp.create_xward(priced, 12, 2, 1, 0.5, 0.3, 0.4, 3, 1.01)
    pp.create_dcline(priced, 3, 25, 8, 2, 0.3, 1.005, 0.99, max_p_mw=9)
    pp.create_load(priced, 25, 1, controllable=True, min_p_mw=1, max_p_mw=6)
    pp.create_storage(priced, 12, 0, 10, soc_percent=50, controllable=True, min_p_mw=-4, max_p_mw=3)
    pp.create_transformer3w(priced, 3, 25, pp.create_bus(priced, 10), "63/25/38 MVA 110/20/10 kV")
    system = System(network=Network(priced, generators="committable"))
    hydromodel.save(system, tmp_path / f"system.{ending}")
    assert hydromodel.load(tmp_path / f"system.{ending}") == system


def two_areas(prices=(50, 10)):
    net = pp.create_empty_network(sn_mva=100)
    for price in prices:
        grid = pp.create_ext_grid(net, bus := pp.create_bus(net, 110), min_p_mw=0, max_p_mw=500)
        pp.create_poly_cost(net, grid, "ext_grid", price)
        pp.create_load(net, bus, 100)
    return net


def in_dc(net, **fields):
    return hydromodel.solve(
        System(network=Network(net, generators="thermal"), **fields), network="dc", seed=1
    )


@pytest.mark.parametrize("set_point", [10, -10])
@pytest.mark.parametrize(("prices", "sent"), [((50, 10), -30), ((10, 50), 60)])
def test_a_dc_line_loses_power_in_either_direction(set_point, prices, sent):
    net = two_areas(prices)
    pp.create_dcline(net, 0, 1, set_point, 10, 1, 1, 1, max_p_mw=60, min_p_mw=-30)
    power = in_dc(net).power.iloc[0]
    assert power["dcline 0 from"] == pytest.approx(-sent)
    net.dcline["p_mw"] = sent if sent > 0 else power["dcline 0 to"]
    pp.rundcpp(net)
    assert list(power[["G0", "G1"]]) == pytest.approx(list(net.res_ext_grid.p_mw))


@pytest.mark.parametrize(("ends", "limits"), [((1, 0), {}), ((0, 1), {"min_p_mw": -math.inf})])
def test_a_dc_line_with_an_infinite_limit_is_free(tmp_path, ends, limits):
    net = two_areas()
    pp.create_dcline(net, *ends, 10, 0, 0, 1, 1, max_p_mw=math.inf, **limits)
    result = in_dc(net)
    assert result.cost == pytest.approx(2000)
    hydromodel.save(result.system, tmp_path / "s.toml")
    assert hydromodel.load(tmp_path / "s.toml") == result.system


def test_an_external_grid_without_limits_takes_what_any_unit_gives():
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 110)
    pp.create_line_from_parameters(net, 0, 1, 20, 0.1, 0.4, 10, 1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 10)
    pp.create_load(net, 1, 3)
    sun = hydromodel.Profile("Sun", bus=1, power=2)
    system = in_dc(net, profiles=[sun]).system
    for mw in (80, 9000):
        system = system.replace_unit("Sun", power=mw)
        assert hydromodel.solve(system, network="dc").cost == pytest.approx(10 * (3 - mw))
        assert system == system.replace()
    endless = in_dc(net, markets=[hydromodel.Market("Spot", bus=1, price=20)])
    assert any("'G0' reaches 30 MW, which only stands in" in note for note in endless.notes)


@pytest.mark.parametrize("options", [{"enforce_p_lims": True}, {"enforce_q_lims": True}, {}])
def test_options_that_limit_static_generators(priced, options):
    pp.create_sgen(priced, 12, 15, 6, scaling=0.5, max_p_mw=5, min_q_mvar=-1, max_q_mvar=2)
    pp.set_user_pf_options(priced, **options)
    assert assert_same_flow(priced).network["replay"]["on_original"]


@pytest.fixture
def old_file(priced, tmp_path):
    """A three-winding transformer off its neutral tap, as pandapower 2 saved it."""
    pp.create_load(priced, low := pp.create_bus(priced, 10, min_vm_pu=0.8, max_vm_pu=1.2), 6, 2)
    pp.create_transformer3w_from_parameters(
        priced, 3, 25, low, 110, 20, 10, 60, 40, 25, 10, 11, 12, 0.3, 0.31, 0.32, 30, 0.1,
        tap_side="lv", tap_neutral=0, tap_min=-9, tap_max=9, tap_pos=-2, tap_step_percent=1.5,
    )  # fmt: skip
    priced.gen["controllable"] = False
    for table in ("trafo", "trafo3w"):
        priced[table] = priced[table].drop(columns="tap_changer_type", errors="ignore")
    priced.version = priced.format_version = "2.14.11"
    pp.to_json(priced, str(tmp_path / "old.json"))
    return tmp_path / "old.json"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("offset", [0, 1])
def test_taps_in_a_file_of_pandapower_2(old_file, offset):
    net = pp.from_json(str(old_file))
    pp.runpp(net, numba=False)
    result = hydromodel.solve(
        System(network=Network(old_file, generators="thermal", bus_offset=offset)), "ipopt"
    )
    assert result.feasible
    assert result.network["replay"]["on_original"]
    ours = [result.network["vm_pu"][str(bus + offset)][0] for bus in net.bus.index]
    assert ours == pytest.approx(list(net.res_bus.vm_pu), abs=1e-7)


def test_the_replay_catches_a_net_that_was_misread(old_file, monkeypatch):
    monkeypatch.setattr(pandapower_tables, "_changer_type", lambda row: None)
    result = hydromodel.solve(System(network=Network(old_file, generators="thermal")), "ipopt")
    assert not result.feasible
    assert any("in pandapower" in note for note in result.notes)
