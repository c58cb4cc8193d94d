"""Comparing and printing the figures in a reason why no schedule exists."""

import math


def exceeds(a: float, b: float, size: float = 0.0) -> bool:
    """By more than the feasibility tolerance could add up to."""
    return a > b + 1e-4 + 1e-6 * max(size, abs(b) if math.isfinite(b) else 0.0)


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.6g}"
