"""The pandapower tables that a net was read from, kept beside it since they are no part of its value."""

import weakref
from typing import Any, NamedTuple

from hydromodel.networks.elements import Net

PASSIVE_TABLES = (
    "bus",
    "line",
    "trafo",
    "trafo3w",
    "impedance",
    "switch",
    "load",
    "sgen",
    "storage",
    "shunt",
    "ward",
    "xward",
)


class Frame(NamedTuple):
    rows: list[Any]
    columns: list[str]
    cells: list[list[Any]]
    kinds: dict[str, str]  # the columns' types


class Original(NamedTuple):
    header: dict[str, Any]
    tables: dict[str, Frame]
    bus_offset: int = 0


_originals: dict[int, Original] = {}


def with_original(net: Net, original: Original | None) -> Net:
    if original is not None:
        weakref.finalize(net, _originals.pop, id(net), None)
        _originals[id(net)] = original
    return net


def original_of(net: Net) -> Original | None:
    return _originals.get(id(net))
