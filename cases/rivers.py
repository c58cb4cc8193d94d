"""Seeded rivers with tables and starts that sell to a market, for tuning and testing the solvers."""

import math
import random
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from hydromodel.declaration.components import HydroPlant
from hydromodel.declaration.components.head import MW_PER_FLOW_AND_METRE
from hydromodel.declaration.devices.market import Market
from hydromodel.system import System

_MM3_PER_FLOW_HOUR = 0.0036
_USUAL_PRICE = 50.0


@dataclass
class _Site:
    below: int | None
    head: float
    own_flow: float  # its usual inflow, without what comes from the plants above
    flow: float = 0.0  # with that
    is_lake: bool = False  # it stores weeks of inflow, and not hours


def generated_river(seed: int, plants: int | None = None, hours: list[float] | None = None) -> System:
    """A tree of 3 to 12 plants over a week of 168 to 312 periods, unless `plants` and `hours` say otherwise.

    The seed also decides whether the week is dry or wet, and how often prices fall below zero. Standing still
    and spilling is always a schedule.
    """
    rng = random.Random(seed)
    count, quartered = rng.randint(3, 12), rng.choice([0, 24, 48])
    hours = hours or [0.25] * (4 * quartered) + [1.0] * (168 - quartered)
    times, wetness = list(accumulate(hours, initial=0.0))[:-1], rng.choice([0.4, 0.7, 1.0, 1.5, 2.2])
    sites = _sites(rng, plants or count)
    feet = [20.0] * len(sites)
    for number in reversed(range(len(sites))):
        if (below := sites[number].below) is not None:
            feet[number] = feet[below] + 1.1 * sites[below].head
    return System(
        name=f"river-{seed}",
        description="Generated data, not a published benchmark.",
        start="2026-03-02 00:00",
        hours=hours,
        volume_unit="Mm3",
        flow_unit="m3/s",
        currency="EUR",
        hydro=[_plant(rng, sites, number, feet[number], wetness, times) for number in range(len(sites))],
        markets=[Market(name="Spot", price=_prices(rng, times))],
    )


def _sites(rng: random.Random, count: int) -> list[_Site]:
    """Upstream first."""
    belows = [rng.randint(k + 1, min(count - 1, k + 3)) if k < count - 1 else None for k in range(count)]
    sites = [_Site(below, 0.0, rng.uniform(3, 14)) for below in belows]
    for site in sites:
        is_top = not site.flow
        site.flow += site.own_flow
        site.is_lake = rng.random() < (0.8 if is_top else 0.2)
        site.head = rng.uniform(120, 450) if is_top else rng.uniform(25, 180)
        if site.below is not None:
            sites[site.below].flow += site.flow
    return sites


def _plant(
    rng: random.Random, sites: list[_Site], number: int, foot: float, wetness: float, times: list[float]
) -> HydroPlant:
    site, phase = sites[number], rng.uniform(0, math.tau)
    most = round(site.flow * rng.uniform(1.8, 3.2), 1)
    least, best = round(most * rng.uniform(0.2, 0.4), 1), rng.uniform(0.9, 0.94)
    size = round(
        _MM3_PER_FLOW_HOUR * most * (rng.uniform(200, 1200) if site.is_lake else rng.uniform(6, 50)), 2
    )
    depth, top = site.head * rng.uniform(0.05, 0.16), foot + site.head
    first = round(size * rng.uniform(0.35, 0.85), 2)
    fields: dict[str, Any] = {"volume_final_min": first}
    if site.is_lake:
        worth = _USUAL_PRICE * rng.uniform(0.6, 0.95) * _mwh_per_mm3(sites, number)
        steps = [(0, round(1.3 * worth)), (size / 2, round(worth)), (size, round(0.6 * worth))]
        fields = {"water_value": steps if rng.random() < 0.6 else round(worth)}
    if rng.random() < 0.85:
        start_cost = round(MW_PER_FLOW_AND_METRE * most * site.head * rng.uniform(1.5, 6))
        before = rng.choice(["hours_on_before", "hours_off_before"])
        fields |= {"committable": True, "start_cost": start_cost, before: 6}
        fields |= {"min_up_h": rng.choice([2, 3])} if rng.random() < 0.4 else {}
    else:
        least = 0.0
    fields["tailwater"] = rng.choice([foot, [(0, foot), (most, foot + 1.6), (4 * most, foot + 3.8)]])
    if site.below is not None:
        fields |= {"downstream": f"Plant {site.below + 1}", "delay_h": rng.choice([0, 0, 0.5, 1, 2, 3])}
        if site.is_lake and not fields["delay_h"] and rng.random() < 0.5:
            mw = round(MW_PER_FLOW_AND_METRE * most * site.head * 0.7)
            lift = round(0.86 / (MW_PER_FLOW_AND_METRE * site.head), 4)
            fields |= {"pump_max": mw, "pump_min": round(0.7 * mw), "pump_flow_per_mw": lift}
        if site.is_lake and rng.random() < 0.4:
            fields["tailwater"] = "downstream"
    return HydroPlant(
        name=f"Plant {number + 1}",
        level_curve=[
            (0, top - depth),
            (0.3 * size, top - 0.55 * depth),
            (0.65 * size, top - 0.22 * depth),
            (size, top),
        ],
        volume=(round(0.12 * size, 2), size),
        volume_initial=first,
        inflow=[round(wetness * site.own_flow * (1 + 0.3 * math.sin(t / 30 + phase)), 2) for t in times],
        discharge=(least, most),
        efficiency=[
            (least, best - rng.uniform(0.06, 0.14)),
            ((least + 0.8 * most) / 2, best - rng.uniform(0.015, 0.03)),
            (0.8 * most, best),
            (most, best - rng.uniform(0.01, 0.03)),
        ],
        head_loss=site.head * rng.uniform(0.005, 0.03) / most**2,
        spill=True,
        **fields,
    )


def _mwh_per_mm3(sites: list[_Site], number: int) -> float:
    """From this plant down to the sea."""
    site = sites[number]
    own = 0.88 * MW_PER_FLOW_AND_METRE * site.head / _MM3_PER_FLOW_HOUR
    return own + (0.0 if site.below is None else _mwh_per_mm3(sites, site.below))


def _prices(rng: random.Random, times: list[float]) -> list[float]:
    """Two peaks a day, fronts of weather, and a glut at noon on sunny days."""
    swing, phase, sun = rng.uniform(0.15, 0.45), rng.uniform(0, math.tau), rng.choice([0, 60, 120])
    gluts = [sun * rng.random() for _ in range(int(times[-1] // 24) + 1)]

    def price(t: float) -> float:
        day = -0.6 * math.cos(math.tau * (t - 2) / 24) - 0.7 * math.cos(math.tau * (t - 1.5) / 12)
        glut = gluts[int(t // 24)] * math.exp(-(((t % 24 - 13) / 2.5) ** 2))
        return _USUAL_PRICE * (1 + swing * day + 0.15 * math.sin(t / 17 + phase)) - glut + rng.gauss(0, 2)

    return [round(price(t), 2) for t in times]
