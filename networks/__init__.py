"""Electrical networks: from a pandapower net to an AC or DC Pyomo block, and back for a second check."""

from hydromodel.networks.circuit.placement import Terminal
from hydromodel.networks.declaration import Network
from hydromodel.networks.grid import Grid

__all__ = ["Grid", "Network", "Terminal"]
