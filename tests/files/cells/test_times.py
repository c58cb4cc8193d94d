"""Times as system operators publish them."""

from datetime import datetime

import openpyxl
import pytest

from hydromodel import InputWarning, load, save

OSLO = 'timezone = "Europe/Oslo"\ndate_order = "day-first"\nload = "s.csv"\ntimestamps = "s.csv"'
PUBLISHED = {
    "intervals": "MTU (CET/CEST),load\n14.07.2026 23:00 - 15.07.2026 00:00,5\n"
    "15.07.2026 00:00 - 15.07.2026 01:00,6",
    "short intervals": "time,load\n14/07/2026 23:00-00:00,5\n15/07/2026 00:00-01:00,6",
    "ISO intervals": "time,load\n2026-07-14T21:00Z/2026-07-14T22:00Z,5\n"
    "2026-07-14T22:00Z/2026-07-14T23:00Z,6",
    "offsets": "time,load\n2026-07-14 16:00-05:00,5\n2026-07-14 17:00-05:00,6",
    "abbreviations": "time,load\n2026-07-14 23:00 CEST,5\n14 Jul 2026 6:00 PM (EDT),6",
    "zone in the heading": "time (UTC),load\n2026-07-14 21:00,5\n2026-07-14 22:00,6",
    "date and time": "Date,Time,load\n14.07.2026,23:00,5\n15.07.2026,00:00,6",
    "date and interval": "Dato,Hours,load\n14.07.2026,23 - 00,5\n15.07.2026,00 - 01,6",
    "hour ending": "Date,Hour Ending,load\n2026-07-14,24,5\n2026-07-15,1,6",
    "hour ending as a time": "Date,HE,load\n2026-07-14,24:00,5\n2026-07-15,01:00,6",
    "interval end": "Interval End,load\n2026-07-15 00:00,5\n2026-07-15 01:00,6",
    "newest first": "Date,Time,load\n2026-07-15,00:00,6\n2026-07-14,23:00,5",
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_times(toml, name):
    system = load(toml(OSLO, PUBLISHED[name]))
    assert (system.load, system.horizon.hours) == ((5, 6), (1, 1))
    assert system.horizon.starts[0].isoformat() == "2026-07-14T23:00:00+02:00"


@pytest.mark.parametrize(
    ("day", "numbers"),
    [
        ("2026-03-29", range(1, 24)),
        ("2026-03-29", [1, 2, *range(4, 25)]),
        ("2026-10-25", range(1, 26)),
        ("2026-10-25", range(25, 0, -1)),
        ("2026-10-25", [1, 2, 3, "3X", *range(4, 25)]),
        ("2026-10-25", [1, 2, 3, 25, *range(4, 25)]),
    ],
)
def test_hours_ending_over_a_clock_change(toml, day, numbers):
    system = load(toml(OSLO, "Date,HE,load\n" + "".join(f"{day},{n},5\n" for n in numbers)))
    assert system.horizon.hours == (1,) * len(numbers)
    assert [system.horizon.starts[t].hour for t in (0, -1)] == [0, 23]


def test_two_columns_may_be_named_and_one_interval_gives_its_length(toml):
    fields = 'load = 5\ntimestamps = { file = "s.csv", column = ["Tag", "Zeit"] }'
    assert load(toml(fields, "Tag;Zeit\n14.07.2026;00:00 - 00:15")).horizon.hours == (0.25,)


def test_an_abbreviation_of_several_zones_needs_the_timezone(toml, problems):
    fields, csv = 'load = 5\ntimestamps = "s.csv"', "time\n2026-01-14 00:00 CST"
    assert "several meanings" in problems(toml(fields, csv))[0]
    assert load(toml(f'timezone = "Asia/Shanghai"\n{fields}', csv)).horizon.starts[0].hour == 0


def test_a_mistyped_year_is_named(toml):
    csv = "time,load\n2025-07-14 00:00,1\n" + "".join(f"2026-07-14 0{h}:00,1\n" for h in (1, 2, 3))
    with pytest.warns(InputWarning, match="period 1 .2025-07-14 00:00.* lasts 8761 h"):
        load(toml(OSLO, csv))


def test_workbooks_get_date_cells_that_keep_their_offsets(toml):
    system = load(toml(OSLO, "time,load\n2026-10-25 02:00 CEST,5\n2026-10-25 02:00 CET,6"))
    save(system, "s.xlsx")
    assert datetime(2026, 10, 25, 2) in [cell.value for cell in openpyxl.load_workbook("s.xlsx")["series"][3]]
    assert load("s.xlsx") == system
