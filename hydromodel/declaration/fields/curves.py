"""The polynomial curves of the papers, for numbers and Pyomo variables alike, and their exact ranges."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any


def quadratic(coefficients: Sequence[float], x: Any) -> Any:
    constant, linear, square = coefficients
    varying = linear * x if linear else 0
    varying = varying + square * x**2 if square else varying
    return constant + varying if constant or not (linear or square) else varying


def surface(coefficients: Sequence[float], volume: Any, flow: Any) -> Any:
    terms = (volume**2, flow**2, volume * flow, volume, flow, 1.0)
    return sum(c * term for c, term in zip(coefficients, terms, strict=True) if c)


def quadratic_range(coefficients: Sequence[float], low: float, high: float) -> tuple[float, float]:
    _, linear, square = coefficients
    points = [low, high]
    if square and low < -linear / (2 * square) < high:
        points.append(-linear / (2 * square))
    values = [quadratic(coefficients, x) for x in points]
    return min(values), max(values)


def surface_range(
    coefficients: Sequence[float], volumes: tuple[float, float], flows: tuple[float, float]
) -> tuple[float, float]:
    """The extremes over a box lie on its edges or at the one stationary point."""
    return _surface_range(tuple(coefficients), tuple(volumes), tuple(flows))


@lru_cache(maxsize=256)  # most limits are the same in every period
def _surface_range(coefficients: Any, volumes: Any, flows: Any) -> tuple[float, float]:
    c1, c2, c3, c4, c5, c6 = coefficients
    values: list[float] = []
    for v in volumes:
        values += quadratic_range((c1 * v * v + c4 * v + c6, c3 * v + c5, c2), *flows)
    for q in flows:
        values += quadratic_range((c2 * q * q + c5 * q + c6, c3 * q + c4, c1), *volumes)
    if determinant := 4 * c1 * c2 - c3 * c3:
        v, q = (c3 * c5 - 2 * c2 * c4) / determinant, (c3 * c4 - 2 * c1 * c5) / determinant
        if volumes[0] < v < volumes[1] and flows[0] < q < flows[1]:
            values.append(surface(coefficients, v, q))
    return min(values), max(values)


def rises(coefficients: Sequence[float], low: float, high: float) -> bool:
    _, linear, square = coefficients
    slopes = linear + 2 * square * low, linear + 2 * square * high
    return min(slopes) >= 0 and max(slopes) > 0


def invert(coefficients: Sequence[float], value: float, low: float, high: float) -> float:
    """Where in [low, high] a rising quadratic comes closest to `value`."""
    if value <= quadratic(coefficients, low):
        return low
    if value >= quadratic(coefficients, high):
        return high
    _, linear, square = coefficients
    slope, rise = linear + 2 * square * low, value - quadratic(coefficients, low)
    return low + 2 * rise / (slope + math.sqrt(max(0.0, slope * slope + 4 * square * rise)))
