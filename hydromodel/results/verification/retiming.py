"""The periods of an earlier plan that stand for each period of another horizon."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import accumulate

from hydromodel.declaration.horizon import Horizon

_SLACK = 1 / 3600  # of an hour, since lengths such as 0.3333 h are not exact
_HOUR = timedelta(hours=1)
_SOME_DAY = datetime(2001, 1, 1, tzinfo=UTC)


class Retiming:
    """By the clock if both horizons have times. Else the new one begins `skipped` periods into the old.

    A period that the plan does not cover gets the same time of its nearest day, or else its nearest period.
    """

    def __init__(self, old: Horizon, new: Horizon, zone: tzinfo | None, skipped: int = 0) -> None:
        self._edges = [*accumulate(old.hours, initial=0.0)]
        if old.starts and new.starts:
            # Times without a zone are on the clock of those that have one.
            self._zone = zone or new.starts[0].tzinfo or old.starts[0].tzinfo or UTC
            self._first = self._instant(old.starts[0])
            self.shift_h = (self._instant(new.starts[0]) - self._first) / _HOUR
        else:
            self._zone, self._first, self.shift_h = UTC, _SOME_DAY, self._edges[skipped]
        spans = list(zip(accumulate(new.hours, initial=self.shift_h), new.hours, strict=False))
        covered = [self._overlaps(*span) for span in spans]
        self.filled = covered.count([])
        self._shares = [own or self._stand_in(*span) for own, span in zip(covered, spans, strict=True)]
        self.unused = len(old) - len({period for shares in self._shares for period, _ in shares})
        self.is_same = self._shares == [[(period, 1.0)] for period in range(len(old))]

    def means(self, values: Sequence[float]) -> list[float]:
        return [sum(values[period] * share for period, share in shares) for shares in self._shares]

    def states(self, values: Sequence[float]) -> list[float]:
        """For what has no values in between: the one that lasts longest in each period."""
        found = []
        for shares in self._shares:
            lasting: dict[float, float] = {}
            for period, share in shares:
                lasting[values[period]] = lasting.get(values[period], 0.0) + share
            found.append(max(lasting, key=lasting.__getitem__))
        return found

    def _instant(self, time: datetime) -> datetime:
        return (time if time.tzinfo else time.replace(tzinfo=self._zone)).astimezone(UTC)

    def _overlaps(self, start: float, hours: float) -> list[tuple[int, float]]:
        """The old periods within a span, from 0, with shares that add up to 1."""
        edges, end, slack = self._edges, start + hours, min(_SLACK, hours / 4)
        first = max(bisect_right(edges, start + slack) - 1, 0)
        periods = range(first, min(bisect_left(edges, end - slack), len(edges) - 1))
        lengths = [min(edges[period + 1], end) - max(edges[period], start) for period in periods]
        total = sum(lengths)
        return [(period, length / total) for period, length in zip(periods, lengths, strict=True)]

    def _stand_in(self, start: float, hours: float) -> list[tuple[int, float]]:
        is_later = start + hours / 2 > 0
        way, beyond = (-1, start + hours - self._edges[-1]) if is_later else (1, -start)
        # Days are added on the local clock, so one of them may last 23 or 25 hours.
        local, days = (self._first + start * _HOUR).astimezone(self._zone), max(int(beyond // 24), 1)
        while True:
            moved = (local + timedelta(days=way * days) - self._first) / _HOUR
            if (moved + hours <= self._edges[-1] + _SLACK) if is_later else (moved >= -_SLACK):
                return self._overlaps(moved, hours) or [(len(self._edges) - 2 if is_later else 0, 1.0)]
            days += 1
