"""The periods of a schedule: their lengths and, where they are known, their times."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from itertools import accumulate, pairwise
from zoneinfo import ZoneInfo

from hydromodel.declaration.components.values import Values, at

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
            return f"period {period} ({self.starts[period - 1].isoformat(' ', 'minutes')})"
        return f"{'hour' if set(self.hours) == {1.0} else 'period'} {period}"


def find_zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"'{name}' is not a time zone; use a name such as 'Europe/Oslo' or 'UTC'") from None


def from_lengths(hours: Values, count: int, start: datetime | None, zone: ZoneInfo | None) -> Horizon:
    lengths = tuple(at(hours, period) for period in range(1, count + 1))
    if start is None:
        return Horizon(lengths)
    first = _localise(start, zone, None)
    try:
        starts = [first + timedelta(seconds=round(h * 3600, 3)) for h in accumulate(lengths[:-1], initial=0)]
        return Horizon(lengths, tuple(_localise(time, zone, None) for time in starts))
    except OverflowError:
        raise ValueError("the periods run past the end of the calendar") from None


def from_timestamps(timestamps: tuple[datetime, ...], hours: Values | None, zone: ZoneInfo | None) -> Horizon:
    """Periods that begin at these times. The last is as long as `hours` says, or as the one before it."""
    if zone is None and len({time.tzinfo is None for time in timestamps}) > 1:
        raise ValueError("mixes times with and without a UTC offset; set timezone")
    starts: list[datetime] = []
    for time in timestamps:
        starts.append(_localise(time, zone, starts[-1] if starts else None))
    lengths = [(later - earlier) / _HOUR for earlier, later in pairwise(starts)]
    for period, length in enumerate(lengths, start=1):
        if length <= 0:
            hint = "" if starts[0].tzinfo else "; if the clock changes there, set timezone"
            raise ValueError(f"value {period + 1}, {timestamps[period]}, is not after the one before{hint}")
        if hours is not None and abs(length - at(hours, period)) > 1 / 3600:
            raise ValueError(f"period {period} lasts {length:g} h, but hours says {at(hours, period):g}")
    if starts[0].tzinfo is None:
        _refuse_hidden_clock_change(starts, lengths)
    last = at(hours, len(starts)) if hours is not None else lengths[-1] if lengths else 1.0
    return Horizon((*lengths, last), tuple(starts))


def _localise(time: datetime, zone: ZoneInfo | None, previous: datetime | None) -> datetime:
    """The time with a fixed offset, because Python subtracts times of one zone by their wall clocks."""
    if zone is None:
        return time
    if time.tzinfo is None:
        local = time.replace(tzinfo=zone)
        if local.astimezone(UTC).astimezone(zone).replace(tzinfo=None) != time:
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
