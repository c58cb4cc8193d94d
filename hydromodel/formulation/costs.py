"""The objective, and the parts that it is the sum of."""

import pyomo.environ as pyo

from hydromodel.declaration.components.values import at
from hydromodel.feasibility import Model
from hydromodel.formulation.parts import Origin


def add_objective(model: Model, origin: Origin) -> None:
    system, hours = origin.system, origin.horizon.hours
    parts = {"fuel": sum(hours[t - 1] * rate for (_, t), rate in model.fuel_cost.items())}
    if system.emission_price:
        parts["emission"] = system.emission_price * model.total_emission
    if (price := system.shedding_price) is not None:
        parts["shedding"] = sum(hours[t - 1] * at(price, t) * mw for (_, t), mw in model.shed_load.items())
    if priced := [unit for unit in system.renewables if unit.curtailment_price]:
        parts["curtailment"] = sum(
            hours[t - 1] * unit.curtailment_price * model.curtailment[unit.name, t]
            for unit in priced
            for t in model.periods
        )
    if valued := [plant for plant in origin.plants if plant.water_value]:
        parts["water"] = sum(
            plant.water_value * (plant.volume_initial - model.volume[plant.name, len(hours)])
            for plant in valued
        )
    model.cost_part = pyo.Expression(list(parts), initialize=parts, doc="$")
    model.total_cost = pyo.Objective(expr=sum(model.cost_part.values()), doc="$")
