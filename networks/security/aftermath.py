"""What each outage would do to an AC schedule whose units keep their outputs and their voltages."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import networkx as nx
import numpy as np

from hydromodel.networks.circuit.placement import Terminal
from hydromodel.networks.replay.setpoints import SetPoints
from hydromodel.networks.security.factors import Topology
from hydromodel.networks.security.newton import Case, solve_outages

_BATCH = 20_000  # nodes, over the outages that are solved together
_SLACK_PU, _SLACK_MVA = 1e-4, 1e-2  # a smaller excess is not worth a line
_DIVERGES = "no power flow"
_ORDER = (_DIVERGES, "rating", "voltage", "reactive output")
Finding = tuple[str, str, str, float, float]  # outage, limit, element, value, bound


def replay_outages(
    topologies: list[Topology], points: SetPoints, units: Mapping[str, Any], must_stop: Callable[[], bool]
) -> dict[str, Any]:
    """Each limit that an outage breaks, once, with its worst period; and how many cases were left out."""
    found: dict[tuple[str, str, str], dict[str, Any]] = {}
    left = sum(len(each.periods) * len(each.outages) for each in topologies)
    by_period = {t: each for each in topologies for t in each.periods if each.outages}
    for t, topology in sorted(by_period.items()):
        size = max(1, _BATCH // len(topology.placed.nodes))
        period = None
        for first in range(0, len(topology.outages), size):
            if must_stop():
                break
            period = period or _Period(topology, points, units, t)
            names = [link.name for link in topology.outages[first : first + size]]
            for outage, limit, element, value, bound in period.findings(names):
                entry = {"outage": outage, "limit": limit, "element": element, "period": t}
                entry |= (
                    {"value": value, "bound": bound} if limit != _DIVERGES else {"value": None, "bound": None}
                )
                kept = found.setdefault((outage, limit, element), entry | {"periods": []})
                kept["periods"].append(t)
                if _excess(entry) > _excess(kept):
                    kept |= entry
            left -= len(names)
    ranks = {limit: rank for _, limit, _ in found for rank, kind in enumerate(_ORDER) if limit.endswith(kind)}
    violations = sorted(found.values(), key=lambda entry: (ranks[entry["limit"]], -_excess(entry)))
    return {"violations": violations, "not_replayed": left}


def _excess(entry: Mapping[str, Any]) -> float:
    if entry["value"] is None:
        return 0.0
    return float(abs(entry["value"] - entry["bound"]) / (entry["bound"] if entry["limit"] == "rating" else 1))


class _Period:
    def __init__(self, topology: Topology, points: SetPoints, units: Mapping[str, Any], t: int) -> None:
        self._placed = placed = topology.placed
        self._links, circuit, k = topology.in_service, placed.circuit, t - 1
        self._base, position = circuit.net.sn_mva, {node: index for index, node in enumerate(placed.nodes)}
        demand, fixed = placed.demand, circuit.fixed_shunts()[0]
        self._drawn = np.array([demand[node][k] for node in placed.nodes])
        shunts = np.array([fixed[node].conjugate() for node in placed.nodes])
        for bus, series in points.shunts.items():
            shunts[position[placed.buses[bus]]] += 1j * series[k]
        given, self._reactive = np.zeros(len(position), dtype=complex), np.zeros((2, len(position)))
        running = [u for u in placed.terminals.values() if units.get(u.name, {}).get("on", [1] * t)[k]]
        for unit in running:
            at, mvar = position[placed.node[unit.name]], points.reactive.get(unit.name, [0.0] * t)[k]
            given[at] += complex(points.power[unit.name][k], mvar)
            self._reactive[:, at] += unit.reactive or 0.0
        is_slack = np.isin(placed.nodes, self._slack_nodes(topology, running))
        magnitudes, angles = (
            np.array([points.stated(key, node)[k] for node in placed.nodes]) for key in ("vm_pu", "va_degree")
        )
        # An open end is put at the other one, where its zero admittances add nothing.
        ends = [
            [position[n if n is not None else sum(filter(None, x.nodes))] for n in x.nodes]
            for x in self._links
        ]
        admittances = []
        for link in self._links:
            y, turns = link.admittance, [1.0, 1.0]
            if link.tap:
                turns[link.tap.end] = points.taps[link.tap.name][k]
            both = turns[0] * turns[1]
            admittances.append((y.ff / turns[0] ** 2, y.ft / both, y.tf / both, y.tt / turns[1] ** 2))
        self._case = Case(
            np.array(ends).T,
            np.array(admittances, dtype=complex).T,
            shunts / self._base,
            (given - self._drawn) / self._base,
            magnitudes * np.exp(1j * np.radians(angles)),
            (self._reactive[0] < self._reactive[1]) | is_slack,
            is_slack,
            np.array([link.circuits for link in self._links]),
        )

    def _slack_nodes(self, topology: Topology, running: list[Terminal]) -> list[int]:
        """While an island's slack unit is off, the running unit with the widest range stands in."""
        placed, nodes = self._placed, []
        for node, name in placed.slack.items():
            if placed.terminals[name] not in running:
                island = nx.node_connected_component(placed.graph(topology.links), node)
                able = [unit for unit in running if placed.node[unit.name] in island and unit.reactive_room]
                node = placed.node[max(able, key=lambda unit: unit.room).name] if able else node
            nodes.append(node)
        return nodes

    def findings(self, names: list[str]) -> Iterator[Finding]:
        placed, case, links = self._placed, self._case, self._links
        position = {link.name: index for index, link in enumerate(links)}
        out = np.array([position[name] for name in names])
        with np.errstate(all="ignore"):
            voltages, injections = solve_outages(case, out)
        for row in np.flatnonzero(np.isnan(voltages[:, 0])).tolist():
            yield names[row], _DIVERGES, "", np.nan, np.nan
        start, end = (voltages[:, nodes] for nodes in case.ends)
        ff, ft, tf, tt = case.admittances
        carried = np.abs([ff * start + ft * end, tf * start + tt * end]) * self._base
        carried = (carried if placed.circuit.network.current_limits else carried * np.abs([start, end])).max(
            0
        )
        left = np.ones_like(carried)
        left[np.arange(len(out)), out] -= 1 / case.circuits[out]
        carried *= left
        ratings = np.array([link.emergency_mva or np.inf for link in links]) * np.where(left > 0, left, 1)
        bands = np.array([placed.circuit.voltage[node] for node in placed.nodes]).T
        mvar = np.where(case.is_held, (injections * self._base + self._drawn).imag, np.nan)
        branches, buses = [link.name for link in links], list(map(str, placed.nodes))
        for limit, elements, values, bounds, sign, slack in (
            ("rating", branches, carried, ratings, 1, _SLACK_MVA),
            ("minimum voltage", buses, np.abs(voltages), bands[0], -1, _SLACK_PU),
            ("maximum voltage", buses, np.abs(voltages), bands[1], 1, _SLACK_PU),
            ("minimum reactive output", buses, mvar, self._reactive[0], -1, _SLACK_MVA),
            ("maximum reactive output", buses, mvar, self._reactive[1], 1, _SLACK_MVA),
        ):
            bounds = np.broadcast_to(bounds, values.shape)
            for row, column in np.argwhere(sign * (values - bounds) > slack).tolist():
                yield (
                    names[row],
                    limit,
                    elements[column],
                    float(values[row, column]),
                    float(bounds[row, column]),
                )
