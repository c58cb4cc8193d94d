"""`compare`: plan a study, run what is missing from it, and write it out."""

import numbers
import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from typing import Any

import cloudpickle
from loky import cpu_count

from hydromodel import cases
from hydromodel._disk.inputs import remember
from hydromodel._disk.spreadsheets import write_csv
from hydromodel.declaration.system_data import NetworkModel, files_read_for
from hydromodel.errors import InputError
from hydromodel.feasibility import Model, has_integers, maximises
from hydromodel.files.sources import Solvable, resolve
from hydromodel.formulation import origin_of
from hydromodel.results.trials.plan import REFERENCE, Budget, Plan, Task
from hydromodel.results.trials.tables import trials_table
from hydromodel.results.trials.trial import Trial
from hydromodel.solvers.cuckoo.protocols import apply_protocol
from hydromodel.solvers.registry import has_ipopt
from hydromodel.solvers.run import Run, is_number
from hydromodel.studies.entries import make_entries
from hydromodel.studies.fingerprints import model_digest
from hydromodel.studies.folder import Folder
from hydromodel.studies.running.cluster import Cluster
from hydromodel.studies.running.local import InProcess, Processes
from hydromodel.studies.study import Study
from hydromodel.system import System

DEFAULT_EVALUATIONS = 100_000
MOST_TRIALS = 100_000
MOST_JOBS = 1024


def compare(
    problem: Solvable,
    solvers: Any,
    trials: int = 10,
    *,
    out: str | os.PathLike[str] | None = None,
    evaluations: int | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    gap: float | None = None,
    paper: bool = False,
    seed: int = 1,
    options: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    network: NetworkModel | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> Study:
    """Run every solver, at every combination of the swept values, on `trials` seeds from `seed`.

    `problem` is what `solve` takes, and is not changed. `solvers` are names or solver objects. Without a
    budget each trial gets 100,000 evaluations. `gap` also ends the trials of solvers that prove bounds.
    A key of `options` or `sweep` goes to every solver that has
    that parameter, and "csa.pa" to csa alone. With `out`, each trial is saved there as it ends, and the same
    call resumes. `jobs=1` runs the trials in this process. `progress` gets the trials done and their total.
    """
    limits = {"evaluations": evaluations, "iterations": iterations}
    _check_counts(trials=trials, seed=seed, jobs=jobs, **limits)
    if jobs is not None and scheduler is not None:
        raise InputError("jobs: cannot be given with a scheduler, whose workers run the trials")
    budget = _budget(time_limit, gap, paper, **limits)
    entries, runners = make_entries(solvers, _mapping("options", options), _mapping("sweep", sweep))
    if len(entries) * trials > MOST_TRIALS:
        raise InputError(f"trials: {len(entries) * trials:,} in all, and the limit is {MOST_TRIALS:,}")
    folder = None if out is None else Folder(out)
    problem = resolve(problem, network)
    origin = origin_of(problem)
    inputs = files_read_for(problem, origin and origin.system)
    if folder is not None:
        folder.refuse_replacing(inputs)
    facts = _facts(problem, network, runners if paper else [])
    plan = Plan(**facts, entries=entries, seeds=list(range(seed, seed + trials)), budget=budget)
    package = _pack(plan, problem, runners)

    with ExitStack() as stack:
        pool = stack.enter_context(closing(_pool(jobs, scheduler)))
        done: dict[Task, Trial] = {}
        if folder is not None:
            stack.enter_context(folder.claimed(plan))
            done = {task: t for task, t in folder.trials(plan).items() if not (retry_failed and t.error)}
        wanted = [REFERENCE] * (plan.reference != "ipopt" or has_ipopt()) + plan.tasks()
        arriving = pool.run(package, [task for task in wanted if task not in done])
        _collect(plan, arriving, done, folder, progress or (lambda done, total: None))
        pool.close()
        study = Study(plan, done, problem if isinstance(problem, System) else None)
        for made in filter(None, (study, study.best)):
            remember(made, inputs)
        if folder is not None:
            study._write(folder.path)
    return study


def _collect(
    plan: Plan,
    arriving: Iterable[dict[str, Any]],
    done: dict[Task, Trial],
    folder: Folder | None,
    progress: Callable[[int, int], object],
) -> None:
    total, next_listing = len(plan.entries) * len(plan.seeds), 0.0
    progress(len(done) - (REFERENCE in done), total)
    for data in arriving:
        trial = Trial.from_dict(data, "trial")
        done[trial.task] = trial
        if folder is not None:
            folder.save(plan, trial.task, data)
        if trial.task == REFERENCE:
            continue
        # The list is rewritten whole, so a long one must not follow every trial.
        if folder is not None and (began := time.perf_counter()) >= next_listing:
            write_csv(folder.path / "trials.csv", trials_table(plan, done).values())
            next_listing = began + 30 * (time.perf_counter() - began) * (len(done) > 200)
        progress(len(done) - (REFERENCE in done), total)


def _check_counts(**counts: Any) -> None:
    problems = []
    for name, value in counts.items():
        least, most = int(name != "seed"), {"trials": MOST_TRIALS, "jobs": MOST_JOBS}.get(name, 10**18)
        is_whole = is_number(value) and value == int(value) and least <= value <= most
        is_exact = name in ("evaluations", "iterations") or isinstance(value, numbers.Integral)
        if not (is_whole and is_exact) and (value is not None or name in ("trials", "seed")):
            problems.append(f"{name}: must be a whole number from {least} to {most:,}, not {value!r}")
    if problems:
        raise InputError(*problems)


def _mapping(name: str, given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{name}: must be a dict by parameter, not {given!r}")
    return {str(key): value for key, value in (given or {}).items()}


def _budget(time_limit: Any, gap: Any, paper: bool, **counts: Any) -> Budget:
    Run.split({"time_limit": time_limit, "gap": gap})  # refuses a limit that no trial could take
    limits: dict[str, Any] = {name: int(count) for name, count in counts.items() if count is not None}
    limits |= {} if time_limit is None else {"time_limit": float(time_limit)}
    if paper and limits:
        raise InputError(
            f"{' and '.join(limits)}: cannot be given with paper, whose protocols set the budget"
        )
    limits = {"paper": True} if paper else limits or {"evaluations": DEFAULT_EVALUATIONS}
    return Budget(**limits, gap=None if gap is None else float(gap))


def _facts(
    problem: System | Model, network: NetworkModel | None, under_protocol: list[Any]
) -> dict[str, Any]:
    """The plan's fields that describe the problem."""
    if isinstance(problem, System):
        model, chosen = problem.to_pyomo(network), problem.network_model(network)
        is_case = problem.name in cases.CASES and problem == cases.CASES[problem.name].build()
        built_in = is_case and chosen == problem.network_model()
        facts = {"case": problem.name, "network": chosen, "built_in": built_in}
    else:
        model, facts = problem.clone(), {"case": problem.name.strip("'")}
    facts |= {"model": model_digest(model), "maximises": maximises(model)}
    is_ac = (origin := origin_of(model)) is not None and origin.network == "ac"
    facts["reference"] = "highs" if has_integers(model) and not is_ac else "ipopt"
    for solver in under_protocol:
        if not isinstance(solver, str):
            apply_protocol(model, solver)  # refuses a solver that no paper ran
    return facts


def _pack(plan: Plan, problem: System | Model, solvers: list[Any]) -> bytes:
    """cloudpickle, so that functions from a notebook or a script reach the workers."""
    try:
        return bytes(cloudpickle.dumps((plan, problem, solvers)))
    except Exception as error:
        raise InputError(f"the problem and the solvers must be picklable to reach a trial: {error}") from None


def _pool(jobs: int | None, scheduler: str | None) -> Cluster | InProcess | Processes:
    if scheduler is not None:
        return Cluster(scheduler)
    return InProcess() if jobs == 1 else Processes(jobs or cpu_count())
