"""The two nonlinear terms that a relaxation knows, a curve and a product, as rows that can be tightened."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hydromodel.solvers.milp.linear import ONE, Builder
from hydromodel.solvers.milp.restating.curves import Curve, Knots, Outline, Vertex
from hydromodel.translator.graph.intervals import Interval
from hydromodel.translator.structure.gates import Gate

UNDER, OVER = 1, -1  # the term's column may not be under its true value; or not over it
_PLAIN_MISS = 1e-4  # relative: more than any tolerance of HiGHS explains
MISS = 1e-9  # relative: less is rounding


class Threshold(NamedTuple):
    """A binary column that is 1 where another column has passed a value."""

    binary: int
    column: int
    value: float


class Side(NamedTuple):
    knots: Knots
    is_exact: bool  # else it is convex, and has no binaries


@dataclass
class CurveTerm:
    y: int
    x: int
    curve: Curve
    gate: Gate | None
    sides: dict[int, Side] = field(default_factory=dict)

    def need(self, sign: int, is_pressed: bool) -> None:
        """A side that nothing is known to press on stays convex until a solution breaks it."""
        side = self.sides.get(sign) or Side(self.curve.first_knots(sign), False)
        self.sides[sign] = side._replace(is_exact=side.is_exact or is_pressed)

    @property
    def binaries(self) -> int:
        outlines = (self.curve.outline(sign, *side) for sign, side in self.sides.items())
        return sum(len(outline.runs) - 1 for outline in outlines if outline is not None)

    def emit(self, builder: Builder) -> list[Threshold]:
        thresholds = []
        for sign, side in self.sides.items():
            if (outline := self.curve.outline(sign, *side)) is not None:
                thresholds += add_outline(
                    builder, outline, self.x, self.gate, self.y, sign, self.curve.at_zero
                )
        return thresholds

    def tightened(self, point: np.ndarray, is_true: bool, may_branch: bool) -> dict[int, Side]:
        """The sides that change for a relaxed point that breaks them, or for a true point to lie on them."""
        if self.gate is not None and point[self.gate.switch] < 1e-6:
            return {}
        share = 1.0 if self.gate is None else float(point[self.gate.switch])
        x = min(max(float(point[self.x]) / share, self.curve.low), self.curve.high)
        changed = {}
        if not is_true:
            value = share * self.curve(x) + (0.0 if share == 1 else (1 - share) * self.curve.at_zero)
            miss = (value - point[self.y]) / max(1.0, abs(value))
        for sign, side in self.sides.items():
            if is_true or not sign * miss <= MISS:
                is_exact = side.is_exact or (may_branch and not is_true)
                new = Side(self.curve.with_knot(side.knots, x), is_exact)
                if new == side and side.is_exact and not is_true and sign * miss > _PLAIN_MISS:
                    new = Side(self.curve.around(side.knots, x), is_exact)
                if new != side and ((is_exact and may_branch) or self._is_convex(sign, side)):
                    changed[sign] = new
        return changed

    def adopt(self, sides: dict[int, Side]) -> None:
        for sign, side in sides.items():
            if sign in self.sides:
                knots = self.sides[sign].knots
                for x in set(side.knots).difference(knots):
                    knots = self.curve.with_knot(knots, x)
                self.sides[sign] = Side(knots, side.is_exact or self.sides[sign].is_exact)

    def _is_convex(self, sign: int, side: Side) -> bool:
        """Whether a knot may help here at no cost in binaries."""
        outline = self.curve.outline(sign, side.knots, side.is_exact)
        return (
            outline is not None and len(outline.runs) == 1 and (len(outline.runs[0]) > 2 or any(outline.rays))
        )


def add_outline(
    builder: Builder,
    outline: Outline,
    x: int,
    gate: Gate | None,
    y: int = ONE,
    sign: int = 0,
    off: float = 0.0,
) -> list[Threshold]:
    """The incremental form: x fills its segments from the left, and sign × y is at least their rise.

    With a gate this is the perspective: all is scaled by the switch, and y is `off` while that is 0.
    """
    opened = switch = ONE if gate is None else gate.switch
    start = outline.runs[0][0]
    along = [(x, -1.0), (switch, start[0])]
    rise = [(y, -float(sign)), (switch, start[1])]
    if gate is not None:
        rise += [(ONE, sign * off), (switch, -sign * off)]
    thresholds, before = [], list[Vertex]()
    filled: list[tuple[int, float]] = []
    for run in outline.runs:
        if before:
            reached = builder.column(0.0, 1.0, True)
            for segment, width in filled or [(opened, 1.0)]:
                builder.row([(segment, 1.0), (reached, -width)], 0.0)
            along.append((reached, run[0][0] - before[-1][0]))
            rise.append((reached, run[0][1] - before[-1][1]))
            thresholds.append(Threshold(reached, x, (run[0][0] + before[-1][0]) / 2))
            opened = reached
        before, filled = run, []
        for (a, fa), (b, fb) in pairwise(run):
            segment = builder.column(0.0, b - a)
            filled.append((segment, b - a))
            along.append((segment, 1.0))
            rise.append((segment, (fb - fa) / (b - a)))
            caps = gate.caps if gate is not None and opened == switch else ()
            for cap in caps or ([()] if opened != ONE else []):
                closed = ((binary, min(max(b - most, 0.0), b - a)) for binary, most in cap)
                builder.row([(segment, 1.0), (opened, a - b), *closed], upper=0.0)
    for slope, limits in zip(outline.rays, ((-math.inf, 0.0), (0.0, math.inf)), strict=True):
        if slope is not None:
            along.append((ray := builder.column(*limits), 1.0))
            rise.append((ray, slope))
    builder.row(along, 0.0, 0.0)
    if sign:
        builder.row(rise, upper=0.0)
    return thresholds


@dataclass
class ProductTerm:
    """y = x × other, by McCormick's envelope on each cell of x between its knots."""

    y: int
    x: int
    other: int
    reach: Interval  # of x
    other_reach: Interval
    knots: Knots = ()
    signs: set[int] = field(default_factory=set)

    @property
    def steady(self) -> int:
        return self.x

    def need(self, sign: int, is_pressed: bool) -> None:
        self.signs.add(sign)

    def emit(self, builder: Builder, cell: Interval | None = None) -> list[Threshold]:
        """With a `cell`, x is held within it, and the rows are no relaxation of the whole range."""
        if cell is not None:
            builder.row([(self.x, 1.0)], *cell)
        if cell is not None or not self.knots:
            add_envelope(builder, self.y, self.x, self.other, cell or self.reach, self.other_reach)
            return []
        # x = its cell's start + rest, so y = Σ width × (passed × other) + low × other + rest × other.
        (low, high), (least, most) = self.reach, self.other_reach
        edges, passed = [low, *self.knots, high], [ONE, *(builder.column(0, 1, True) for _ in self.knots)]
        shares = [self.other, *(builder.column(min(least, 0.0), max(most, 0.0)) for _ in self.knots)]
        sums: list[list[tuple[int, float]]] = [[(self.x, -1.0)], [(self.y, -1.0)]]
        for k, (a, b) in enumerate(pairwise(edges)):
            inside = [(passed[k], 1.0), *((binary, -1.0) for binary in passed[k + 1 : k + 2])]
            other = [(shares[k], 1.0), *((share, -1.0) for share in shares[k + 1 : k + 2])]
            x, y = builder.column(-math.inf, math.inf), builder.column(-math.inf, math.inf)
            sums[0].append((x, 1.0))
            sums[1].append((y, 1.0))
            builder.row(inside, 0.0)
            for terms, ends in (([(x, 1.0)], (a, b)), (other, (least, most))):
                builder.row([*terms, *_times(inside, -ends[0])], 0.0)
                builder.row([*terms, *_times(inside, -ends[1])], upper=0.0)
            for p, q, side in _corners((a, b), (least, most)):
                builder.row(
                    _times([(y, 1.0), (x, -q), *_times(other, -p), *_times(inside, p * q)], side), 0.0
                )
        for terms in sums:
            builder.row(terms, 0.0, 0.0)
        return [Threshold(binary, self.x, knot) for binary, knot in zip(passed[1:], self.knots, strict=True)]

    def tightened(self, point: np.ndarray, is_true: bool, may_branch: bool) -> Knots:
        x, value = float(point[self.x]), float(point[self.x] * point[self.other])
        miss, width = (value - point[self.y]) / max(1.0, abs(value)), self.reach[1] - self.reach[0]
        is_broken = may_branch and not is_true and any(sign * miss > MISS for sign in self.signs)
        is_bounded = math.isfinite(width + self.other_reach[1] - self.other_reach[0])
        is_new = min(abs(x - knot) for knot in (*self.knots, *self.reach)) > 1e-6 * width
        return (x,) if is_broken and is_bounded and is_new else ()

    def adopt(self, knots: Knots) -> None:
        self.knots = tuple(sorted({*self.knots, *knots}))


def add_envelope(
    builder: Builder, y: int, x: int, other: int, reach: Interval, other_reach: Interval
) -> None:
    """Exact where a factor is at an end of its range, as a binary always is."""
    for p, q, side in _corners(reach, other_reach):
        if math.isfinite(p + q):
            builder.row(_times([(y, 1.0), (x, -q), (other, -p), (ONE, p * q)], side), 0.0)
    for own, partner, (low, high) in ((x, other, reach), (other, x, other_reach)):
        if low == high and own != partner:
            builder.row([(y, 1.0), (partner, -low)], 0.0, 0.0)


def _corners(first: Interval, second: Interval) -> list[tuple[float, float, float]]:
    """Each corner (p, q) of the box, with the sign that (x − p)(other − q) has inside it."""
    return [(first[i], second[j], 1.0 if i == j else -1.0) for i in (0, 1) for j in (0, 1)]


def _times(terms: list[tuple[int, float]], factor: float) -> list[tuple[int, float]]:
    return [(column, factor * weight) for column, weight in terms]
