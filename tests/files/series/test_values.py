"""Rows that share a time, cells without a number, units in headings, and what `check` shows of them."""

from datetime import datetime, timedelta

import pytest
from click.testing import CliRunner

from hydromodel import InputWarning, load
from hydromodel.cli import main

TWO_HOURS = "start = 2025-06-18\nend = 2025-06-18T02:00:00\nhours = 1\n"
ZONES = "Time,Name,Id,mw\n" + "".join(
    f"06/{{0}}/2025 0{hour}:00,{name},{61750 + k},{10 * hour + k}\n"
    for hour in range(3)
    for k, name in enumerate(["WEST", "EAST"])
)
RIVER = (
    'load = 5\nflow_unit = "m3/s"\nvolume_unit = "hm3"\n{}\n'
    '[[hydro]]\nname = "H"\nmw_per_flow = 1\npower = [0, 9]\nrun_of_river = true\nspill = true\ninflow = {}'
)


def column(*keys):
    return "{ " + ", ".join(['file = "s.csv"', *keys]) + " }"


def market(*keys, top=""):
    return f'{top}\n[[markets]]\nname = "M"\nprice = {column(*keys)}'


@pytest.mark.parametrize("day", ["18", "05"], ids=["plain dates", "dates in doubt"])
@pytest.mark.parametrize("field", ["load", "timestamps"])
def test_rows_of_one_time_are_never_hours_in_a_row(toml, problems, day, field):
    name = "mw" if field == "load" else "Time"
    top = 'load = 1\ndate_order = "month-first"\n' * (field != "load")
    (found, *_) = problems(toml(f"{top}{field} = {column(f'column = {name!r}')}", ZONES.format(day)))
    assert "line 2 and line 3 have the same time" in found
    assert "the column 'Name' or 'Id' tells them apart" in found
    assert 'where = { "Name" = "WEST" }' in found


@pytest.mark.parametrize("where", ['Name = "east"', "Id = 61751", '3 = "61751"'])
def test_rows_are_selected(toml, where):
    fields = TWO_HOURS + "load = " + column('column = "mw"', f"where = {{ {where} }}")
    assert load(toml(fields, ZONES.format(18))).load == (1, 11)


def test_a_selection_that_finds_nothing_lists_what_there_is(toml, problems):
    fields = "load = " + column('column = "mw"', 'where = { Name = "Hub" }')
    assert "has no row with 'Hub'; there are 'WEST', 'EAST'" in problems(toml(fields, ZONES.format(18)))[0]


def test_a_workbooks_cell_can_select_rows(toml, workbook):
    toml("", ZONES.format(18))
    reference = column('column = "mw"', 'where = { Name = "EAST" }')
    assert load(
        workbook(system=[["field", "value"], ["format", 1], ["load", reference]], series=[])
    ).load == (1, 11, 21)


def test_gauges_that_share_their_days(toml, problems):
    csv = "site,date,mw\n" + "".join(
        f"{site},2025-06-{day},{day + site}\n" for site in (1, 2) for day in (17, 18)
    )
    assert "'site' tells them apart" in problems(toml("load = " + column('column = "mw"'), csv))[0]
    assert load(toml("load = " + column('column = "mw"', "time = []"), csv)).load == (18, 19, 19, 20)


def test_a_day_beside_each_of_its_rows(toml):
    csv = "date,mw\n" + "2025-06-18,5\n" * 96
    assert len(load(toml('hours = 0.25\nload = "s.csv"', csv)).load) == 96
    with pytest.warns(InputWarning, match="taken in order, 1 h each, since its dates repeat"):
        load(toml('load = "s.csv"', csv))


def test_downloads_that_overlap(toml):
    csv = "time,mw\n" + "".join(f"2025-06-18 0{h}:00,{h}\n" for h in (0, 1, 2, 1, 2, 3))
    with pytest.warns(InputWarning, match="such repeated rows count once"):
        assert load(toml('load = "s.csv"', csv)).load == (0, 1, 2, 3)


@pytest.mark.parametrize("cell", ["", "-", "n/e", "NaN", "-999", "Ice"])
def test_a_cell_without_a_value_matters_only_where_it_is_needed(toml, problems, cell):
    def csv(bad):
        return "time,flow\n" + "".join(f"2025-06-18 0{h}:00,{cell if h == bad else 50}\n" for h in range(4))

    fields = RIVER.format(TWO_HOURS, '"s.csv"')
    assert load(toml(fields, csv(2))).hydro[0].inflow == (50, 50)
    (found,) = problems(toml(fields, csv(1)))
    assert "hydro plant 'H', inflow: s.csv, line 3, column 'flow'" in found
    (found,) = problems(toml(fields.replace("hours = 1", "hours = 2"), csv(1)))  # nor does a mean hide it
    assert "line 3" in found


def test_marks_that_may_be_true_values(toml):
    csv = "time,x\n2025-06-18 00:00,{}\n2025-06-18 01:00,{}\n"
    with pytest.warns(InputWarning, match="line 3, column 'x': is -999, which may mark a missing value"):
        assert load(toml(market(), csv.format(40, -999))).markets[0].price == (40, -999)
    assert load(toml(market(), csv.format(-400, -999))).markets[0].price == (-400, -999)
    with pytest.warns(InputWarning, match="is -9999, which may mark a missing value"):
        load(toml(RIVER.format("", '"s.csv"'), "flow\n50\n-9999"))


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("flow_cfs", "is headed cfs, but flow_unit is m3/s"),
        ("FlowCFS", "is headed CFS"),
        ("Flow [l/s] daily mean", "is headed l/s"),
        ('"Discharge, cubic feet per second"', "is headed cubic feet per second"),
    ],
)
def test_a_unit_counts_anywhere_in_a_heading(toml, problems, heading, message):
    assert message in problems(toml(RIVER.format("", '"s.csv"'), f"{heading}\n100\n"))[0]
    assert load(toml(RIVER.format("", column("scale = 0.5")), f"{heading}\n100\n")).hydro[0].inflow == (50,)


@pytest.mark.parametrize("heading", ["flow_m3s", "Flow West", "flow_L", "Flow (m³/s) at GL"])
def test_other_words_are_no_unit(toml, heading):
    assert load(toml(RIVER.format("", '"s.csv"'), f"{heading}\n100\n")).hydro[0].inflow == (100,)


def test_a_volume_is_no_flow(toml):
    with pytest.warns(InputWarning, match="is headed Mm3, which is a volume, but is read as a flow in m3/s"):
        load(toml(RIVER.format("", '"s.csv"'), "Inflow (Mm3)\n2\n"))


@pytest.mark.parametrize(
    ("rows", "mw"),
    [
        (["2025-06-18 00:00,25", "2025-06-18 00:15,50"], (100, 200)),
        (["2025-10-25,2400", "2025-10-26,5000"], (100, 200)),
    ],
)
def test_energy_becomes_power(toml, rows, mw):
    fields = 'timezone = "Europe/Oslo"\ntimestamps = "s.csv"\nload = ' + column('column = "Load"')
    with pytest.warns(InputWarning, match="is headed MWh, so each value is divided by its row's hours"):
        assert load(toml(fields, "\n".join(["time,Load [MWh] as measured", *rows]))).load == pytest.approx(mw)


@pytest.mark.parametrize(
    "csv", ["Price (NOK/MWh)\n5", "price_nok_mwh\n5", "SpotPriceNOK\n5", "x,Currency\n5,NOK"]
)
def test_another_currency_is_noted(toml, csv):
    with pytest.warns(InputWarning, match="(?i)is headed nok.*, but the system's currency is €"):
        load(toml(market("column = 1", top='currency = "€"'), csv))
    for currency in ('currency = "NOK"', 'currency = "kr"', ""):
        assert load(toml(market("column = 1", top=currency), csv)).markets[0].price == (5,)


def test_years_of_rows_are_cut_to_the_horizon(toml, problems):
    times = [datetime(2024, 1, 1) + timedelta(minutes=15 * k) for k in range(45_000)]
    csv = "time,mw\n" + "".join(f"{time},{time.month}\n" for time in times)
    assert load(toml('start = 2025-02-03\nend = 2025-02-10\nload = "s.csv"', csv)).load == (2,) * 672
    assert "give a start and an end" in problems(toml('load = "s.csv"', csv))[0]


def test_check_shows_how_each_series_was_understood(toml):
    csv = (
        "Area,Hour Ending (UTC),Load (MW)\nA,2025-06-18 01:00,5\nB,2025-06-18 01:00,7\nA,2025-06-18 02:00,6\n"
    )
    path = toml("load = " + column('column = "Load"', 'where = { Area = "A" }'), csv)
    assert (
        "load: s.csv, column 'Load (MW)' where Area is 'A'; MW; UTC, stamped at their ends; "
        "2 rows, starting from 2025-06-18 00:00+00:00 to 2025-06-18 01:00+00:00"
    ) in CliRunner().invoke(main, ["check", path, "--no-search"]).output
