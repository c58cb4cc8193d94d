"""A line of several circuits is as secure as that many lines."""

import pandapower as pp
import pytest

from hydromodel import Network, System, ThermalUnit, solve


def corridor(circuits, as_one, detour, **settings):
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2 + detour, 110)
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 50 + 50 * circuits, 5)
    lines = [(0, 1, 60, circuits)] if as_one else [(0, 1, 60, 1)] * circuits
    for a, b, mw, count in [*lines, *[(0, 2, 40, 1), (2, 1, 40, 1)] * detour]:
        rating = mw / 110 / 3**0.5
        pp.create_line_from_parameters(
            net, a, b, 10, 0.02, 0.4, 9, rating, parallel=count, max_loading_percent=100
        )
    units = [
        ThermalUnit(name, bus=bus, power=(0, 400), cost=(0, price, 0), reactive=(-90, 90))
        for name, bus, price in (("Far", 0, 10), ("Near", 1, 100))
    ]
    return System(thermal=units, network=Network(net, contingencies="all", **settings))


@pytest.mark.parametrize("detour", [False, True])
@pytest.mark.parametrize("circuits", [2, 3])
def test_in_dc(circuits, detour):
    one, several = (solve(corridor(circuits, as_one, detour), network="dc") for as_one in (True, False))
    assert one.power["Far"].iloc[0] == pytest.approx(60 * (circuits - 1) + 30 * detour)
    assert one.cost == pytest.approx(several.cost)
    assert not one.network["security"]["skipped"]
    (limit,) = (each for each in one.network["binding"] if each["outage"])
    assert (limit["value"], limit["bound"]) == pytest.approx([60 * (circuits - 1)] * 2)
    assert solve(corridor(circuits, True, detour).to_pyomo("dc")).cost == pytest.approx(one.cost)


@pytest.mark.parametrize("detour", [False, True])
def test_in_ac(detour):
    def overload(as_one):
        found = solve(corridor(2, as_one, detour, bus_voltage={0: (1, 1), 1: (1, 1)}), "ipopt").network[
            "security"
        ]["violations"]
        return next(x for x in found if x["outage"].startswith("0-1") and x["element"].startswith("0-1"))

    one, several = overload(True), overload(False)
    assert (one["value"], one["bound"]) == pytest.approx((several["value"], 60), rel=1e-5)
