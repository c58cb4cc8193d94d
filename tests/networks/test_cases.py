import pandapower as pp
import pytest

import hydromodel
from hydromodel.declaration import connections

# Nguyen, Dinh, Quynh, Duong and Dai 2018, Table A4, without the slack unit's output.
PRINTED = {
    "units": {
        "G1": {"vm_pu": [1.1, 1.0857]},
        "G2": {"power_mw": [43.0415, 42.0074], "vm_pu": [1.0875, 1.0657]},
        "G5": {"power_mw": [19.669, 18.0139], "vm_pu": [1.0619, 1.042]},
        "G8": {"power_mw": [10.0, 10.0061], "vm_pu": [1.0679, 1.051]},
        "G11": {"power_mw": [24.8623, 16.0447], "vm_pu": [1.0962, 1.0688]},
        "G13": {"power_mw": [40.0, 12.0], "vm_pu": [1.0998, 1.0902]},
    },
    "network": {
        "tap_ratio": {"6-9": [1.02, 1.04], "6-10": [1.04, 0.92], "4-12": [1.08, 1.04], "28-27": [0.99, 1.0]},
        "shunt_mvar": {"10": [18.9, 6.3], "24": [4.3, 4.0]},
    },
}


def assert_on_steps(result):
    for key, step in (("tap_ratio", 0.01), ("shunt_mvar", 0.1)):
        positions = result.network_table(key).to_numpy() / step
        assert positions == pytest.approx(positions.round(), abs=1e-9)


def test_the_printed_set_points_give_the_papers_slack_outputs():
    replay = connections.connect(hydromodel.load("ieee30"), "ac").replay(PRINTED["units"], PRINTED["network"])
    assert replay.slack_mw == {"G1": pytest.approx([153.2844, 149.3397], abs=1e-3)}


def test_the_printed_schedule_uses_too_much_water():
    (violation,) = hydromodel.verify("ieee30", PRINTED).violations
    assert (violation.name, violation.amount) == ("water_budget[G13]", pytest.approx(11.9, abs=0.02))


@pytest.mark.parametrize(
    ("case", "bundled_net", "most"), [("ieee30", "case_ieee30", 13_699.0), ("ieee118", "case118", 2_684_734)]
)
def test_ipopt_reaches_the_reference_and_pandapowers_own_net_confirms_it(bundled, case, bundled_net, most):
    result = hydromodel.solve(case, solver="ipopt")
    assert result.feasible
    assert result.cost <= most
    assert_on_steps(result)

    net = bundled(bundled_net)
    net.load["scaling"] = result.system.network.load_scale[1]
    for table in (net.gen, net.ext_grid):
        table["vm_pu"] = [result.units[f"G{bus + 1}"]["vm_pu"][1] for bus in table.bus]
    net.gen["p_mw"] = [result.power.loc[2, f"G{bus + 1}"] for bus in net.gen.bus]
    net.shunt["q_mvar"] = [-result.network["shunt_mvar"][str(bus + 1)][1] for bus in net.shunt.bus]
    for index, trafo in net.trafo.dropna(subset="tap_pos").iterrows():
        ratio = result.network["tap_ratio"][f"{trafo.hv_bus + 1}-{trafo.lv_bus + 1}"][1]
        net.trafo.loc[index, ["tap_pos", "tap_step_percent"]] = 100 * (ratio - 1), 1
    pp.runpp(net, numba=False)
    assert net.res_ext_grid.p_mw[0] == pytest.approx(result.power.loc[2, f"G{net.ext_grid.bus[0] + 1}"])
    assert net.res_bus.vm_pu.tolist() == pytest.approx(result.network_table("vm_pu").loc[2].tolist())


def test_cuckoo_search_has_the_papers_controls_and_ends_feasible():
    encoding = hydromodel.translate(hydromodel.load("ieee30").to_pyomo())
    kinds = [name.partition("[")[0].removeprefix("network.") for name in encoding.names]
    counts = {"thermal_power": 6, "hydro_power": 2, "vm": 12, "tap_step": 8, "shunt_step": 4}
    assert {kind: kinds.count(kind) for kind in kinds} == counts
    result = hydromodel.solve("ieee30", solver="csa", seed=1, iterations=400)
    assert result.feasible
    assert result.cost < 13_698.90 * 1.003
    assert_on_steps(result)


@pytest.mark.parametrize(
    ("case", "mode", "binding"),
    [
        ("cascade-ieee30", "dc", {"1-2"}),
        pytest.param("cascade-ieee30", "ac", {"1-2"}, marks=pytest.mark.slow),
        pytest.param(
            "ieee118-day", "ac", {"9-10", "26-30", "38-37", "64-65", "89-92#1"}, marks=pytest.mark.slow
        ),
    ],
)
def test_the_study_cases_ratings_bind(case, mode, binding):
    result = hydromodel.solve(case, solver="ipopt", network=mode)
    assert result.feasible
    assert len(result.hours) == 24
    assert {limit["element"] for limit in result.network["binding"] if limit["limit"] == "rating"} >= binding
