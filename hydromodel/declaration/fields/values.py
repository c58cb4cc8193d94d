"""The kinds of value that a field can hold, each with the reader that checks it."""

import math
import numbers
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Annotated, Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from hydromodel.declaration.fields.dated import Dated, Flagged, dated, flagged, own_times, times_of
from hydromodel.errors import did_you_mean, shortened

# Beyond this, squares and products of the data lose the digits that the tolerance needs, or overflow.
LARGEST_NUMBER = 1e15
MOST_PERIODS = 40_000  # a year of quarter hours fits
MOST_DATED_VALUES = 1_100_000  # of a series that is cut to the horizon: ten years of five minutes

Values = float | tuple[float, ...]
Function = Callable[..., Any]


@dataclass(frozen=True)
class Kind:
    """Tells pydantic how to read a value, and file formats how to lay it out."""

    name: str
    read: Callable[[Any], Any]
    parts: tuple[str, ...] = ()
    shortest: int | None = None

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)


def at(values: Values, period: int) -> float:
    """The value of a scalar-or-series attribute in a period, counted from 1."""
    return values[period - 1] if isinstance(values, tuple) else values


def each(values: Values) -> tuple[float, ...]:
    """The series, or the scalar on its own."""
    return values if isinstance(values, tuple) else (values,)


def shown(value: Any) -> str:
    """A value short enough for a message."""
    text = repr(value).replace("\n", " ")
    return text if len(text) <= 40 else text[:37] + "..."


def is_list(value: Any) -> bool:
    ordered = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set | frozenset)
    return ordered and getattr(value, "ndim", 1) > 0


def _items(value: Any, expected: str, most: int = MOST_PERIODS) -> list[Any]:
    if not is_list(value):
        raise ValueError(f"must be {expected}, not {shown(value)}")
    # Iterating over a DataFrame gives its column labels.
    items = list(islice(value.to_numpy() if hasattr(value, "columns") else value, most + 1))
    if len(items) > most:
        raise ValueError(f"has more than {most:,} values, which is the limit")
    return items


def read_each(items: list[Any], read: Callable[[Any], Any], labels: Iterable[str] = ()) -> tuple[Any, ...]:
    names = list(labels)
    values, causes = [], []
    for index, item in enumerate(items):
        try:
            values.append(read(item))
        except ValueError as error:
            causes.append(f"{names[index] if names else f'value {index + 1}'} {error}")
    if causes:
        raise ValueError("; ".join(shortened(causes, 3)))
    return tuple(values)


def _number(value: Any) -> float:
    if type(value) is float and abs(value) <= LARGEST_NUMBER:
        return value
    if value is None:
        raise ValueError("is empty")
    if isinstance(value, bool) or not isinstance(value, numbers.Number) or isinstance(value, complex):
        raise ValueError(f"must be a number, not {shown(value)}")
    number: Any = value
    if number != number:
        raise ValueError("is NaN, not a number")
    if abs(number) > LARGEST_NUMBER:
        raise ValueError(f"must be finite, and at most {LARGEST_NUMBER:g} in size")
    return float(number)


def _amount(value: Any) -> float:
    number = _number(value)
    if number < 0:
        raise ValueError(f"must not be negative, but is {number:g}")
    return number


def _positive(value: Any) -> float:
    number = _number(value)
    if number <= 0:
        raise ValueError(f"must be above zero, but is {number:g}")
    return number


def _limit(value: Any) -> float:
    return math.inf if isinstance(value, float) and value == math.inf else _amount(value)


def _share(value: Any) -> float:
    number = _amount(value)
    if number > 1:
        hint = f"; write {number / 100:g} for {number:g}%" if 2 <= number <= 100 else ""
        raise ValueError(f"must be a share of at most 1, but is {number:g}{hint}")
    return number


def _positive_share(value: Any) -> float:
    return _share(_positive(value))


def _integer(value: Any) -> int:
    number = _number(value)
    if not number.is_integer():
        raise ValueError(f"must be a whole number, not {number:g}")
    return int(number)


def _flag(value: Any) -> bool:
    if is_list(value) or isinstance(value, str) or value not in (True, False):
        raise ValueError(f"must be true or false, not {shown(value)}")
    return bool(value)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be text, not {shown(value)}")
    return str(value)


def _name(value: Any) -> str:
    name = unicodedata.normalize("NFC", _text(value)).strip()  # macOS stores accents apart
    if not name or len(name) > 200 or any(ord(character) < 32 for character in name):
        raise ValueError(f"must be 1 to 200 characters on one line, not {shown(value)}")
    return name


def timestamp(value: Any) -> datetime:
    try:
        # Through text, so that pandas and NumPy times become plain ones and a zone becomes its offset.
        return datetime.fromisoformat(str(getattr(value, "start_time", value)).strip())
    except ValueError:
        raise ValueError(f"must be a date and time such as 2026-03-29 01:15, not {shown(value)}") from None


def _timestamps(value: Any) -> tuple[datetime, ...]:
    items = _items(value, "a list of times")
    times = value.times if isinstance(value, Dated) else times_of(value if hasattr(value, "freq") else items)
    if times is None or times.is_relative:
        return read_each(items, timestamp)
    return dated(times.starts, times)


def _list_of(read: Callable[[Any], Any], expected: str) -> Callable[[Any], tuple[Any, ...]]:
    return lambda value: read_each(_items(value, expected), read)


def _series_of(read: Callable[[Any], float]) -> Callable[[Any], Values]:
    def read_series(value: Any) -> Values:
        if not is_list(value):
            return read(value)
        may_be_dated = isinstance(value, Dated) or hasattr(getattr(value, "index", None), "dtype")
        items = _items(value, "a series", MOST_DATED_VALUES if may_be_dated else MOST_PERIODS)
        if not items:
            raise ValueError("is an empty series")
        times, order = own_times(value)
        if times is None or not times.starts:
            return dated(read_each(_items(items, "a series"), read), times)
        values = []
        for item, time in zip(
            items if order is None else [items[i] for i in order], times.starts, strict=True
        ):
            try:
                is_flagged = isinstance(item, Flagged)
                number = item if is_flagged and item != item else read(item)
                values.append(item if is_flagged else number)
            except ValueError as error:  # it matters only if a period needs it
                values.append(flagged(math.nan, f"the value of {time} {error}"))
        if all(value != value for value in values) and not isinstance(items[0], Flagged):
            read_each(items[:100], read)
        return dated(values, times)

    return read_series


def _history_of(read: Callable[[Any], float]) -> Kind:
    def read_history(value: Any) -> Values:
        values = _series_of(read)(value)
        return read_each(_items(values, "a series"), read) if isinstance(values, tuple) else values

    return Kind("history", read_history)


def crossing(low: Values, high: Values) -> str:
    """Where a minimum first lies above its maximum, if it does."""
    lengths = {len(end) for end in (low, high) if isinstance(end, tuple)}
    for t in range(1, min(lengths, default=1) + 1):
        if at(low, t) > at(high, t):
            when = f" in period {t}" if lengths else ""
            return f"the minimum {at(low, t):g} is above the maximum {at(high, t):g}{when}"
    return ""


def _limits_of(read: Callable[[Any], float], lowest: float, may_cross: bool = False) -> Kind:
    """With `may_cross`, the unit itself says whether a series of maxima may fall below the minimum."""

    def read_end(value: Any) -> float:
        return float(value) if isinstance(value, float) and value in (lowest, math.inf) else read(value)

    def read_limits(value: Any) -> tuple[Values, Values]:
        ends = _items(value, "a pair (min, max)")
        if len(ends) != 2:
            raise ValueError(f"must be a pair (min, max), each a number or a series, not {len(ends)} values")
        low, high = read_each(ends, _series_of(read_end), ("min", "max"))
        if math.inf in each(low) or -math.inf in each(high):
            raise ValueError("leaves no finite value between min and max")
        if isinstance(low, Dated) or isinstance(high, Dated):  # compared once they are on the same periods
            return low, high
        if not (may_cross and isinstance(high, tuple)) and (cause := crossing(low, high)):
            raise ValueError(cause)
        return low, high

    return Kind("limits", read_limits, ("min", "max"))


def _constant_limits(value: Any) -> tuple[Values, Values]:
    limits: tuple[Values, Values] = _limits_of(_number, -math.inf).read(value)
    if any(isinstance(end, tuple) for end in limits):
        raise ValueError("must be a pair of numbers: these limits cannot vary by period")
    return limits


def _zone(value: Any) -> tuple[float, float]:
    ends = read_each(_items(value, "a pair (from, to)"), _amount)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"must be a pair (from, to) with from below to, not {shown(value)}")
    return ends


def coefficients(*parts: str, function: bool = False, shortest: int | None = None) -> Kind:
    """The named coefficients of a curve; with `function`, a Python function may stand for them."""
    counts = {len(parts), shortest or len(parts)}
    expected = f"{' or '.join(map(str, sorted(counts)))} numbers ({', '.join(parts)})"

    def read(value: Any) -> Any:
        if function and callable(value):
            return value
        items = _items(value, expected)
        if len(items) not in counts:
            raise ValueError(f"must be {expected}, not {len(items)}")
        return read_each(items, _number, parts) + (0.0,) * (len(parts) - len(items))

    return Kind("coefficients", read, parts, shortest)


def choice(*words: str) -> Kind:
    def read(value: Any) -> str:
        if not isinstance(value, str) or value not in words:
            allowed = ", ".join(map(repr, words))
            raise ValueError(f"must be one of {allowed}, not {shown(value)}{did_you_mean(value, words)}")
        return value

    return Kind("choice", read, words)


_numbers = _list_of(_number, "a list of numbers")

Text = Annotated[str, Kind("text", _text)]
Name = Annotated[str, Kind("text", _name)]
Names = Annotated[tuple[str, ...], Kind("names", _list_of(_name, "a list of names"))]
Flag = Annotated[bool, Kind("flag", _flag)]
Integer = Annotated[int, Kind("integer", _integer)]
Number = Annotated[float, Kind("number", _number)]
Amount = Annotated[float, Kind("number", _amount)]
Positive = Annotated[float, Kind("number", _positive)]
Share = Annotated[float, Kind("number", _positive_share)]
Numbers = Annotated[tuple[float, ...], Kind("numbers", _numbers)]
Matrix = Annotated[tuple[tuple[float, ...], ...], Kind("matrix", _list_of(_numbers, "a list of rows"))]
Series = Annotated[Values, Kind("series", _series_of(_number))]
AmountSeries = Annotated[Values, Kind("series", _series_of(_amount))]
LimitSeries = Annotated[Values, Kind("series", _series_of(_limit))]  # infinite where there is none
PositiveSeries = Annotated[Values, Kind("series", _series_of(_positive))]
History = Annotated[Values, _history_of(_amount)]  # a series that precedes the horizon
PositiveHistory = Annotated[Values, _history_of(_positive)]
Limits = Annotated[tuple[Values, Values], _limits_of(_amount, 0.0)]
SignedLimits = Annotated[tuple[Values, Values], _limits_of(_number, -math.inf)]
RunningLimits = Annotated[tuple[Values, Values], _limits_of(_amount, 0.0, may_cross=True)]
SignedRunningLimits = Annotated[tuple[Values, Values], _limits_of(_number, -math.inf, may_cross=True)]
ConstantLimits = Annotated[tuple[float, float], Kind("limits", _constant_limits, ("min", "max"))]
Zones = Annotated[tuple[tuple[float, float], ...], Kind("zones", _list_of(_zone, "a list of pairs"))]
Timestamp = Annotated[datetime, Kind("timestamp", timestamp)]
Timestamps = Annotated[tuple[datetime, ...], Kind("timestamps", _timestamps)]
