"""Load a system, and solve it."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from typing import Any

from hydromodel._disk.inputs import remembering
from hydromodel._halting import Halted, halting
from hydromodel.declaration.system_data import NetworkModel
from hydromodel.errors import InputError
from hydromodel.feasibility import Model, check_model
from hydromodel.files.sources import Solvable, load, resolve
from hydromodel.formulation import build_model, devices, origin_of
from hydromodel.results import Result
from hydromodel.results.extraction import empty_result, result_of
from hydromodel.rolling import windows
from hydromodel.solvers.cuckoo.protocols import apply_protocol
from hydromodel.solvers.driver import run_solver, unstarted
from hydromodel.solvers.registry import find_solver
from hydromodel.solvers.run import Progress, Run, Solver
from hydromodel.system import System

__all__ = ["load", "solve"]

# What a system that is plainly impossible may spend on its best attempt, in seconds.
_ATTEMPT_SECONDS = 3.0
_REPLAY_SHARE = 0.25  # of the time limit, at most, is kept for reading the flows and replaying them
_OUTAGES_SHARE = 0.1  # of it is left for replaying AC outages, even after a search that overran
_NOT_SETTINGS = ("problem", "solver", "network", "paper", "window", "step", "options")


@remembering
def solve(
    problem: Solvable,
    solver: str | Solver = "hybrid",
    *,
    seed: int | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    evaluations: int | None = None,
    target: float | None = None,
    stall: int | None = None,
    gap: float | None = None,
    window: str | float | timedelta | None = None,
    step: str | float | timedelta | None = None,
    network: NetworkModel | None = None,
    paper: bool | str = False,
    warm_start: Result | str | os.PathLike[str] | bool = False,
    callback: Callable[[Progress], object] | None = None,
    display: Callable[[Progress], object] | None = None,
    started: float | None = None,
    **options: Any,
) -> Result:
    """Solve a System, a case by its name, a file, or a Pyomo model, and check the schedule on the model.

    Without a feasible schedule the result holds the best attempt and its violations. A Pyomo model is left
    holding the result's values. The run ends at the first limit that it meets, which `result.stop` names.

    - `seed`: makes the search repeatable. Without it one is drawn, and reported.
    - `time_limit`: seconds, counted from `started`, a `time.perf_counter()`, or else from this call. If it
      ends the building of a large model, the result holds no attempt, and its cost is NaN.
    - `iterations`, `evaluations`: stop after that many.
    - `target`: stop at a feasible schedule this cheap.
    - `stall`: stop after that many iterations without improvement.
    - `gap`: stop at this proven relative gap.
    - `window`, `step`: solve the horizon in windows, such as "48h", that begin a step apart. Lengths are in
      min, h, d or w, and the step is by default half the window. The time limit is then for all windows
      together, and every other limit is for each. Windows take no `target`, `warm_start` or Pyomo model.
    - `network`: "ac", "dc" or "none". It is AC by default, if the system has a network.
    - `paper`: True runs a cuckoo variant under its paper's protocol, and a paper's name under that paper's.
      Your own options and limits override the protocol.
    - `warm_start`: an earlier result or its file, or True for the values that a Pyomo model holds.
    - `callback`: gets the best point so far, as a `Progress`, after every iteration. A true answer stops the
      run. `display` gets the same a few times a second.
    - `options`: any other keyword is a parameter of the solver. One that it does not have is an error.
    """
    given = {name: value for name, value in locals().items() if name not in _NOT_SETTINGS}
    run, _ = Run.split(given | {"warm_start": bool(warm_start)})
    problem = resolve(problem, network)
    is_rolling = window is not None or step is not None
    if not isinstance(problem, System):  # if edited, it may be free of what makes its system impossible
        if is_rolling:
            raise InputError("window: needs a System, since a Pyomo model cannot be cut into periods")
        return _solved(problem, run, solver, paper, options, warm_start)

    def solved(model: Model, run: Run, is_window: bool = True) -> Result:
        return _solved(model, run, solver, paper, options, warm_start, is_lean=True, is_window=is_window)

    chosen = problem.network_model(network)
    limit = run.time_limit or math.inf
    if (impossibilities := problem.impossibilities(network)) and not run.is_counted:
        run.end_within(_ATTEMPT_SECONDS)
    lengths = windows.lengths(window, step) if is_rolling else None
    if lengths and len(plan := windows.plan(problem.horizon.hours, *lengths)) > 1:
        if run.warm_start or target is not None:
            setting = "warm_start" if run.warm_start else "target"
            raise InputError(f"{setting}: is for the whole horizon, and cannot be used with a window")
        from hydromodel.rolling.solving import Rolling

        with run.catching_interrupts():
            result = Rolling(problem, chosen, run, solved).result(plan, *lengths)
    else:
        try:
            with halting(lambda: "time" if run.seconds > limit else None):
                model = build_model(problem, chosen, is_lean=True)
        except Halted:
            result = empty_result(problem, unstarted(find_solver(solver).name, run, "built"))
        else:
            result = solved(model, run, is_window=False)
    if impossibilities and not result.feasible:
        result.status, result.impossibilities = "infeasible", impossibilities
    return result


def _solved(
    model: Model,
    run: Run,
    solver: str | Solver,
    paper: bool | str,
    options: dict[str, Any],
    warm_start: Any,
    is_lean: bool = False,
    is_window: bool = False,
) -> Result:
    """A window's own bound and its outages in AC would be of no use to the whole."""
    whole_limit = run.time_limit or math.inf
    if (origin := origin_of(model)) is not None and origin.grid is not None:
        with run.uncounted():
            afterwards = origin.grid.prepare()
        run.set_aside(afterwards, _REPLAY_SHARE)
    if not isinstance(warm_start, bool | None):
        from hydromodel.results.verification import load_start

        load_start(model, warm_start)
    with _protocol(model, solver, paper) as defaults:
        papers_iterations = defaults.pop("iterations", None)
        run.iterations = papers_iterations if run.iterations is None else run.iterations
        solution = run_solver(
            model, solver, run, defaults | options, not is_window, may_give_up=not is_window
        )
    if not solution.has_point:
        return empty_result(model if origin is None else origin.system, solution)
    with run.catching_interrupts():
        if is_lean and origin is not None and devices.finish(model, origin):
            solution = replace(solution, check=check_model(model))
        end = max(whole_limit, run.seconds + _OUTAGES_SHARE * whole_limit)
        return result_of(model, solution, lambda: is_window or run.is_interrupted or run.seconds > end)


@contextmanager
def _protocol(model: Model, solver: str | Solver, paper: bool | str) -> Iterator[dict[str, Any]]:
    """A paper's settings, with its encoding in force only for this solve."""
    hints = getattr(model, "dependent", None)
    own = list(hints.items()) if paper and isinstance(hints, Mapping) else None
    try:
        yield apply_protocol(model, solver, paper if isinstance(paper, str) else None) if paper else {}
    finally:
        if hints is not None and own is not None:
            hints.clear()
            hints.update(own)
