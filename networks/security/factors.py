"""Line outage distribution factors: the share of a tripped branch's DC flow that each other one takes."""

from collections.abc import Iterator
from functools import cached_property

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hydromodel.networks.circuit.placement import Placement
from hydromodel.networks.circuit.topology import Link
from hydromodel.networks.equations.angle_range import dc_admittance

_BATCH = 2_000_000  # factors that are computed at a time
_KEPT = 20_000_000  # more, over all topologies, are computed again whenever they are needed
_NO_SHARE = 1e-11  # rounding, where the true factor is zero


class Topology:
    """The branches that are in service together in some periods, and the outages to be studied there."""

    def __init__(self, placed: Placement, periods: list[int], links: list[Link]) -> None:
        self.placed, self.periods, self.in_service = placed, periods, links
        self.links = [link for link in links if None not in link.nodes]
        bridges = {frozenset(ends) for ends in nx.bridges(placed.graph(links))}
        wanted = [link for link in self.links if link.is_contingency]
        self.splitting = [link for link in wanted if frozenset(link.nodes) in bridges and link.circuits == 1]
        self.outages = [link for link in wanted if frozenset(link.nodes) not in bridges or link.circuits > 1]
        self.rated = [link for link in self.links if link.emergency_mva]

    def __deepcopy__(self, memo: object) -> "Topology":
        return self

    def factors(self) -> Iterator[tuple[int, np.ndarray]]:
        """In batches of outages: the position of the first, and a row for each rated branch.

        For a branch that loses one of its own circuits, it gives the flow as if all carried what the rest do.
        """
        is_small = len(self.rated) * len(self.outages) * len(self.placed.topologies) <= _KEPT
        return iter(self._kept) if is_small else self._computed()

    @cached_property
    def _kept(self) -> list[tuple[int, np.ndarray]]:
        return list(self._computed())

    def _computed(self) -> Iterator[tuple[int, np.ndarray]]:
        if not self.rated or not self.outages:
            return
        placed, count = self.placed, len(self.links)
        column = {node: index for index, node in enumerate(placed.nodes)}
        row = {link.name: index for index, link in enumerate(self.links)}
        ends = np.repeat(np.arange(count), 2), [column[node] for link in self.links for node in link.nodes]  # type: ignore[index]
        incidence = sparse.csr_array((np.tile([1.0, -1.0], count), ends), shape=(count, len(column)))
        incidence = incidence[:, [index for node, index in column.items() if node not in placed.slack]]
        flows = sparse.diags_array([dc_admittance(link, placed).dc for link in self.links]) @ incidence
        solve = splu(sparse.csc_array(incidence.T @ flows)).solve
        rated, size = [row[link.name] for link in self.rated], max(1, _BATCH // count)
        for first in range(0, len(self.outages), size):
            out = [row[link.name] for link in self.outages[first : first + size]]
            own = out, np.arange(len(out))
            shares = flows @ solve(incidence[out].T.toarray())  # of a transfer between each outage's ends
            circuits = np.array([self.links[index].circuits for index in out])
            shares /= circuits - shares[own]
            shares[own] = np.where(circuits > 1, shares[own], -1.0)
            shares[np.abs(shares) < _NO_SHARE] = 0.0
            yield first, shares[rated]


def topologies(placed: Placement) -> list[Topology]:
    return [Topology(placed, *each) for each in placed.topologies]
