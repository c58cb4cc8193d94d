"""The layouts in which markets and gauges publish. Each row's value is its UTC hour, so a shift shows."""

import warnings
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from hydromodel import InputWarning, load

HOUR = timedelta(hours=1)
OSLO, NEW_YORK, CHICAGO = map(ZoneInfo, ("Europe/Oslo", "America/New_York", "America/Chicago"))
# A summer's day, and the days on which the clock changes.
DAYS = {
    OSLO: ("2025-06-18", "2025-03-30", "2025-10-26"),
    NEW_YORK: ("2025-06-18", "2025-03-09", "2025-11-02"),
}
DAYS[CHICAGO] = DAYS[NEW_YORK]


def moments(day, zone, margin=0, step=HOUR):
    midnight = datetime.fromisoformat(day).replace(tzinfo=zone)
    start, end = ((midnight + timedelta(days=d)).astimezone(UTC) for d in (-margin, 1 + margin))
    return [(start + k * step).astimezone(zone) for k in range((end - start) // step)]


def value(time):
    return int(time.timestamp() // 3600 % 1000)


def later(time, step=HOUR):
    return (time.astimezone(UTC) + step).astimezone(time.tzinfo)


def number(time, step=HOUR):
    """In its day, from 1, counted on through a clock change."""
    return (time.astimezone(UTC) - time.replace(hour=0, minute=0, fold=0).astimezone(UTC)) // step + 1


def utc(time):
    return time.astimezone(UTC)


def read(toml, lines, day, zone, keys='column = "mw"'):
    end = datetime.fromisoformat(day) + timedelta(days=1)
    fields = (
        f'timezone = "{zone}"\nstart = {day}\nend = {end:%Y-%m-%d}\nhours = 1\ndate_order = "month-first"\n'
    )
    reference = ", ".join(filter(None, ['file = "s.csv"', keys]))
    return list(load(toml(f"{fields}load = {{ {reference} }}", "\n".join(lines))).load)


# These say what their clock is, and so are right for a system anywhere.
ZONED = {
    "utc before local": (NEW_YORK, "time_utc,time_ept,mw", lambda t: f"{utc(t):%m/%d/%Y %I:%M %p},{t:%F %R}"),
    "HourUTC": (OSLO, "HourDK,HourUTC,mw", lambda t: f"{t:%F %R},{utc(t):%FT%T}"),
    "run together": (OSLO, "INTERVALSTARTTIME_GMT,mw", lambda t: f"{utc(t):%F %R}"),
    "prevailing time": (NEW_YORK, "datetime_beginning_ept,mw", lambda t: f"{t:%F %R}"),
    "CET": (OSLO, "Start (CET),End (CET),mw", lambda t: f"{t:%F %R},{later(t):%F %R}"),
    "CET/CEST": (OSLO, "MTU (CET/CEST),mw", lambda t: f"{t:%F %R} - {later(t):%F %R}"),
    "words after the zone": (OSLO, "Zeit [MEZ/MESZ] Beginn,mw", lambda t: f"{t:%F %R}"),
    "a place": (OSLO, "Time Europe/Oslo,mw", lambda t: f"{t:%F %R}"),
    "an offset": (OSLO, "Time (UTC+01:00),mw", lambda t: f"{utc(t) + HOUR:%F %R}"),
    "a title": (OSLO, "All times are in UTC\nTime,mw", lambda t: f"{utc(t):%F %R}"),
    "a row below": (OSLO, "Time,mw\n(UTC),MW", lambda t: f"{utc(t):%F %R}"),
    "a column": (NEW_YORK, "Time Stamp,Time Zone,mw", lambda t: f"{t:%F %R},{t:%Z}"),
    "a column of offsets": (NEW_YORK, "Date,Time,UTC offset,mw", lambda t: f"{t:%F,%R,%z}"),
    "marks": (OSLO, "MTU,mw", lambda t: f"{t:%F %R} ({t:%Z}) - {later(t):%F %R} ({later(t):%Z})"),
    "Unix time": (OSLO, "timestamp,mw", lambda t: f"{t.timestamp():.0f}"),
    "ends as moments": (NEW_YORK, "datetime_ending_ept,mw", lambda t: f"{later(t):%F %R}"),
    "ends as labels": (NEW_YORK, "Hour Ending (EPT),mw", lambda t: f"{t:%F} {t.hour + 1:02}:00"),
    "ends in UTC": (OSLO, "period_end_utc,mw", lambda t: f"{utc(t) + HOUR:%F %R}"),
    "numbers in CET": (OSLO, "Date,Hour (CET),mw", lambda t: f"{t:%F},{number(t)}"),
}
LOCAL = {
    "Spanish": (OSLO, "Fecha,Hora,mw", lambda t: f"{t:%F},{number(t)}"),
    "unknown words": (OSLO, "日付,時刻,mw", lambda t: f"{t.year}年{t.month}月{t.day}日,{number(t)}"),
    "French months": (OSLO, "Début,mw", lambda t: f"{t.day} {MONTHS[t.month]} {t:%Y %Hh%M}"),
    "no heading": (OSLO, ",Hours,mw", lambda t: f"{t:%F},{t:%H} - {t + HOUR:%H}"),
    "pandas' index": (OSLO, ",mw", lambda t: f"{t:%F %T}"),
    "four columns": (OSLO, "Año,Mes,Día,Hora,mw", lambda t: f"{t:%Y,%m,%d},{number(t)}"),
    "five columns": (OSLO, "day,month,year,hour,minute,mw", lambda t: f"{t:%d,%m,%Y,%H,%M}"),
    "packed": (OSLO, "YYYYMMDD,HH,mw", lambda t: f"{t:%Y%m%d},{number(t)}"),
    "packed hours": (OSLO, "MESS_DATUM,mw", lambda t: f"{t:%Y%m%d%H}"),
    "from and to": (OSLO, "Datum,bis,von,mw", lambda t: f"{t:%F},{t + HOUR:%R},{t:%R}"),
    "until": (OSLO, "Datum bis,mw", lambda t: f"{later(t):%F %R}"),
    "marked DST": (CHICAGO, "Hour Ending,mw", lambda t: f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold}"),
    "published before": (OSLO, "Published,Delivery,mw", lambda t: f"{t - 30 * HOUR:%F %R},{t:%F %R}"),
    "ranges in ISO": (OSLO, "Time,mw", lambda t: f"{t:%F %R}-{t + HOUR:%R}"),
}
MONTHS = {3: "mars", 4: "avril", 6: "juin", 10: "octobre"}


def lines_of(layout, day, margin=2):
    zone, header, times = layout
    return [header, *(f"{times(t)},{value(t)}" for t in moments(day, zone, margin))]


@pytest.mark.parametrize("season", range(3))
@pytest.mark.parametrize("name", ZONED)
def test_a_stated_zone_is_honoured(toml, name, season):
    day, far = DAYS[ZONED[name][0]][season], ZoneInfo("Europe/Helsinki")
    assert read(toml, lines_of(ZONED[name], day), day, far) == [*map(value, moments(day, far))]


@pytest.mark.parametrize("season", range(3))
@pytest.mark.parametrize("name", LOCAL)
def test_local_times_in_one_column_or_several(toml, name, season):
    zone = LOCAL[name][0]
    day = DAYS[zone][season]
    assert read(toml, lines_of(LOCAL[name], day), day, zone) == [*map(value, moments(day, zone))]


@pytest.mark.parametrize("day", DAYS[CHICAGO])
@pytest.mark.parametrize("order", ["by time", "by interval"])
def test_an_hour_and_its_interval(toml, day, order):
    quarters = moments(day, CHICAGO, 1, HOUR / 4)
    if order == "by interval":
        quarters.sort(key=lambda t: (t.date(), t.hour, t.minute))
    lines = ["DeliveryDate,DeliveryHour,DeliveryInterval,mw,DSTFlag"]
    lines += [f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{value(t)},{'NY'[t.fold]}" for t in quarters]
    assert read(toml, lines, day, CHICAGO) == [*map(value, moments(day, CHICAGO))]


@pytest.mark.parametrize("name", ["HourUTC", "Spanish", "a column"])
@pytest.mark.parametrize("season", range(3))
def test_rows_out_of_order_are_sorted(toml, name, season):
    layout = (ZONED | LOCAL)[name]
    zone, day = layout[0], DAYS[layout[0]][season]
    header, *rows = lines_of(layout, day)
    rows.sort(key=lambda row: int(row.rpartition(",")[2]) * 37 % 101)
    assert read(toml, [header, *rows], day, zone) == [*map(value, moments(day, zone))]


def test_a_winter_name_in_summer(toml):
    """EST is taken at its word, with a note. So is CET, if the file's spring shows no summer time."""
    day, fixed = "2025-06-18", (NEW_YORK, "Time (EST),mw", lambda t: f"{utc(t) - 5 * HOUR:%F %R}")
    with pytest.warns(InputWarning, match='EST is read as UTC-05:00 all year.*"America/New_York"'):
        assert read(toml, lines_of(fixed, day), day, NEW_YORK) == [*map(value, moments(day, NEW_YORK))]
    wall = (NEW_YORK, "Time (EST),mw", lambda t: f"{t:%F %R}")
    keys = 'column = "mw", timezone = "America/New_York"'
    for lines, given in ((lines_of(wall, day), keys), (lines_of(wall, day, 110), 'column = "mw"')):
        assert read(toml, lines, day, NEW_YORK, given) == [*map(value, moments(day, NEW_YORK))]
    fixed = (OSLO, "Time (CET),mw", lambda t: f"{utc(t) + HOUR:%F %R}")
    with pytest.warns(InputWarning, match=r"CET is read as UTC\+01:00 all year"):
        assert read(toml, lines_of(fixed, day, 90), day, OSLO) == [*map(value, moments(day, OSLO))]


def test_a_clock_without_summer_time_is_noticed_far_from_the_horizon(toml):
    lines = lines_of((OSLO, "Time,mw", lambda t: f"{utc(t) + HOUR:%F %R}"), "2025-06-18", 90)
    with pytest.warns(InputWarning, match="2025-03-30 02:00:00, which the clock skips"):
        read(toml, lines, "2025-06-18", OSLO)
    right = [*map(value, moments("2025-06-18", OSLO))]
    assert read(toml, lines, "2025-06-18", OSLO, 'column = "mw", timezone = "UTC+1"') == right


def test_the_user_can_say_that_times_are_ends(toml):
    day = "2025-06-18"
    lines = lines_of((OSLO, "SETTLEMENTDATE,mw", lambda t: f"{later(t):%Y/%m/%d %T}"), day)
    assert read(toml, lines, day, OSLO, 'column = "mw", ends = true') == [*map(value, moments(day, OSLO))]
    with pytest.warns(InputWarning, match="from 01:00 to midnight, as the ends of periods do"):
        read(toml, lines, day, OSLO)
    assert read(toml, lines, day, OSLO, 'column = "mw", ends = false')[1] == value(moments(day, OSLO)[0])


def test_hours_from_one_evening_to_the_next_morning(toml):
    csv = "Fecha,Hora,mw\n2025-06-17,23,1\n2025-06-17,24,2\n2025-06-18,1,3\n2025-06-18,2,4"
    assert load(toml('start = 2025-06-18\nend = 2025-06-18T02:00:00\nload = "s.csv"', csv)).load == (3, 4)


def test_days_that_run_on_past_midnight_under_one_date(toml):
    day = "2025-06-18"
    lines = ["Gas day,Time,mw", *(f"{t - 6 * HOUR:%F},{t:%R},{value(t)}" for t in moments(day, OSLO, 2))]
    assert read(toml, lines, day, OSLO) == [*map(value, moments(day, OSLO))]


@pytest.mark.parametrize("day", DAYS[OSLO])
def test_a_table_without_a_header_by_position(toml, day):
    lines = [
        "PRICES;",
        *(f"{t:%Y;%m;%d};{number(t)};1.25;{value(t)}.00;" for t in moments(day, OSLO, 1)),
        "*",
    ]
    assert read(toml, lines, day, OSLO, "column = 6") == [*map(value, moments(day, OSLO))]


def test_a_position_tells_equal_headings_apart(toml, problems):
    csv = "Exported\nhour,mw,mw\nh,MW,MW\n1,2,3\n2,4,5"
    assert "as in  column = 2" in problems(toml('load = { file = "s.csv", column = "mw" }', csv))[0]
    assert load(toml('load = { file = "s.csv", column = 3 }', csv)).load == (3, 5)
    assert "has no column 4" in problems(toml('load = { file = "s.csv", column = 4 }', csv))[0]


ACROSS = {
    "counted": ([f"H{n}" for n in range(1, 26)], lambda t: f"H{number(t)}"),
    "by the clock": (
        [f"Hour {n}" for n in (1, 2, "3A", "3B", *range(4, 25))],
        lambda t: f"Hour {t.hour + 1}" + "AB"[t.fold] * (t.hour == 2),
    ),
    "bare numbers": ([*map(str, range(1, 26))], lambda t: str(number(t))),
}


@pytest.mark.parametrize("day", DAYS[OSLO])
@pytest.mark.parametrize("name", ACROSS)
def test_hours_across_the_columns(toml, name, day):
    headings, heading_of = ACROSS[name]
    days = {}
    for t in moments(day, OSLO, 2):
        days.setdefault(t.date(), {})[heading_of(t)] = str(value(t))
    lines = [",".join(["Date", "Zone", *headings, "Average"])]
    for date, cells in reversed(days.items()):
        lines += [",".join([str(date), "North", *(cells.get(h, "") for h in headings), "7"])]
        lines += [",".join([str(date), "South", *("1" if h in cells else "" for h in headings), "1"])]
    assert read(toml, lines, day, OSLO, 'where = { Zone = "North" }') == [*map(value, moments(day, OSLO))]


def test_one_row_of_hours_without_a_date(toml):
    header = ",".join(["Node", *(f"HE {n}" for n in range(1, 25))])
    csv = "\n".join(
        [header, *(",".join([name, *(str(k * n) for n in range(24))]) for k, name in enumerate("ABC"))]
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert load(toml('load = { file = "s.csv", where = { Node = "C" } }', csv)).load == (
            *range(0, 48, 2),
        )


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ('# a "remark, one; two\n#\n' * 150 + "site\tdatetime\tmw\tcode\n15s\t20d\t14n\t10s", "1\t{}\t{}\tP"),
        ("#Station, river and basin\n" * 60 + "#Timestamp;mw", "{};{},0"),
        ("Prepared by the grid, for all\n" * 120 + "Time;mw", "{};{},0"),
        ("Time,BZN|NO1 forecast,mw", "{},BZN|NO1,{}"),
        ("Time,Flags,mw", "{},A;e,{}"),
        ("Time|Area, zone|mw", "{}|North|{},0"),
    ],
    ids=range(6),
)
def test_what_separates_the_cells(toml, head, row):
    day = "2025-06-18"
    lines = [head, *(row.format(f"{t:%F %R}", value(t)) for t in moments(day, OSLO, 1)), "Source: the grid"]
    assert read(toml, lines, day, OSLO) == [*map(value, moments(day, OSLO))]
