"""The zones and offsets that files name, in a heading or beside a time."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from hydromodel.declaration.horizon import find_zone
from hydromodel.errors import words_of
from hydromodel.files.cells.times import Mark

# Each zone with its names in winter, in summer and all year. CST and IST have several meanings, and so are
# known only through the system's timezone.
_NAMES = {
    "WET": ("WET", "WEST", ""),
    "CET": ("CET MEZ", "CEST MESZ", ""),
    "EET": ("EET", "EEST", ""),
    "Europe/London": ("", "BST", ""),
    "America/New_York": ("EST", "EDT", "EPT ET EASTERN"),
    "America/Chicago": ("", "CDT", "CPT CT"),
    "America/Denver": ("MST", "MDT", "MPT MT"),
    "America/Los_Angeles": ("PST", "PDT", "PPT PT PACIFIC"),
    "Australia/Sydney": ("AEST", "AEDT", "AET"),
    "Pacific/Auckland": ("NZST", "NZDT", "NZT"),
}
EUROPEAN = ("WET", "CET", "MEZ", "EET")  # in a heading, these nearly always include the summer time
_PLACES = {name: place for place, names in _NAMES.items() for name in " ".join(names).split()}
_FIXED = {"UTC": 0, "GMT": 0, "Z": 0, "MSK": 3, "JST": 9, "KST": 9, "AWST": 8, "BRT": -3}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d??):?(\d\d)?")
_REPEATS = ("DST", "A", "B", "X", "*")  # they mark the hour that comes twice, which the rows' order shows too


class Clock(NamedTuple):
    """A zone. By a winter name, such as CET, people may also mean the `place` with its summer time."""

    zone: tzinfo
    place: ZoneInfo | None = None


def clock_of(mark: Mark, own: ZoneInfo | None, year: int) -> Clock | None:
    """`own` is the system's zone, whose abbreviations come first."""
    if not isinstance(mark, str):
        return None if mark is None else Clock(mark)
    name = mark.strip().upper().replace("−", "-")
    if name in _REPEATS or name in ("", "LOCAL"):
        return None
    if (offset := _OFFSET.fullmatch(name)) and int(offset[2]) < 24:
        hours, minutes = (int(offset[1] + (part or "0")) for part in offset.groups()[1:])
        return Clock(timezone(timedelta(hours=hours, minutes=minutes)))
    if name in _FIXED:
        return Clock(timezone(timedelta(hours=_FIXED[name])) if _FIXED[name] else UTC)
    last = name.rpartition("/")[2]  # a pair such as CET/CEST stands for its place
    place = own if last in _offsets(own, year) else find_zone(_PLACES.get(last))
    if place is None and "/" in name:
        return Clock(find_zone(mark.strip()) or UTC)
    if place is None:
        raise ValueError(
            f"is in the zone '{mark}', which is unknown or has several meanings; "
            'set timezone to the place that uses it, as in  timezone = "America/Chicago"'
        )
    offsets = _offsets(place, year)
    seasons = (min(offsets.values()), max(offsets.values()))
    for names, stated in zip(_NAMES.get(place.key, ())[:2], seasons, strict=False):
        offsets |= dict.fromkeys(names.split(), stated)
    if name not in offsets:
        return Clock(place)
    return Clock(timezone(offsets[name]), place if offsets[name] < seasons[1] else None)


def zone_meant(name: str, own: ZoneInfo | None) -> tzinfo | None:
    """What a name most likely means where it stands for a whole column."""
    clock = clock_of(name, own, 2025)
    return clock and (clock.place if clock.place and name in EUROPEAN else clock.zone)


def _offsets(zone: ZoneInfo | None, year: int) -> dict[str | None, timedelta]:
    seasons = [datetime(year, month, 1, tzinfo=zone) for month in (1, 7)] if zone else []
    return {day.tzname(): day.utcoffset() or timedelta() for day in seasons}


def is_named(cell: object) -> bool:
    return isinstance(cell, str) and (cell in _PLACES or cell in _FIXED or cell == "CST") and len(cell) > 2


def mark_in(heading: str) -> str:
    """The zone that a heading states, as in "Time (CET/CEST)", "datetime_utc" or "HourUTC"."""
    offset = r"(?i:utc|gmt) ?[-+−]\d\d?(?::?\d\d)?|(?<=\()[-+]\d\d:\d\d"
    if found := re.search(rf"{offset}|\b(?:Europe|America|Asia|Africa|Australia|Pacific)/\w+", heading):
        return found[0]
    words = [word.upper() for word in words_of(re.sub("(?i)(utc|gmt)", r" \1 ", heading))]
    # Two letters are too often a word of some language, unless they stand last.
    names = [w for w in words if is_named(w) or (w in _PLACES and w == words[-1])]
    bracketed = re.findall(r"[(\[]([A-Z]{2,4}T)[)\]]", heading)
    if "STANDARD" in words and names:  # as in "Eastern Standard Time"
        return _NAMES.get(_PLACES.get(names[0], ""), [names[0]])[0].split()[0]
    return "/".join(dict.fromkeys(names[:2] or bracketed[:1]))
