"""What a result says about single outages: their cost in DC, their replay in AC, and both in words."""

from collections.abc import Mapping
from typing import Any

from hydromodel.errors import shortened
from hydromodel.results.contents import Contents
from hydromodel.solvers.lazy_rows import Unrestricted

_UNITS = {"rating": "MVA", "voltage": "pu", "output": "MVAr"}
_MOST_NAMES = 8


def add_cost(result: Contents, free: Unrestricted | None) -> None:
    """Both schedules can be short of their optima, so the difference comes with the range that is proved."""
    if (
        free is None
        or not result.feasible
        or result.upper_bound is not None
        or "security" not in result.network
    ):
        return
    without = min(free.cost, result.cost)
    proved = None
    if free.bound is not None and result.lower_bound is not None:
        proved = [max(result.lower_bound - without, 0.0), result.cost - min(free.bound, without)]
    result.network["security"] |= {
        "cost": result.cost - without,
        "cost_without": without,
        "cost_range": proved,
    }


def binding_outages(result: Contents) -> list[str]:
    """The dearest first."""
    prices: dict[str, float] = {}
    for limit in result.network.get("binding", ()):
        if outage := limit.get("outage"):
            prices[outage] = (
                prices.get(outage, 0.0) + (limit["price"] or 0.0) * result.hours[limit["period"] - 1]
            )
    return sorted(prices, key=lambda outage: -prices[outage])


def lines(result: Contents) -> list[str]:
    if not (security := result.network.get("security")) or not result.feasible:
        return []
    found = _enforced(result, security) if security["enforced"] else _replayed(security)
    if skipped := [entry["outage"] for entry in security["skipped"]]:
        found.append(f"skipped where they would split the net: {_names(skipped)}")
    return found


def _enforced(result: Contents, security: Mapping[str, Any]) -> list[str]:
    if not security["rated"]:
        return ["no branch has a rating, so no outage can overload one"]
    found = [f"the ratings hold after {_outages(security['outages'], 'each of ')}"]
    if binding := binding_outages(result):
        found.append(f"outages that bind: {_names(binding)}")
    if (cost := security.get("cost")) is not None:
        text = f"security costs {cost:,.2f}, on {security['cost_without']:,.2f} without it"
        if (proved := security["cost_range"]) is None:
            text += " (between two schedules that are not proven optimal)"
        elif proved[1] - proved[0] >= 0.01:
            text += f" (at the optima, {proved[0]:,.2f} to {proved[1]:,.2f})"
        found.append(text)
    elif binding:
        found.append("what security costs is not known, since the run ended before a solve without it")
    return found


def _replayed(security: Mapping[str, Any]) -> list[str]:
    violations = security.get("violations", [])
    count = len({entry["outage"] for entry in violations})
    verdict = f"{count or 'none'} of {_outages(security['outages'])} break{'s' * (count <= 1)} a limit"
    found = [f"outages are NOT enforced in AC, only replayed: {verdict}"]
    if left := security.get("not_replayed"):
        found = [
            "outages are NOT enforced in AC, and the time ran out before all were replayed",
            f"{left:,} cases are left, which `verify` replays; so far {_outages(count)} broke a limit",
        ]
    return found + [_violation(entry) for entry in violations[:3]]


def _violation(entry: Mapping[str, Any]) -> str:
    when = f"without {entry['outage']}, in period {entry['period']}"
    if entry["value"] is None:
        return f"{when}, the power flow does not converge"
    what = f"branch {entry['element']}" if entry["limit"] == "rating" else f"bus {entry['element']}"
    value = f"{entry['value']:,.4g} {_UNITS[entry['limit'].split()[-1]]}"
    return f"{when}, {what} has {value}; its {entry['limit']} is {entry['bound']:,.4g}"


def _outages(count: int, several: str = "") -> str:
    return f"{several * (count > 1)}{count:,} outage{'s' * (count != 1)}"


def _names(names: list[str]) -> str:
    return ", ".join(shortened(names, _MOST_NAMES))
