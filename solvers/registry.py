"""Solvers by name."""

from importlib import import_module
from importlib.util import find_spec

from hydromodel.errors import InputError, did_you_mean, missing_extra
from hydromodel.solvers.cuckoo.published import ALIASES, FALLBACK, VARIANTS, without_alias
from hydromodel.solvers.run import Solver

# Imported on first use, so that listing the solvers does not load CasADi.
_NLP = {"hybrid": "hybrid.search", "ipopt": "hybrid.ipopt"}
_registered: dict[str, Solver] = {}


def solver_names() -> list[str]:
    return [*_NLP, *VARIANTS, *ALIASES, *_registered]


def register_solver(solver: Solver) -> None:
    """Make a solver of your own known by its name, in this process."""
    if solver.name in (*_NLP, *VARIANTS, *ALIASES):
        raise InputError(f"solver: the name '{solver.name}' belongs to a built-in solver")
    _registered[solver.name] = solver


def has_ipopt() -> bool:
    return find_spec("casadi") is not None


def find_solver(solver: str | Solver) -> Solver:
    """Without the `ipopt` extra, "hybrid" gives the best cuckoo variant."""
    if not isinstance(solver, str):
        if not callable(solver) or not hasattr(solver, "name"):
            raise InputError(f"solver: expected a name or a solver object, got {solver!r}")
        return solver
    name = without_alias(solver)
    if name in _registered:
        return _registered[name]
    if name in _NLP and has_ipopt():
        return getattr(import_module(f"hydromodel.solvers.{_NLP[name]}"), name.upper())
    if name == "ipopt":
        raise missing_extra("the solver 'ipopt'", "ipopt", "casadi")
    if name == "hybrid" or name in VARIANTS:
        return VARIANTS[FALLBACK if name == "hybrid" else name]
    names = solver_names()
    raise InputError(f"solver: '{solver}' is not one of {', '.join(names)}{did_you_mean(solver, names)}")
