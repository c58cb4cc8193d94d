"""The colours of the units in a stack."""

from collections.abc import Mapping
from itertools import cycle, islice
from typing import Any

import numpy as np
from matplotlib import colormaps

from hydromodel.reports.chart import on_page
from hydromodel.results.shown.accounts import STORAGE

# From the bottom of the stack. A printed figure has shades of one colour for each kind; a page has hues.
KINDS = {
    "thermal": ("YlOrBr", ["#e8710a", "#f5d033", "#8a5a2b", "#ffd0a8", "#800030"]),
    "hydro": ("Blues", ["#0b62b8", "#6fd8f5", "#12897f", "#c5b3f5", "#2a2070"]),
    "renewable": ("Greens", ["#3fa535", "#c3f060", "#7d8010", "#b0f5cf"]),
    STORAGE: ("Purples", ["#9c2fb5", "#fa70e0"]),
    "devices": ("RdPu", ["#e0457b", "#00a3a3", "#ffb3c7"]),
    "market": ("Greys", ["#b4b4b4", "#5c5c5c"]),
}


def colours_of(counts: Mapping[str, int]) -> dict[str, list[Any]]:
    """So many for each kind. One that runs out of hues takes those that the others leave."""
    if not on_page.get():
        return {
            kind: [colormaps[KINDS[kind][0]](shade) for shade in np.linspace(0.72, 0.28, count)]
            for kind, count in counts.items()
        }
    own = {kind: KINDS[kind][1][:count] for kind, count in counts.items()}
    every = [hue for _, hues in KINDS.values() for hue in hues]
    spare = cycle(sorted(every, key=lambda hue: any(hue in taken for taken in own.values())))
    return {kind: [*hues, *islice(spare, counts[kind] - len(hues))] for kind, hues in own.items()}
