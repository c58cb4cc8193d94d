"""The mathematics of a System, stated once, as a Pyomo model."""

from hydromodel.formulation.model import build_model, origin_of, update_model

__all__ = ["build_model", "origin_of", "update_model"]
