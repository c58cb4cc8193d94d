"""A model with its program and its engines, kept from one solve to the next."""

from typing import Any

import pyomo.environ as pyo

from hydromodel.declaration.system_data import NetworkModel
from hydromodel.feasibility import Model
from hydromodel.formulation import build_model, update_model
from hydromodel.solvers.driver import Workspace
from hydromodel.system import System
from hydromodel.translator import read_model


class Compiled:
    """Only one that `is_reused` has parameters, which cost a single solve a little time."""

    def __init__(self, is_reused: bool = False) -> None:
        self._is_reused, self._model, self.workspace = is_reused, None, Workspace()

    def compile(self, problem: System | Model, network: NetworkModel | None) -> None:
        is_system = isinstance(problem, System)
        self.workspace.program = read_model(
            self.model(problem, problem.network_model(network)) if is_system else problem
        )

    def model(self, system: System, network: NetworkModel) -> Model:
        """The last model with this system's numbers; or else a new one, which starts from the last's values."""
        old: Any = self._model
        if old is not None and old.origin.network == network and update_model(old, system):
            return old
        model = build_model(system, network, is_lean=True, is_updatable=self._is_reused)
        self._model, self.workspace = model, Workspace()
        for earlier in () if old is None else old.component_objects(pyo.Var):
            variable = model.find_component(earlier.name) or {}
            for index, member in earlier.items():
                if index in variable and not variable[index].fixed:
                    variable[index].set_value(member.value, skip_validation=True)
        return model
