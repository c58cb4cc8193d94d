"""The periods of a schedule: their lengths and, where they are known, their times."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from functools import cached_property, lru_cache
from itertools import accumulate, groupby, pairwise
from zoneinfo import ZoneInfo

from hydromodel.declaration.fields.values import Values, at

_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class Horizon:
    hours: tuple[float, ...]  # each period's length
    starts: tuple[datetime, ...] | None = None  # with their UTC offsets, if the times have a zone

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def periods(self) -> range:
        """The periods' numbers, from 1, as the Pyomo model indexes them."""
        return range(1, len(self.hours) + 1)

    def label(self, period: int) -> str:
        """A period as a user would name it."""
        if self.starts:
            return f"period {period} ({spelt(self.starts[period - 1])})"
        return f"{self._noun} {period}"

    @cached_property
    def _noun(self) -> str:
        return "hour" if set(self.hours) == {1.0} else "period"


def spelt(time: datetime) -> str:
    return time.isoformat(" ", "minutes")


def clock(time: datetime) -> datetime:
    return time.replace(tzinfo=None)


def find_zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"'{name}' is not a time zone; use a name such as 'Europe/Oslo' or 'UTC'") from None


@lru_cache(maxsize=2**12)
def exact_hours(hours: float) -> float:
    """Whole minutes, where the figure is those cut short or rounded: 0.0833 h are five."""
    minutes, decimals = round(60 * hours), len(repr(hours).partition(".")[2])
    is_long_enough = decimals > 3 or (decimals == 3 and minutes < 60 and minutes % 5 == 0)
    is_close = minutes > 0 and abs(hours - minutes / 60) < 0.7 * 10.0**-decimals
    return minutes / 60 if is_long_enough and is_close else hours


def from_lengths(hours: Values, count: int, start: datetime | None, zone: ZoneInfo | None) -> Horizon:
    lengths = tuple(exact_hours(at(hours, period)) for period in range(1, count + 1))
    if start is None:
        return Horizon(lengths)
    first = localised(start, zone)
    try:
        starts = [first + timedelta(seconds=round(h * 3600, 3)) for h in accumulate(lengths[:-1], initial=0)]
        return Horizon(lengths, tuple(_localise(time, zone, None) for time in starts))
    except OverflowError:
        raise ValueError("the periods run past the end of the calendar") from None


def from_timestamps(
    timestamps: Sequence[datetime], hours: Values | None, zone: ZoneInfo | None, end: datetime | None = None
) -> Horizon:
    """Periods that begin at these times. The last ends as `hours` or `end` say, or else a like step later."""
    if zone is None and len({time.tzinfo is None for time in timestamps}) > 1:
        raise ValueError("mixes times with and without a UTC offset; set timezone")
    starts: list[datetime] = []
    for time in timestamps:
        starts.append(_localise(time, zone, starts[-1] if starts else None))
    lengths = [(later - earlier) / _HOUR for earlier, later in pairwise(starts)]
    for period, length in enumerate(lengths, start=1):
        if length <= 0:
            is_far = starts[0].tzinfo or length < -1
            hint = f", {timestamps[period - 1]}" if is_far else "; if the clock changes there, set timezone"
            raise ValueError(f"value {period + 1}, {timestamps[period]}, is not after the one before{hint}")
        if hours is not None and abs(length - exact_hours(at(hours, period))) > 1 / 3600:
            raise ValueError(f"period {period} lasts {length:g} h, but hours says {at(hours, period):g}")
    if starts[0].tzinfo is None:
        _refuse_hidden_clock_change(starts, lengths)
    last = lengths[-1] if lengths else 1.0
    if hours is not None:
        last = exact_hours(at(hours, len(starts)))
    elif end := end or _next_in_calendar(starts, zone):
        if zone is None and not (end.tzinfo and starts[-1].tzinfo):
            end = end.replace(tzinfo=starts[-1].tzinfo)
        with suppress(ValueError):  # an interval may be said to end at a time that the clock skips
            last = max((_localise(end, zone, starts[-1]) - starts[-1]) / _HOUR, 0) or last
    return Horizon((*lengths, last), tuple(starts))


def _next_in_calendar(starts: Sequence[datetime], zone: ZoneInfo | None) -> datetime | None:
    """After steps of whole months or days, which are not all equally long."""
    recent = [midnight(time) if zone and _begins_day(time, zone) else clock(time) for time in starts[-3:]]
    if len(recent) < 2 or len({time.time() for time in recent}) > 1:
        return None
    before, last = recent[-2:]
    if all(time.day == last.day <= 28 for time in recent):
        month = 2 * (12 * last.year + last.month - 1) - (12 * before.year + before.month - 1)
        return last.replace(year=month // 12, month=month % 12 + 1)
    return last + (last - before)


def midnight(time: datetime) -> datetime:
    return datetime(time.year, time.month, time.day)


def _begins_day(time: datetime, zone: ZoneInfo) -> bool:
    return time == _localise(midnight(time), zone, None)


def gaps(starts: Sequence[datetime]) -> list[tuple[int, float]]:
    """The periods, from 0, that stand out as too long among even steps; each with the usual hours."""
    is_daily = len({time.time() for time in starts}) == 1
    steps = [(clock(b) - clock(a) if is_daily else b - a) / _HOUR for a, b in pairwise(starts)]
    if len(steps) < 2:
        return []
    usual = max(counts := Counter(steps), key=lambda step: (counts[step], -step))
    if len(steps) <= 3 and max(steps) > 20 * usual:
        return [(steps.index(max(steps)), usual)]
    if 3 * counts[usual] < 2 * len(steps) or (is_daily and len({time.day for time in starts}) == 1):
        return []
    found = []
    for is_usual, group in groupby(range(len(steps)), lambda index: steps[index] == usual):
        run = list(group)
        # Several long periods in a row, or at one end, are a design.
        is_slip = len(run) == 1 or (len(run) == 2 and 0 < run[0] < len(steps) - 2)
        found += [
            (index, usual)
            for index in run
            if not is_usual and is_slip and steps[index] > usual + (usual >= 24)
        ]
    return found


def localised(time: datetime, zone: ZoneInfo | None) -> datetime:
    return _localise(time, zone, None)


def _localise(time: datetime, zone: ZoneInfo | None, previous: datetime | None) -> datetime:
    """The time with a fixed offset, because Python subtracts times of one zone by their wall clocks."""
    if zone is None:
        return time
    if time.tzinfo is None:
        local = time.replace(tzinfo=zone)
        # A date stands for its first moment, also where the clock skips midnight.
        if clock(local.astimezone(UTC).astimezone(zone)) != time != midnight(time):
            raise ValueError(f"{time} does not exist in {zone.key}: the clock skips it")
        repeated = previous is not None and local.astimezone(UTC) <= previous
        time = local.replace(fold=1) if repeated else local
    local = time.astimezone(UTC).astimezone(zone)
    return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)


def _refuse_hidden_clock_change(starts: list[datetime], lengths: list[float]) -> None:
    """Even steps with one hour missing on a weekend night are a clock change, not one long period."""
    counts = Counter(lengths).most_common()
    if len(counts) == 2 and counts[0][1] > 1 and counts[1] == (counts[0][0] + 1, 1):
        after = starts[lengths.index(counts[1][0]) + 1]
        if after.weekday() >= 4 and 1 <= after.hour <= 4:
            raise ValueError(
                f"an hour is missing before {after}, as at a clock change; set timezone ('UTC' if it is none)"
            )
