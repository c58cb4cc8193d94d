"""Drawing series against time, for periods of any length."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MultipleLocator

from hydromodel.reports.chart import Chart, literal, new_chart
from hydromodel.results import Result

_TICK_HOURS = (0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 72, 168, 336, 720)


class Timeline:
    """Time is hours from the start, which no clock change can bend."""

    def __init__(self, result: Result) -> None:
        self.edges = np.concatenate([[0.0], np.cumsum(result.hours)])
        self.label = f"Hours from {result.timestamps[0].replace('T', ' ')}" if result.timestamps else "Hour"

    def mark(self, axes: Any, most_ticks: int = 12) -> None:
        span = self.edges[-1]
        axes.set_xlim(0, span)
        if step := next((step for step in _TICK_HOURS if span / step <= most_ticks), None):
            axes.xaxis.set_major_locator(MultipleLocator(step))

    def chart(self, height: float, ylabel: str = "") -> tuple[Chart, Any]:
        chart, axes = new_chart(height, self.label, ylabel)
        self.mark(axes)
        return chart, axes

    def steps(self, axes: Any, values: Any, **style: Any) -> Any:
        return axes.plot(np.repeat(self.edges, 2)[1:-1], np.repeat(values, 2), **style)[0]

    def band(self, axes: Any, low: Any, high: Any, **style: Any) -> Any:
        times = np.repeat(self.edges, 2)[1:-1]
        return axes.fill_between(times, np.repeat(low, 2), np.repeat(high, 2), **{"linewidth": 0, **style})

    def heatmap(self, rows: Mapping[str, Sequence[float]], label: str, **style: Any) -> tuple[Chart, Any]:
        """One row of colours for each series, the first on top."""
        chart, axes = self.chart(max(1.8, 0.7 + 0.14 * len(rows)))
        values = np.ma.masked_invalid(np.array(list(rows.values()), dtype=float))
        # As pixels where thousands of cells would swell the file.
        mesh = axes.pcolormesh(
            self.edges, np.arange(len(rows) + 1), values, rasterized=values.size > 500, **style
        )
        axes.set_yticks(np.arange(len(rows)) + 0.5, [literal(name, 28) for name in rows], fontsize=7)
        axes.tick_params(axis="y", length=0)
        axes.invert_yaxis()
        chart.colorbar(mesh, label=literal(label), aspect=max(12, len(rows)), pad=0.02).outline.set_linewidth(
            0
        )
        return chart, axes
