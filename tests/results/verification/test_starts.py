"""A warm start is aligned by time and by name. Each plan's output is the number of its period."""

import json

import pytest

import hydromodel
from hydromodel import Battery, HydroPlant, InputError, Market, System, ThermalUnit
from hydromodel.feasibility import check_model
from hydromodel.results.verification import load_start


def dispatch(load, **fields):
    return System(load=load, thermal=[ThermalUnit("A", power=(0, 500), cost=(0, 10, 0))], **fields)


def numbered(count, **fields):
    return hydromodel.solve(dispatch(list(range(count)), **fields))


def loaded(system, start):
    model = system.to_pyomo()
    notes = load_start(model, start).notes
    return [model.thermal_power["A", t].value for t in model.periods], " ".join(notes)


def river(**fields):
    lake = HydroPlant(
        "Lake",
        mw_per_flow=1,
        discharge=(10, 40),
        volume=(0, 200),
        volume_initial=100,
        inflow=12,
        committable=True,
        start_cost=50,
    )
    battery = Battery(
        "Store", charge_max=5, discharge_max=5, energy=(0, 20), energy_initial=3, charge_efficiency=0.9
    )
    market = Market("Spot", price=[5, 60, 70, -5, 4, 80, 90, 3])
    return System(hydro=[lake], batteries=[battery], markets=[market], **fields)


@pytest.mark.parametrize("ending", [None, "json", "csv", "xlsx"])
def test_a_later_horizon_repeats_the_last_day(tmp_path, ending):
    start = numbered(30, start="2026-05-04 00:00", timezone="Europe/Oslo")
    if ending:
        start.save(path := tmp_path / f"plan.{ending}")
    later = dispatch([1] * 6, start="2026-05-05 00:00", timezone="UTC")
    values, note = loaded(later, path if ending else start)
    assert values == pytest.approx([26, 27, 28, 29, 6, 7])
    assert "26 h earlier" in note
    assert "2 of the 6 periods" in note


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("2026-03-28", "2026-03-29", [0, 1, 3, 4]),  # the clock skips 02:00
        ("2026-10-24", "2026-10-25", [0, 1, 2, 2]),  # and repeats it
        ("2026-03-20", "2026-04-20", [0, 1, 2, 3]),
        ("2026-04-20", "2026-03-20", [0, 1, 2, 3]),
    ],
)
def test_another_day_goes_by_the_local_clock(first, second, expected):
    start = numbered(24, start=first, timezone="Europe/Oslo")
    assert loaded(dispatch([1] * 4, start=second, timezone="Europe/Oslo"), start)[0] == pytest.approx(
        expected
    )


def test_times_without_a_zone_are_on_the_other_clock():
    start = numbered(8, start="2026-05-04 00:00")
    later = dispatch([1] * 2, start="2026-05-04 03:00", timezone="Asia/Tokyo")
    assert loaded(later, start)[0] == pytest.approx([3, 4])


@pytest.mark.parametrize(
    ("hours", "expected", "said"),
    [
        ([0.5, 0.5, 2, 1], [0, 0, 1.5, 3], "other lengths"),
        ([1, 1], [0, 1], "last 2 periods"),
        ([1] * 6, [0, 1, 2, 3, 3, 3], "2 of the 6 periods"),
    ],
)
def test_without_times_the_elapsed_hours_count(hours, expected, said):
    values, note = loaded(dispatch([1] * len(hours), hours=hours), numbered(4))
    assert values == pytest.approx(expected)
    assert said in note


@pytest.mark.parametrize("fields", [{}, {"start": "2026-10-25", "timezone": "Europe/Oslo"}])
def test_the_rest_of_a_plan_is_feasible_for_the_system_after_it(fields):
    plan = hydromodel.solve(river(**fields))
    model = plan.system_after(3).to_pyomo()
    assert "3 h earlier" in load_start(model, plan).notes[0]
    trades = zip(plan.units["Spot"]["price"][3:], plan.units["Spot"]["power_mw"][3:], strict=True)
    on = plan.units["Lake"]["on"]
    cost = sum(price * mw for price, mw in trades) + 50 * sum(on[t] > on[t - 1] for t in range(3, 8))
    assert (check_model(model).feasible, check_model(model).cost) == (True, pytest.approx(cost))


def test_a_matching_start_has_no_note():
    plan = hydromodel.solve(river())
    assert load_start(river().to_pyomo(), plan) == (True, [])


def test_other_data_keep_every_variable_within_its_limits():
    plan = hydromodel.solve(river())
    system = river().changed({"Lake.discharge": (15, 25), "Lake.outage": [2], "Store.energy": (0, 4)})
    (note,) = load_start(model := system.to_pyomo(), plan).notes
    assert "'Lake', 'Store' were moved within their limits" in note
    assert (model.on["Lake", 2].value, model.start["Lake", 3].value) == (0, 1)
    assert model.discharge["Lake", 3].value == 25
    assert not [each for each in check_model(model).violations if " its m" in each.name]
    assert hydromodel.solve(system, warm_start=plan).cost == pytest.approx(hydromodel.solve(system).cost)


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx"])
def test_units_go_by_their_names(tmp_path, ending):
    plan = hydromodel.solve(river())
    plan.save(path := tmp_path / f"plan.{ending}")
    system = river().replace(batteries=[], thermal=[ThermalUnit("Gas", power=(0, 9), cost=(0, 10, 0))])
    (note,) = load_start(model := system.to_pyomo(), path).notes
    assert "Store" in note
    assert "nothing for 'Gas'" in note
    assert [each.value for each in model.discharge.values()] == pytest.approx(plan.units["Lake"]["discharge"])


def test_what_the_system_does_not_allow_is_noted():
    start = {"units": {"Lake": {"discharge": [10] * 8, "spill": [1] * 8}}}
    (note,) = load_start(river().to_pyomo(), start).notes
    assert "does not allow its 'spill[Lake]'" in note


def test_flows_are_converted_to_the_systems_unit():
    plan = hydromodel.solve(river(volume_unit="1e3 m3", flow_unit="m3/s"))
    system = river(volume_unit="1e3 m3", flow_unit="m3/h").changed({"Lake.discharge": (0, 1e6)})
    load_start(model := system.changed({"Lake.mw_per_flow": 1 / 3600}).to_pyomo(), plan)
    assert model.discharge["Lake", 2].value == pytest.approx(3600 * plan.units["Lake"]["discharge"][1])


def test_a_start_that_shares_nothing_is_noted():
    result = hydromodel.solve(river(), warm_start=numbered(8))
    assert result.status == "optimal"
    assert "The warm start was not used, since it shares no unit with the system." in result.notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"a": 1}, "is not a result"),
        ({"units": [1]}, "units: must be a table"),
        ({"units": {"A": {"power_mw": [1, "x"]}}}, "period 2: must be a finite number"),
        ({"units": {"A": {"power_mw": [1]}}, "hours": [0]}, "hours: must be"),
        ({"units": {"A": {"power_mw": [1]}}, "timestamps": ["noon"]}, "timestamps: must be"),
        ({"units": {"A": {"power_mw": [1]}}, "timezone": "Mars"}, "not a time zone"),
    ],
)
def test_a_broken_file_is_an_error(tmp_path, content, message):
    (path := tmp_path / "plan.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"plan.json.*{message}"):
        hydromodel.solve(dispatch([1, 2]), warm_start=path)


@pytest.mark.parametrize("network", ["ac", "dc"])
def test_a_networks_state_moves_with_its_periods(network):
    plan = hydromodel.solve("ieee30", "ipopt", network=network)
    model = plan.system_after(1).to_pyomo(network)
    assert "limits" not in load_start(model, plan).notes[0]
    assert check_model(model).feasible


def test_a_prepared_system_shifts_its_last_plan():
    prepared = hydromodel.prepare(river(start="2026-05-04 00:00"))
    assert not any("warm start" in note for note in prepared.solve().notes)
    assert any("2 h earlier" in note for note in prepared.solve({"start": "2026-05-04 02:00"}).notes)
