"""A market, whose output is negative while it takes power."""

import math
from typing import Annotated, Any, ClassVar

from hydromodel.declaration.devices.device import Device, Parts
from hydromodel.declaration.fields.base import About
from hydromodel.declaration.fields.values import LimitSeries, Series, at

_MARGIN = 3.0  # for losses, and for what a user may add to the model


class Market(Device):
    """Buys and sells at a price that its trade does not move. Its output is what is bought.

    On a network it needs a `bus`, and in AC `reactive` limits if it is to hold the voltage.

    Two markets between which any amount could be traded at a profit are refused, with the period and the
    prices. On a network, a rating on the way limits such trade in DC, and any branch does in AC. Several
    markets without limits at one bus are held to three times all else that the system can give and take,
    which cuts off no optimum and gives a search its range.
    """

    _group: ClassVar[str] = "markets"

    price: Annotated[Series, About("$/MWh", "paid for purchases and earned by sales; it may be negative")]
    buy_max: Annotated[LimitSeries | None, About("MW", "most that may be bought; else any amount")] = None
    sell_max: Annotated[LimitSeries | None, About("MW", "most that may be sold; else any amount")] = None

    def power_range(self, period: int) -> tuple[float, float]:
        sold, bought = (math.inf if end is None else at(end, period) for end in (self.sell_max, self.buy_max))
        return 0.0 - sold, bought

    def build(self, parts: Parts) -> None:
        periods, has_grid = parts.periods, parts.network != "none"

        def limits(market: Market, system: Any) -> dict[tuple[int, int], float]:
            most, ranges = _most_traded(system, has_grid), map(market.power_range, periods)
            ends = ((max(low, -most), min(high, most)) for low, high in ranges)
            return {(t, side): end for t, pair in enumerate(ends, 1) for side, end in enumerate(pair)}

        ends = parts.inputs(limits, *(() if has_grid else ("buy_max", "sell_max")))
        price = parts.inputs(lambda market, _: {t: at(market.price, t) for t in periods}, "price")
        bought = parts.decision(
            "power_mw", lambda t: (ends[t, 0], ends[t, 1]), "MW bought", name="market_power"
        )
        parts.series("price", lambda t: price[t], "$/MWh")
        parts.cost("trade", lambda t: parts.hours[t] * price[t] * bought[t])


def _most_traded(system: Any, has_grid: bool) -> float:
    """The balance limits one open market. Several need a range to be searched in, which this leaves idle."""
    periods = range(1, system.period_count + 1)
    unlimited = [m for m in system.markets if any(math.inf in map(abs, m.power_range(t)) for t in periods)]
    if len(unlimited) < 2 or (has_grid and len({market.bus for market in unlimited}) > 1):
        return math.inf
    sizes = (
        max((abs(end) for t in periods for end in unit.power_range(t) if math.isfinite(end)), default=0.0)
        for unit in system.units.values()
    )
    pumps = (max(map(plant.pump_limit, periods)) for plant in system.hydro)
    return _MARGIN * (1 + sum(sizes) + sum(pumps) + max(map(abs, system.demand)))
