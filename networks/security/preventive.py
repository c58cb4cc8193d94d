"""Preventive security in DC: |P_branch + factor × P_outage| stays within the branch's emergency rating."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from hydromodel._companions import LazyRows
from hydromodel.feasibility import Model, evaluate
from hydromodel.networks.security.factors import Topology

MOST_AT_ONCE = 20_000  # rows; a model for outside use has them all from the start, unless they are more
_MISSED, _REACHED = 1e-7, 1e-4  # MW
_WORST = 3
_NEAR_SHARE = 0.8  # of its rating: a row this tight is stated along with one that is missed in another period


class _Case(NamedTuple):
    branch: str
    outage: str
    period: int
    factor: float
    excess: float  # MW above the rating

    @property
    def key(self) -> tuple[str, str, int]:
        return self.branch, self.outage, self.period


class OutageRows(LazyRows):
    def __init__(self, topologies: list[Topology]) -> None:
        super().__init__()
        self._topologies, self.is_complete = topologies, False
        self._has_effect: dict[tuple[str, str, int], bool] = {}
        self._left = {link.name: 1 - 1 / link.circuits for each in topologies for link in each.rated}

    @property
    def stated(self) -> Any:
        return self.parent_block().outage_rating

    def missed(self) -> Iterator[tuple[str, float]]:
        name = self.stated.name
        for case in self._unstated(1.0):
            yield f"{name}[{case.branch},{case.outage},{case.period}]", case.excess

    def state_reached(self) -> list[Any]:
        """Of the outages that overload a branch in a period, only the worst, which usually cover the rest."""
        near = sorted(self._unstated(_NEAR_SHARE), key=lambda case: -case.excess)
        worst: dict[tuple[str, int], list[str]] = defaultdict(list)
        for case in takewhile(lambda case: case.excess > _MISSED, near):
            worst[case.branch, case.period].append(case.outage)
        pairs = {(branch, outage) for (branch, _), outages in worst.items() for outage in outages[:_WORST]}
        return [
            self._state(case.key, case.factor)
            for case in near
            if (case.branch, case.outage) in pairs or (abs(case.excess) <= _REACHED and case.factor)
        ]

    def state_all(self) -> None:
        for topology in self._topologies:
            for first, factors in topology.factors():
                for (row, column), factor in np.ndenumerate(factors):
                    names = topology.rated[row].name, topology.outages[first + column].name
                    for t in topology.periods if names[0] != names[1] or self._left[names[0]] else ():
                        if (*names, t) not in self.stated:
                            self._state((*names, t), float(factor))
        self.is_complete = True
        self.deactivate()

    def binding(self, hours: Sequence[float], duals: Mapping[Any, float], near: float) -> Iterator[Any]:
        """The stated rows that are at their limit, but for those that only repeat the branch's own rating."""
        for (branch, outage, t), row in self.stated.items():
            if row.active and (flow := abs(evaluate(row.body))) >= row.ub - near:
                price = abs(duals[row]) / hours[t - 1] if row in duals else None
                if self._has_effect.get((branch, outage, t), True) or price:
                    entry = {"limit": "rating after an outage", "element": branch, "period": t}
                    yield entry | {"value": flow, "bound": row.ub, "price": price, "outage": outage}

    def _state(self, key: tuple[str, str, int], factor: float) -> Any:
        block, (branch, outage, t) = self.parent_block(), key
        flow, rating = block.p_from[branch, t], block.emergency_mva[branch]
        if factor:
            flow = flow + factor * block.p_from[outage, t]
        if branch == outage:  # the circuits that are left
            flow, rating = self._left[branch] * flow, self._left[branch] * rating
        self.stated[key] = -rating, block.is_secured[outage] * flow, rating
        self._has_effect[key] = bool(factor)
        return self.stated[key]

    def _unstated(self, share: float) -> Iterator[_Case]:
        """The cases in which a flow is above a share of its rating."""
        block, stated = self.parent_block(), self.stated
        for topology in self._topologies if stated.active else ():
            rated, outages = ([link.name for link in links] for links in (topology.rated, topology.outages))
            flow = {
                name: [evaluate(block.p_from[name, t]) for t in topology.periods]
                for name in ({*rated, *outages} if rated and outages else ())
            }
            if not flow:
                continue
            before, lost = (np.array([flow[name] for name in names]) for names in (rated, outages))
            ratings = np.array([block.emergency_mva[name].value for name in rated])
            counts = np.array([block.is_secured[name].value for name in outages])
            for first, factors in topology.factors():
                batch = slice(first, first + factors.shape[1])
                for k, t in enumerate(topology.periods):
                    after = np.abs(before[:, k, None] + factors * lost[batch, k]) * counts[batch]
                    for row, column in np.argwhere(after > share * ratings[:, None]).tolist():
                        if (key := (rated[row], outages[first + column], t)) not in stated:
                            excess = float(after[row, column] - ratings[row])
                            excess *= self._left[key[0]] if key[0] == key[1] else 1
                            yield _Case(*key, float(factors[row, column]), excess)


def add_outage_rows(block: Model, topologies: list[Topology], is_lean: bool) -> None:
    ratings = {link.name: link.emergency_mva for each in topologies for link in each.rated}
    outages = list(dict.fromkeys(link.name for each in topologies for link in each.outages))
    block.emergency_mva = pyo.Param(list(ratings), initialize=ratings, mutable=True)
    block.is_secured = pyo.Param(outages, initialize=1, mutable=True, doc="1, or 0 to ignore the outage")
    block.outage_rating = pyo.Constraint(pyo.Any, doc="[branch, outage, period]")
    block.outage_rows = OutageRows(topologies)
    count = sum(len(each.rated) * len(each.outages) * len(each.periods) for each in topologies)
    if not is_lean and count <= MOST_AT_ONCE:
        block.outage_rows.state_all()
