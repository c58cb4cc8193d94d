import pytest

from hydromodel import InputError, ThermalUnit
from hydromodel.declaration.fields.hints import unknown_field

FIELDS = [
    "ramp_up",
    "ramp_down",
    "volume",
    "volume_initial",
    "volume_final_min",
    "valve",
    "head_loss",
    "cost",
]
FIELDS += ["discharge_max", "delay_h", "reactive", "inflow", "downstream", "pump_max", "start_cost"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("rampup", "ramp_up"),
        ("RampDwon", "ramp_down"),
        ("initial volume", "volume_initial"),
        ("vol_init", "volume_initial"),
        ("volume_intial", "volume_initial"),
        ("delay", "delay_h"),
        ("inflows", "inflow"),
        ("down_stream", "downstream"),
        ("startup_cost", "start_cost"),
    ],
)
def test_another_spelling_gets_its_field(typed, meant):
    assert unknown_field(typed, FIELDS, "plant") == f"; did you mean '{meant}'?"


@pytest.mark.parametrize(
    "typed",
    [
        *("min_up", "min_down", "level_initial", "volume_final_max", "value", "heat_loss", "charge_max"),
        *("active", "outflow", "upstream", "pump_min", "ramp_max", "stop_cost", "ramp_up_time", "cost_d"),
    ],
)
def test_another_meaning_gets_none(typed):
    hint = unknown_field(typed, FIELDS, "plant")
    assert "not modelled" in hint
    assert "'" not in hint


def test_a_subject_is_not_modelled_until_its_field_exists():
    assert unknown_field("uptime", FIELDS, "plant") == "; a minimum up time is not modelled for this plant"
    assert "through 'min_up_h'" in unknown_field("uptime", [*FIELDS, "min_up_h"], "plant")


def test_components_say_it():
    with pytest.raises(InputError, match="scenarios: unknown field; uncertainty is not modelled"):
        ThermalUnit("A", power=(0, 1), cost=(0, 1, 0), scenarios=3)
