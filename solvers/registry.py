"""Solvers by name."""

from importlib import import_module
from importlib.util import find_spec

from hydromodel.errors import InputError, did_you_mean, missing_extra
from hydromodel.solvers.cuckoo.published import ALIASES, VARIANTS, without_alias
from hydromodel.solvers.nlp import has_ipopt as has_ipopt
from hydromodel.solvers.run import Solver

# Imported on first use, so that listing the solvers loads no engine.
_MODULES = {"hybrid": "step_lists", "ipopt": "step_lists", "highs": "step_lists", "scip": "scip"}
_EXTRAS = {"ipopt": "casadi", "scip": "pyscipopt"}
_registered: dict[str, Solver] = {}


def solver_names() -> list[str]:
    """The names of the built-in solvers, and of those that were registered."""
    return [*_MODULES, *VARIANTS, *ALIASES, *_registered]


def register_solver(solver: Solver) -> None:
    """Make a solver of your own known by its name, in this process."""
    if solver.name in (*_MODULES, *VARIANTS, *ALIASES):
        raise InputError(f"solver: the name '{solver.name}' belongs to a built-in solver")
    _registered[solver.name] = solver


def require(name: str) -> None:
    """Refuse a solver whose extra is not installed."""
    if name in _EXTRAS and find_spec(_EXTRAS[name]) is None:
        raise missing_extra(f"the solver '{name}'", name, _EXTRAS[name])


def find_solver(solver: str | Solver) -> Solver:
    if not isinstance(solver, str):
        if not callable(solver) or not hasattr(solver, "name"):
            raise InputError(f"solver: expected a name or a solver object, got {solver!r}")
        return solver
    name = without_alias(solver)
    if name in _registered:
        return _registered[name]
    if name in _MODULES:
        require(name)
        return getattr(import_module(f"hydromodel.solvers.{_MODULES[name]}"), name.upper())
    if name in VARIANTS:
        return VARIANTS[name]
    names = solver_names()
    raise InputError(f"solver: '{solver}' is not one of {', '.join(names)}{did_you_mean(solver, names)}")
