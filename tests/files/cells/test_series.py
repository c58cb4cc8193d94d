"""CSV files as people save them."""

import warnings
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hydromodel import InputError, InputWarning, load, solve
from hydromodel.files.cells.numbers import readings

COLUMN = 'load = { file = "s.csv", column = "load" }'
SAVED = {
    "semicolons and decimal commas": "hour;load\n1;1200,5\n2;900\n",
    "thousands commas": 'hour,load\n1,"1,200.5"\n2,900\n',
    "thousands points": "hour;load\n1;1.200,5\n2;900\n",
    "thousands spaces": "hour\tload\n1\t1\u202f200,5\n2\t900\n",
    "thousands apostrophes": "hour;load\n1;1’200.5\n2;900\n",
    "one column with decimal commas": "load\n1200,5\n900",
    "case, spaces and unit": " Hour , LOAD (MW) \r1, 1200.5\r2, 9E2\r",
    "titles": "Load\nExported,2026-01-05\nRows,2\n\nhour,load\n1,1200.5\n2,900\n",
    "units row and totals": "hour,load\nh,MW\n1,1200.5\n2,900\nTotal,2100.5\n",
    "empty rows and columns": ",,\n,hour,load,\n,1,1200.5,\n,,,\n  \n,2,900,\n,,,\n",
    "rows of statistics": "hour,load\n1,1200.5\n2,900\nSum,2100.5\nAverage,1050.25\nMax:,1200.5\n",
    "periods with names": "block,load\nMax,1200.5\nMin,900\n",
    "hours past midnight": "hour,load (MWh)\n23,1200.5\n0,900\n",
    "sep line": "sep=|\r\nhour|load\r\n1|1200.5\r\n2|900\r\n",
    "periods out of order": "period,load\n2,900\n1,1200.5\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_layouts(toml, name):
    assert load(toml(COLUMN, SAVED[name])).load == (1200.5, 900)


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [("Été", e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman")]
    + [("Żarnowiec", "cp1250"), ("Нагрузка", "cp1251"), ("负荷", "gbk"), ("負荷", "cp932")],
)
def test_encodings(toml, heading, encoding):
    path = toml(f'load = {{ file = "s.csv", column = "{heading}" }}', f"t,x,{heading}\n1,2,30\n", encoding)
    assert load(path).load == (30,)


@pytest.mark.parametrize(
    ("csv", "message"),
    [
        ("hour,load\n1,5\n2,\n", "s.csv, line 3, column 'load': system, load: is empty"),
        ("hour,load\n1,5\n2\n", "line 3, column 'load': system, load: is empty"),
        ("load\n-\n5\n", "line 2, column 'load': system, load: '-' is not a number"),
        ("hour,load\n1,NaN\n", "is NaN"),
        ("hour,load\n1,#REF!\n", "spreadsheet error #REF!"),
        ("hour,load\n1,10²\n", "'10²' is not a number"),
        ("hour,load\n1,−5\n", "s.toml, line 2 (s.csv, column 'load'): system, load: value 1 must not be neg"),
        ("hour;load\n1;1.200\n2;900\n", "'1.200' is ambiguous: it is 1.200 with a decimal mark, or 1200"),
        ("hour\tload\n1\t1,200\n", "'1,200' is ambiguous"),
        ("hour,load\n1,1,200\n2,900\n", "line 2: has more cells than the header"),
        ('hour,load,note\n1,5,"oops\n2,6,\n', "line 2: a quotation mark is never closed"),
        ("period,load\n1,5\n3,6\n", "line 3: period 2 has no row"),
        ("period,load\n1,5\n1,6\n", "period 1 has two rows"),
        ("load,load\n1,2\n", "two columns are called 'load'"),
        ("hour,laod\n1,2\n", "s.csv has no column 'load'; did you mean 'laod'?"),
        ("hour,load (kW)\n1,2\n", "is headed kW, but must be in MW"),
        ("hour,load (kWh)\n1,2\n", "is headed kWh, but must be in MW"),
        ("hour,load\n,GW\n1,2\n", "is headed GW"),
        ("1,2\n3,4\n", "has no header"),
        ("hour,load\n", "has no values"),
        ("", "s.csv: is empty"),
    ],
)
def test_what_cannot_be_read_is_named(toml, problems, csv, message):
    (found,) = problems(toml(COLUMN, csv))
    assert message in found


@pytest.mark.parametrize(
    ("setting", "csv", "value"),
    [
        ('decimal = ","', "t;load\n1;1.200\n", 1200),
        ('decimal = "."', "t;load\n1;1.200\n", 1.2),
        ("", "t;load;other\n1;1.200;0,5\n", 1200),
        ("", "t;load;other\n1;1.200;0.5\n", 1.2),
        ("", "t;load\n1;1,200\n", 1.2),
        ("", 't,load\n1,"1,200"\n', 1200),
    ],
)
def test_what_settles_the_decimal_mark(toml, setting, csv, value):
    assert load(toml(f"{setting}\n{COLUMN}", csv)).load == (value,)


def test_a_gap_in_a_single_column_is_noted(toml):
    with pytest.warns(InputWarning, match="the empty row 3 is skipped"):
        assert load(toml('load = "s.csv"', "MW\n5\n\n7\n")).load == (5, 7)


@pytest.mark.parametrize(
    ("hours", "csv", "note"),
    [
        (
            1,
            "hour,load\n1,5\n2,6\n4,7\n",
            "line 4, column 'hour': 4 follows 2, but the row is read as period 3",
        ),
        (1, "hour,load\n3,5\n2,6\n1,7\n", "2 follows 3"),
        (1, "hour,load\n0,5\n4,6\n8,7\n", "4 follows 0"),
        (1, "hour,load\n1,5\n2,6\n,7\n", "line 4, column 'hour': is not numbered like the rows above"),
        (1, "period,load\n1,5\n2,6\nSumme,7\n", "is read as period 3"),
        (4, "hour,load (MWh)\n0,5\n4,6\n8,7\n", "is headed MWh, but is read as MW"),
    ],
)
def test_rows_that_may_not_mean_what_is_read_are_noted(toml, hours, csv, note):
    with pytest.warns(InputWarning, match=note):
        assert load(toml(f"hours = {hours}\n{COLUMN}", csv)).load == (5, 6, 7)


def test_times_beside_a_series_that_are_not_the_systems_are_noted(toml):
    csv = "time,load\n2026-06-01 00:00,5\n2026-06-01 00:15,6\n"
    assert load(toml(f"hours = 0.25\nstart = 2026-06-01\n{COLUMN}", csv)).load == (5, 6)
    with pytest.warns(InputWarning, match="its times are 0.25 h apart, but a period lasts 1 h"):
        load(toml(COLUMN, csv))
    with pytest.warns(InputWarning, match="the row of 2026-06-01 00:00:00 is used for period 1 .2026-06-02"):
        load(toml(f"hours = 0.25\nstart = 2026-06-02\n{COLUMN}", csv))


def test_a_file_alone_gives_the_column_of_the_unit(toml, problems):
    sun = 'load = 5\n[[profiles]]\nname = "Sun"\npower = "s.csv"'
    assert load(toml(sun, "hour,Moon,Sun\n1,2,3\n")).units["Sun"].power == (3,)
    assert "say which one is meant" in problems(toml(sun, "hour,a,b\n1,2,3\n"))[0]


def test_a_column_of_any_workbook(toml, workbook):
    workbook(June=[["Forecast"], ["hour", "demand"], [1, 7], [2, 8]])
    assert load(toml('load = { file = "s.xlsx", sheet = "june", column = "Demand" }')).load == (7, 8)


def test_a_flow_in_another_unit_is_refused(toml, problems):
    fields = (
        'load = 5\nflow_unit = "m3/s"\nvolume_unit = "hm3"\n'
        '[[hydro]]\nname = "H"\nmw_per_flow = 1\npower = [0, 9]\nrun_of_river = true\ninflow = "s.csv"'
    )
    assert load(toml(fields, "inflow (m³/s)\n−3\n")).hydro[0].inflow == (-3,)
    assert "is headed cfs, but flow_unit is m3/s" in problems(toml(fields, "inflow (cfs)\n3\n"))[0]


@pytest.mark.parametrize(
    "written",
    [
        "2026-01-31T14:00",
        "31/01/2026 14:00",
        "1/31/2026 2:00 PM",
        "31.1.2026 14.00",
        "2026/01/31 14:00:00",
        "31 Jan 2026 14:00",
        "January 31, 2026 2:00pm",
    ],
)
def test_dates(toml, written):
    system = load(toml('load = 5\ntimestamps = "s.csv"', f"time;x\n{written};1\n"))
    assert system.timestamps == (datetime(2026, 1, 31, 14),)


def test_ambiguous_dates(toml, problems):
    fields, csv = 'load = 5\ntimestamps = "s.csv"', "time\n01/02/2026 10:00\n"
    assert "day or month may come first" in problems(toml(fields, csv))[0]
    assert load(toml(f'date_order = "month-first"\n{fields}', csv)).timestamps[0].month == 1
    assert "serial date" in problems(toml(fields, "time\n46024.5\n"))[0]


@pytest.mark.parametrize(
    ("day", "hours"), [("2026-03-29", [0, 1, *range(3, 24)]), ("2026-10-25", [0, 1, 2, *range(2, 24)])]
)
def test_quarter_hours_over_a_clock_change(toml, problems, day, hours):
    times = [
        datetime.fromisoformat(day) + timedelta(hours=h, minutes=m) for h in hours for m in (0, 15, 30, 45)
    ]
    csv = "time;load\n" + "".join(f"{time:%d.%m.%Y %H:%M};100\n" for time in times)
    fields = 'load = "s.csv"\ntimestamps = "s.csv"'
    assert "set timezone" in problems(toml(fields, csv))[0]
    system = load(toml(f'timezone = "Europe/Oslo"\n{fields}', csv))
    assert set(system.horizon.hours) == {0.25}
    assert solve(system, "ipopt").cost == pytest.approx(len(hours) * 100 * 10)


@given(st.decimals(-(10**9), 10**9, places=2), st.sampled_from([",.", ".,", " ,", "\xa0.", "'."]))
def test_any_number_in_any_locale(number, marks):
    text = f"{number:,}".translate(str.maketrans(",.-", marks + "−"))
    assert set(readings(text).values()) == {Decimal(number)}


PIECES = ["load", "period", "MW", "total", "1", "2,5", "1.200", "-", "inf", "é", *',;\t\n\n\r"#( \0']


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.sampled_from(PIECES)), st.sampled_from(["utf-8", "cp1252", "utf-16"]))
def test_any_text_gives_values_that_it_holds_or_an_input_error(toml, pieces, encoding):
    warnings.simplefilter("ignore", InputWarning)
    try:
        assert 0 not in load(toml('load = "s.csv"', "load" + "".join(pieces), encoding)).load
    except InputError as error:
        assert all(line.startswith(("s.csv", "s.toml")) for line in error.problems)
