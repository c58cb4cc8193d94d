"""`SolverFactory("cuckoo")` and `SolverFactory("hydromodel.ipopt")`, on Pyomo's classic interface."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

from pyomo.common.collections import Bunch
from pyomo.opt import SolutionStatus, SolverFactory, SolverResults, SolverStatus, TerminationCondition

from hydromodel._version import __version__
from hydromodel.errors import InputError, did_you_mean, missing_extra

if TYPE_CHECKING:
    from hydromodel.feasibility import Model
    from hydromodel.solvers.driver import Solution
    from hydromodel.solvers.run import Progress

_KEYWORDS = ("tee", "timelimit", "options", "load_solutions", "warmstart")
# Pyomo's other solvers take these to name or keep the files that they write. None are written here.
_FILE_KEYWORDS = ("keepfiles", "symbolic_solver_labels")
_NOT_OPTIONS = ("solver", "display", "started")  # arguments of `solve_model` that are set here
_LIMITS = {
    "time": TerminationCondition.maxTimeLimit,
    "iterations": TerminationCondition.maxIterations,
    "evaluations": TerminationCondition.maxEvaluations,
    "interrupted": TerminationCondition.userInterrupt,
    "callback": TerminationCondition.userInterrupt,
}


class _Plugin:
    """`options` hold for every call; those passed to `solve` hold for that call alone."""

    name: str

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdecimal())

    def solve(
        self,
        model: "Model",
        *,
        tee: bool = False,
        timelimit: float | None = None,
        options: Mapping[str, Any] | None = None,
        load_solutions: bool = True,
        warmstart: bool = False,
        **others: Any,
    ) -> Any:
        from pyomo.core import Var

        from hydromodel.solvers.driver import solve_model

        unknown = [word for word in others if word not in _FILE_KEYWORDS]
        if unknown:
            raise InputError(
                *(f"{self.name}: unknown keyword '{w}'{did_you_mean(w, _KEYWORDS)}" for w in unknown)
            )
        if not isinstance(options, Mapping | None):
            raise InputError(f"{self.name}: options must be a dictionary, got {options!r}")
        for word in (*self.options, *(options or ())):
            if not isinstance(word, str) or word in _NOT_OPTIONS:
                hint = "; did you mean 'algorithm'?" if word == "solver" else ""
                raise InputError(f"{self.name}: unknown option {word!r}{hint}")
        settings = {
            "warm_start": warmstart,
            "display": _log if tee else None,
            **self.options,
            **(options or {}),
        }
        if timelimit is not None:
            settings["time_limit"] = timelimit
        variables = (
            list(model.component_data_objects(Var)) if hasattr(model, "component_data_objects") else []
        )
        before = [variable.value for variable in variables]
        solution = solve_model(model, self._algorithm(settings), **settings)
        results = _results(solution, model)
        if tee:
            print(*solution.notes, results.solver.message, sep="\n")
        if load_solutions:
            _load_duals(solution, model)
            for note in () if tee else solution.notes:
                logging.getLogger("hydromodel").warning(note)
        else:
            _attach_point(results, solution, variables)
            for variable, value in zip(variables, before, strict=True):
                variable.set_value(value, skip_validation=True)
        return results

    def _algorithm(self, settings: dict[str, Any]) -> Any:
        raise NotImplementedError


@SolverFactory.register("cuckoo", doc="hydromodel's hybrid and cuckoo-search solvers")
class CuckooPlugin(_Plugin):
    name = "cuckoo"

    def _algorithm(self, settings: dict[str, Any]) -> Any:
        return settings.pop("algorithm", "hybrid")


@SolverFactory.register("hydromodel.ipopt", doc="IPOPT through CasADi, with kinks reformulated")
class IpoptPlugin(_Plugin):
    name = "hydromodel.ipopt"

    def available(self, exception_flag: bool = False) -> bool:
        from hydromodel.solvers.registry import has_ipopt

        if exception_flag and not has_ipopt():
            raise missing_extra("the solver 'ipopt'", "ipopt", "casadi")
        return has_ipopt()

    def _algorithm(self, settings: dict[str, Any]) -> Any:
        return "ipopt"


def _log(progress: "Progress") -> None:
    print(
        f"{progress.seconds:8.2f} s  iteration {progress.iteration:<8d} "
        f"evaluations {progress.evaluations:<10d} objective {progress.cost:<18.10g} "
        f"violation {progress.violation:.3g}"
    )


def _results(solution: "Solution", model: "Model") -> Any:
    from pyomo.core import Constraint, Objective, Var

    results, check = SolverResults(), solution.check
    solver, problem = results.solver, results.problem
    solver.name, solver.wallclock_time, solver.seed = solution.solver, solution.seconds, solution.seed
    solver.iterations, solver.evaluations = solution.iterations, solution.evaluations
    if check.feasible:
        solver.status = SolverStatus.ok
        solver.termination_condition = getattr(TerminationCondition, solution.status)
        solver.message = f"{solution.status}, objective {check.cost:.10g} (stopped: {solution.stop})"
    else:
        solver.status = SolverStatus.warning
        unproven = _LIMITS.get(solution.stop, TerminationCondition.noSolution)
        solver.termination_condition = (
            TerminationCondition.infeasible if solution.status == "infeasible" else unproven
        )
        worst = ", ".join(f"{violation.name} by {violation.amount:.4g}" for violation in check.violations[:5])
        solver.message = f"no feasible point; the best attempt misses {worst}"
    objective = next(model.component_data_objects(Objective, active=True), None)
    sides = ("lower_bound", "upper_bound")
    proven, attained = sides if objective is None or objective.is_minimizing() else sides[::-1]
    problem.name = model.name
    problem.number_of_variables, problem.number_of_constraints, problem.number_of_objectives = (
        sum(1 for _ in model.component_data_objects(kind, active=True))
        for kind in (Var, Constraint, Objective)
    )
    if objective is not None:
        problem.sense = objective.sense
    if solution.bound is not None:
        setattr(problem, proven, solution.bound)
    if check.feasible:
        setattr(problem, attained, check.cost)
    return results


def _load_duals(solution: "Solution", model: "Model") -> None:
    from pyomo.core import Suffix

    suffix = model.component("dual")
    if isinstance(suffix, Suffix) and suffix.import_enabled():
        suffix.clear_all_values()
        suffix.update(solution.duals)


def _attach_point(results: Any, solution: "Solution", variables: list[Any]) -> None:
    """Store the point so that `model.solutions.load_from(results)` can load it later."""
    from pyomo.core import SymbolMap

    symbols, stored = SymbolMap(), results.solution.add()
    statuses = {"optimal": SolutionStatus.optimal, "feasible": SolutionStatus.feasible}
    stored.status = statuses.get(solution.status, SolutionStatus.infeasible)
    for variable in variables:
        if variable.value is not None and not variable.fixed:
            symbols.addSymbol(variable, variable.name)
            stored.variable[variable.name] = {"Value": variable.value}
    for constraint, dual in solution.duals.items():
        symbols.addSymbol(constraint, constraint.name)
        stored.constraint[constraint.name] = {"Dual": dual}
    results._smap = symbols
