"""Outages, which are given by their periods or by their times."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Annotated, Any, NamedTuple

from hydromodel.declaration.fields.values import Kind, _integer, _items, is_list, read_each, shown, timestamp


class Span(NamedTuple):
    """Without an end, it stands for the period that holds its start."""

    start: datetime
    end: datetime | None


def _is_day(time: Any) -> bool:
    return ":" not in str(time) and len(str(time).strip()) <= 10


def _outage(value: Any) -> int | Span:
    """A date alone stands for its whole day, also as the end of a span."""
    if isinstance(value, Span):
        return value
    if hasattr(value, "left"):
        value = value.left, value.right
    ends = value.split(" to ") if isinstance(value, str) else _items(value, "") if is_list(value) else [value]
    if len(ends) == 1 and "-" not in str(ends[0])[1:5]:
        return _integer(value)
    if not 1 <= len(ends) <= 2:
        raise ValueError(f"must be a period's number, or a pair of times (from, to), not {shown(value)}")
    start, end = timestamp(ends[0]), timestamp(ends[-1]) + timedelta(days=_is_day(ends[-1]))
    if not ends[1:] and end == start:
        return Span(start, None)
    if (end <= start) if bool(start.tzinfo) == bool(end.tzinfo) else end.date() < start.date():
        raise ValueError(f"ends at {end}, which is not after its start, {start}")
    return Span(start, end)


def read_outages(value: Any) -> tuple[Any, ...]:
    items: Sequence[Any] = (
        [value] if isinstance(value, str) else _items(value, "a list of period numbers or times")
    )
    return read_each(list(items), _outage)


# A system turns the times into its periods' numbers.
Outages = Annotated[tuple[int, ...], Kind("integers", read_outages)]
