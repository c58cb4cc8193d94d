"""Short-term hydrothermal scheduling with Pyomo, HiGHS, IPOPT and cuckoo search.

Importing this package registers `SolverFactory("cuckoo")` and "hydromodel.ipopt", ".highs" and ".scip".
"""

from importlib import import_module
from pkgutil import extend_path

from hydromodel._lazy import keep_scipy_lazy, lazy_exports
from hydromodel._version import __version__ as __version__

# In a checkout this folder hides the installed package, which alone holds solvers, networks and cases.
__path__ = extend_path(__path__, __name__)

__all__, __getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "api": ["Prepared", "load", "prepare", "solve"],
        "cases": ["cases"],
        "declaration.components": [
            "HydroPlant",
            "Losses",
            "Profile",
            "ThermalUnit",
            "WindFarm",
        ],
        "declaration.devices": ["Device"],
        "declaration.devices.battery": ["Battery"],
        "declaration.devices.market": ["Market"],
        "errors": ["HydromodelError", "InputError", "InputWarning"],
        "files": ["save"],
        "networks": ["Network"],
        "results": ["Result"],
        "studies": ["Reproduction", "Study", "audit", "compare", "reproduce"],
        "system": ["System"],
        "translator.encoding.decision_vector": ["Encoding", "translate"],
        "results.verification": ["Verification", "verify"],
    },
)

import_module("hydromodel.solvers.plugins")
keep_scipy_lazy()
