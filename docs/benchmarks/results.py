"""The default solver on the benchmark cases, and SCIP and plain IPOPT on cascade-3t.

python docs/benchmarks/results.py [--seeds 10] [--jobs 1] [--only costs|minute|stopping|others]

Needs the `benchmark` extra. Each hydromodel run is a command of its own, so start-up counts.
"""

import argparse
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import casadi
import numpy as np
import pyscipopt
from _commands import over_seeds, solve, table

from hydromodel import cases
from hydromodel.feasibility import check_model
from hydromodel.solvers.nlp.symbolic import to_casadi
from hydromodel.translator import read_model

CASES = [name for name in cases.CASES if name.startswith(("cascade-1t", "cascade-3t", "fixed-head"))]
SECONDS = 10


def cost_table(names, seconds, settings):
    def row(name):
        case, runs = cases.get(name), over_seeds(settings.seeds, settings.jobs, name, "--time-limit", seconds)
        feasible = [run for run in runs if run["feasible"]]
        spread = [pick(run["cost"] for run in feasible) for pick in (min, statistics.median, max)]
        is_proven = all(run["status"] == "optimal" for run in runs)
        gap = "proven" if is_proven else f"{statistics.median(run['gap'] for run in feasible):.2%}"
        published = case.best_published.cost if case.best_published else "–"
        longest = f"{max(run['wall'] for run in runs):.1f} s"
        return name, f"{len(feasible)}/{len(runs)}", *spread, case.reference_cost, published, gap, longest

    header = ["case", "feasible", "best", "median", "worst", "reference", "published", "gap", "longest run"]
    table(header, map(row, names))


def costs(settings):
    cost_table(CASES, SECONDS, settings)


def minute(settings):
    cost_table(["cascade-3t", "cascade-3t-wide"], 60, settings)


def stopping(settings):
    def row(name):
        runs = solve(name, "--solver", "ipopt"), solve(name, "--seed", 1)
        return name, *(cell for run in runs for cell in (run["cost"], f"{run['wall']:.1f} s"))

    with ThreadPoolExecutor(settings.jobs) as pool:
        table(["case", "`ipopt`", "time", "`hybrid`", "time"], pool.map(row, CASES))


def scip(model, seconds):
    """Leaves SCIP's best point in the model, or no point if it has none, and says how it ended."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "model.nl"))
        _, symbols = model.write(path, io_options={"symbolic_solver_labels": True})
        solver = pyscipopt.Model()
        solver.hideOutput()
        solver.readProblem(path)
    solver.setParam("limits/time", seconds)
    solver.optimize()
    model.thermal_power[:, :].set_value(None)
    for variable in solver.getVars() if solver.getNSols() else ():
        if (own := model.find_component(variable.name)) is not None:
            own.set_value(solver.getVal(variable), skip_validation=True)
    model.solutions.delete_symbol_map(symbols)
    return f"{solver.getStatus()}, with the bound {solver.getDualbound():,.2f}"


def plain_ipopt(model, seconds):
    """IPOPT with its own defaults on the model as it stands, abs and all."""
    program = read_model(model)
    x = casadi.SX.sym("x", program.size)
    column = to_casadi(
        program.graph, [program.objective, *(r.node for r in program.rows)], [*range(program.size)], x
    )
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_wall_time": seconds}}
    solver = casadi.nlpsol("plain", "ipopt", {"x": x, "f": column[0], "g": column[1:]}, options)
    lower, upper = np.transpose([(r.lower, r.upper) for r in program.rows])
    found = solver(x0=program.current_values(), lbx=program.lower, ubx=program.upper, lbg=lower, ubg=upper)
    program.load(found["x"].full().ravel())
    return solver.stats()["return_status"].replace("_", " ").lower()


def others(_):
    def row(name, solver, seconds):
        model, began = cases.get("cascade-3t").build().to_pyomo(), time.perf_counter()
        ending, check = solver(model, seconds), check_model(model)
        found = (check.cost, f"{check.max_violation:.0e}") if np.isfinite(check.cost) else ("none", "–")
        return name, f"{seconds} s", *found, f"{time.perf_counter() - began:.1f} s", ending

    solvers = {"SCIP": scip, "plain IPOPT": plain_ipopt}
    rows = (row(name, solver, seconds) for name, solver in solvers.items() for seconds in (SECONDS, 60))
    table(["solver", "limit", "cost", "largest violation", "time", "how it ended"], rows)


def main():
    parts = {part.__name__: part for part in (costs, minute, stopping, others)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time; at most one for each core")
    parser.add_argument("--only", choices=parts)
    settings = parser.parse_args()
    for name, part in parts.items():
        if settings.only in (None, name):
            part(settings)


if __name__ == "__main__":
    main()
