"""A declared network as nodes and links with their limits, before any unit is placed on it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from hydromodel.errors import did_you_mean
from hydromodel.networks.branches import (
    Admittance,
    Branch,
    admittance,
    at_neutral,
    named_branches,
    own_rating,
)
from hydromodel.networks.circuit.generators import live_dc_lines
from hydromodel.networks.circuit.settings import NetworkSettings
from hydromodel.networks.elements import Series, Trafo

DEFAULT_VOLTAGE = (0.9, 1.1)
_NO_VOLTAGE_LIMITS = (0.0, 2.0)  # what pandapower fills in
_OPEN_VOLTAGE = (0.0, 10.0)  # for a limit that is stated as infinite, since a search needs finite ranges
_BRANCH_NAME = re.compile(r"\s*(\d{1,9})\s*[-–−]\s*(\d{1,9})\s*(#\d+)?\s*")


@dataclass(frozen=True)
class Steps:
    """The values low + k * step, for k from 0 to `last`."""

    low: float
    step: float
    last: int

    @classmethod
    def spanning(cls, low: float, high: float, step: float) -> "Steps":
        return cls(low, step, math.floor(min((high - low) / step, 1e9) + 1e-9))

    def at(self, position: Any) -> Any:
        return self.low + self.step * position

    def nearest(self, value: float) -> int:
        return round(min(max((value - self.low) / self.step, 0), self.last))


@dataclass(frozen=True)
class Tap:
    name: str  # as declared
    end: int  # 0 at the branch's from end, 1 at its to end
    steps: Steps


@dataclass(frozen=True)
class Link:
    """A branch in service."""

    branch: Branch
    nodes: tuple[int | None, int | None]  # None at an open end
    admittance: Admittance  # with a scheduled tap at ratio 1
    tap: Tap | None
    limit_mva: float | None
    full_mva: float | None  # what a loading of 100% is
    angle_limits: tuple[float | None, float | None]  # degrees
    emergency_mva: float | None  # the limit after a contingency
    out: frozenset[int] = frozenset()  # the periods of its planned outages
    is_contingency: bool = False

    @property
    def name(self) -> str:
        return self.branch.name

    @property
    def circuits(self) -> int:
        """A contingency takes one of them."""
        return int(getattr(self.branch.row, "parallel", 1))


class Circuit:
    """Buses that closed switches join are one node, which has the lowest of their numbers."""

    def __init__(self, network: NetworkSettings) -> None:
        self.network, self.net = network, network.net
        self.problems: list[str] = []
        self.kv = {bus.index: bus.vn_kv for bus in self.net.bus}
        self.node_of = self._fuse()
        self.nodes = sorted(set(self.node_of.values()))
        self._check_buses()
        self.voltage = self._voltage_limits()
        self.shunts = {
            bus: Steps.spanning(*steps) for bus, steps in network.shunts_mvar.items() if bus in self.node_of
        }
        self.links = self._links()

    def demand(self, periods: int) -> dict[int, list[complex]]:
        """The constant power drawn at each node in each period, as MW + j MVAr."""
        drawn = {node: [0j] * periods for node in self.nodes}

        def draw(bus: int, series: Iterable[complex]) -> None:
            node = self.node_of[bus]
            drawn[node] = [before + more for before, more in zip(drawn[node], series, strict=True)]

        for row in self.net.live("load"):
            power = complex(row.p_mw, row.q_mvar) * row.scaling
            draw(row.bus, [power * scale for scale in self.network.scale(row.bus, periods)])
        for row in self.net.live("sgen"):
            if not row.controllable:
                draw(row.bus, [-complex(row.p_mw, row.q_mvar) * row.scaling] * periods)
        for row in self.net.live("ward"):
            draw(row.bus, [complex(row.ps_mw, row.qs_mvar)] * periods)
        return drawn

    def fixed_shunts(self) -> tuple[dict[int, complex], dict[int, float]]:
        """MW + j MVAr drawn at each node at 1 pu; and by bus, the MVAr that a scheduled shunt replaces."""
        drawn: dict[int, complex] = defaultdict(complex)
        replaced = dict.fromkeys(self.shunts, 0.0)
        for row in self.net.live("shunt"):
            rebase = (self.kv[row.bus] / row.vn_kv) ** 2 if row.vn_kv else 1.0
            power = complex(row.p_mw, row.q_mvar) * row.step * rebase
            if row.bus in self.shunts:
                replaced[row.bus] -= power.imag
                power = power.real
            drawn[self.node_of[row.bus]] += power
        for row in self.net.live("ward"):
            drawn[self.node_of[row.bus]] += complex(row.pz_mw, row.qz_mvar)
        return drawn, replaced

    def unknown_bus(self, bus: int) -> str:
        return f"the net has no bus {bus}; its {len(self.kv)} buses run from {min(self.kv)} to {max(self.kv)}"

    def _fuse(self) -> dict[int, int]:
        parent = {bus.index: bus.index for bus in self.net.bus if bus.in_service}

        def root(bus: int) -> int:
            while parent[bus] != bus:
                parent[bus] = parent[parent[bus]]
                bus = parent[bus]
            return bus

        for switch in self.net.switch:
            joins = switch.et == "b" and switch.closed and not switch.z_ohm
            if joins and switch.bus in parent and switch.element in parent:
                low, high = sorted((root(switch.bus), root(switch.element)))
                parent[high] = low
        return {bus: root(bus) for bus in parent}

    def _check_buses(self) -> None:
        for field in ("bus_load_scale", "bus_voltage", "shunts_mvar"):
            for bus in getattr(self.network, field):
                if bus not in self.kv:
                    self.problems.append(f"network.{field}: {self.unknown_bus(bus)}")
        loaded = {row.bus for row in self.net.load}
        for bus in self.network.bus_load_scale:
            if bus in self.kv and bus not in loaded:
                self.problems.append(f"network.bus_load_scale: bus {bus} has no load to scale")
        if self.network.slack_bus is not None and self.network.slack_bus not in self.kv:
            self.problems.append(f"network.slack_bus: {self.unknown_bus(self.network.slack_bus)}")

    def _voltage_limits(self) -> dict[int, tuple[float, float]]:
        bands: dict[int, list[Any]] = defaultdict(list)
        for bus in self.net.bus:
            own = bus.min_vm_pu, bus.max_vm_pu
            bands[bus.index].append(own if bus.inner else self.network.voltage or own)
        if self.network.voltage is None and self.network.generators != "off":
            for row in self.net.live("gen"):
                bands[row.bus].append((row.min_vm_pu, row.max_vm_pu))
        at_node: dict[int, list[Any]] = defaultdict(list)
        for number, node in self.node_of.items():
            at_node[node] += bands[number]
        for node, band in self._held_voltages().items():
            at_node[node] = [band]
        declared: dict[int, list[Any]] = defaultdict(list)
        for number, band in self.network.bus_voltage.items():
            if number in self.node_of:
                declared[self.node_of[number]].append(band)
        limits = {}
        unset, usual = (
            (_NO_VOLTAGE_LIMITS, DEFAULT_VOLTAGE) if self.net.placeholders else (_OPEN_VOLTAGE,) * 2
        )
        for node, found in (at_node | declared).items():
            lows = [low for low, _ in found if low not in (None, unset[0])]
            highs = [high for _, high in found if high not in (None, unset[1])]
            low, high = max(lows, default=usual[0]), min(highs, default=usual[1])
            if low > high:
                self.problems.append(
                    f"network: bus {node}: its voltage must be above {low:g} and below {high:g}"
                )
            limits[node] = (low, high)
        return limits

    def _held_voltages(self) -> dict[int, tuple[float, float]]:
        """As in pandapower's optimal power flow, what is not controllable keeps its voltage set-point."""
        if self.network.voltage is not None or self.network.generators == "off":
            return {}
        sources = self.net.live("gen") + self.net.live("ext_grid")
        held = [
            end
            for row in live_dc_lines(self.net)
            if row.is_held
            for end in ((row.from_bus, row.vm_from_pu), (row.to_bus, row.vm_to_pu))
        ]
        held += [(row.bus, row.vm_pu) for row in sources if not row.controllable]
        return {self.node_of[bus]: (pu, pu) for bus, pu in held}

    def _links(self) -> list[Link]:
        branches = named_branches(self.net)
        between: dict[frozenset[int], list[Branch]] = defaultdict(list)
        for branch in branches:
            between[frozenset(branch.buses)].append(branch)
        ratings = {
            branch.name: mva
            # "1-2#2" is more specific than "1-2", so it comes later.
            for name, mva in sorted(self.network.ratings_mva.items(), key=lambda item: "#" in item[0])
            for branch in self._find("ratings_mva", name, between)[0]
        }
        taps = self._taps(between)
        opened = {(row.et, row.element, row.bus) for row in self.net.switch if not row.closed}
        links = []
        for branch in branches:
            nodes = self._ends(branch, opened)
            if nodes != (None, None):
                try:
                    links.append(self._link(branch, nodes, taps.get(branch.name), ratings.get(branch.name)))
                except ValueError as error:
                    self.problems.append(f"network.net: {branch.label}: {error}")
                except ArithmeticError:
                    self.problems.append(f"network.net: {branch.label}: its admittance cannot be computed")
        return self._with_outages(links, between)

    def _with_outages(self, links: list[Link], between: dict[frozenset[int], list[Branch]]) -> list[Link]:
        network = self.network
        planned: dict[str, set[int]] = defaultdict(set)
        for name, periods in network.outages.items():
            found = self._find("outages", name, between)[0]
            if len(found) > 1:
                names = ", ".join(branch.name for branch in found)
                self.problems.append(f"network.outages: {name} could be any of {names}")
            for branch in found:
                planned[branch.name].update(period for period in periods if isinstance(period, int))
        sources = {row.bus for row in self.net.xward_source}
        secured = {link.name for link in links if None not in link.nodes and sources.isdisjoint(link.nodes)}
        if network.contingencies != "all":
            joining, secured = secured, set()
            for name in network.contingencies:
                named = {branch.name for branch in self._find("contingencies", name, between)[0]}
                if named and named.isdisjoint(joining):
                    self.problems.append(f"network.contingencies: {name} is out of service already")
                secured |= named & joining
        if (rating := network.emergency_rating) != 1 and not network.contingencies:
            self.problems.append("network.emergency_rating: has no effect without contingencies")
        elif isinstance(rating, str) and not any(_stated_rate(link.branch, rating) for link in links):
            self.problems.append(f"network.emergency_rating: no branch of the net has a {rating}")
        return [
            replace(link, out=frozenset(planned[link.name]), is_contingency=link.name in secured)
            if link.name in planned or link.name in secured
            else link
            for link in links
        ]

    def _ends(self, branch: Branch, opened: set[Any]) -> tuple[int | None, int | None]:
        row: Any = branch.row
        if not (row.closed if branch.table == "switch" else row.in_service):
            return None, None
        kind = {"line": "l", "trafo": "t"}.get(branch.table)
        closed = [(kind, row.index, bus) not in opened for bus in branch.buses]
        dead = any(shut and bus not in self.node_of for shut, bus in zip(closed, branch.buses, strict=True))
        if dead and branch.table != "line":  # pandapower keeps only a line charged from its other end
            return None, None
        start, end = (
            self.node_of.get(bus) if closed[side] else None for side, bus in enumerate(branch.buses)
        )
        return start, end

    def _link(
        self, branch: Branch, nodes: tuple[int | None, int | None], tap: Tap | None, rating: float | None
    ) -> Link:
        row = branch.row
        if None in nodes:
            tap = None
        if tap and isinstance(row, Trafo):
            branch_at_ratio_1 = Branch(branch.name, branch.table, at_neutral(row), branch.buses)
            two_port = admittance(branch_at_ratio_1, self.net, self.kv)
        else:
            two_port = admittance(branch, self.net, self.kv)
        if None in nodes:
            two_port = two_port.open_at(nodes.index(None))
        size, limit = own_rating(branch, self.kv, self.net.placeholders)
        limit = rating or (limit if self.network.net_ratings else None)
        has_angles = isinstance(row, Series) and None not in nodes
        angles = (row.min_angle_degree, row.max_angle_degree) if has_angles else (None, None)  # type: ignore[union-attr]
        if isinstance(rule := self.network.emergency_rating, str):
            is_nets = self.network.net_ratings and not rating
            emergency = (_stated_rate(branch, rule) if is_nets else None) or limit
        else:
            emergency = limit and limit * rule
        return Link(branch, nodes, two_port, tap, limit, rating or size, angles, emergency)

    def _find(
        self, field: str, name: str, between: dict[frozenset[int], list[Branch]]
    ) -> tuple[list[Branch], int]:
        """The branches that a name means, in either direction, and the bus that it gives first."""
        parts = _BRANCH_NAME.fullmatch(name)
        if parts is None:
            self.problems.append(
                f"network.{field}: '{name}' is not a branch's name, such as '1-2' or '1-2#2'"
            )
            return [], 0
        candidates = between.get(frozenset((int(parts[1]), int(parts[2]))), [])
        found = [branch for branch in candidates if branch.name.endswith(parts[3] or "")]
        if not found:
            known = [branch.name for group in between.values() for branch in group]
            self.problems.append(f"network.{field}: the net has no branch {name}{did_you_mean(name, known)}")
        return found, int(parts[1])

    def _taps(self, between: dict[frozenset[int], list[Branch]]) -> dict[str, Tap]:
        taps: dict[str, Tap] = {}
        for name, declared in self.network.taps.items():
            found, first_bus = self._find("taps", name, between)
            transformers = [(branch, branch.row) for branch in found if isinstance(branch.row, Trafo)]
            problem = None
            if len(transformers) > 1:
                problem = f"could be any of {', '.join(branch.name for branch, _ in transformers)}"
            elif not transformers:
                problem = f"is {found[0].label}, not a transformer" if found else None
            elif transformers[0][0].name in taps:
                problem = f"is the same transformer as {taps[transformers[0][0].name].name}"
            else:
                branch, row = transformers[0]
                end = branch.buses.index(first_bus)
                steps = _own_steps(row, end) if isinstance(declared, str) else Steps.spanning(*declared)
                if steps is None:
                    problem = (
                        f"has no ratio tap changer with tap_min and tap_max on the side of bus {first_bus}"
                    )
                else:
                    taps[branch.name] = Tap(name, end, steps)
            if problem:
                self.problems.append(f"network.taps: {name} {problem}")
        return taps


def _stated_rate(branch: Branch, rate: str) -> float | None:
    return getattr(branch.row, "rate_b_mva" if rate == "rateB" else "rate_c_mva", None)


def _own_steps(row: Trafo, end: int) -> Steps | None:
    if row.tap_min is None or row.tap_max is None or row.tap_neutral is None or not row.tap_step_percent:
        return None
    in_phase = row.tap_changer_type in ("Ratio", "Symmetrical") and not row.tap_step_degree
    step = row.tap_step_percent / 100
    low, high = sorted(1 + (position - row.tap_neutral) * step for position in (row.tap_min, row.tap_max))
    if not in_phase or row.tap_side != ("hv", "lv")[end] or low <= 0:
        return None
    return Steps.spanning(low, high, abs(step))
