"""The parts that a System is declared from."""

from hydromodel.declaration.components.hydro import HydroPlant
from hydromodel.declaration.components.losses import Losses
from hydromodel.declaration.components.renewables import Profile, WindFarm
from hydromodel.declaration.components.thermal import ThermalUnit

__all__ = ["HydroPlant", "Losses", "Profile", "ThermalUnit", "WindFarm"]
