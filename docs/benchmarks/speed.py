"""Evaluations per second on cascade-3t, on one core, as ratios from one run. Needs the `benchmark` extra.

python docs/benchmarks/speed.py
"""

import math
import time
from typing import NamedTuple

import numba
import numpy as np
import pyomo.environ as pyo
from niapy.algorithms.basic import CuckooSearch
from niapy.problems import Problem
from niapy.task import Task

from hydromodel import cases, translate
from hydromodel.solvers import solve_model
from hydromodel.solvers.cuckoo.protocols import apply_protocol
from hydromodel.translator.tape.kernel import evaluate_nests, new_workspace

NESTS, HOURS, PENALTY = 128, 24, 1e6
SYSTEM = cases.get("cascade-3t").build()


class Data(NamedTuple):
    load: np.ndarray
    fuel: np.ndarray  # by unit: a, b, c, d, e, least and most MW
    curve: np.ndarray
    limits: np.ndarray  # by plant: least and most of discharge, volume and power; first and last volume
    inflow: np.ndarray
    target: np.ndarray  # the plant downstream, or -1
    delay: np.ndarray


def read_data():
    plants, names = SYSTEM.hydro, [plant.name for plant in SYSTEM.hydro]
    return Data(
        np.array(SYSTEM.load, float),
        np.array([(*unit.cost, *unit.valve, *unit.power) for unit in SYSTEM.thermal], float),
        np.array([plant.curve for plant in plants], float),
        np.array(
            [(*p.discharge, *p.volume, *p.power, p.volume_initial, p.volume_final) for p in plants], float
        ),
        np.array([plant.inflow for plant in plants], float),
        np.array([names.index(plant.downstream) if plant.downstream else -1 for plant in plants]),
        np.array([int(plant.delay_h or 0) for plant in plants]),
    )


@numba.njit(fastmath=True)
def miss(value, least, most):
    return max(least - value, value - most, 0.0) ** 2


@numba.njit(fastmath=True)
def handwritten(data, nests, fitness):
    """CBIA's fitness. A row holds the outputs of units 2 and 3, then each plant's first 23 discharges."""
    arriving, rest = np.empty((4, HOURS)), np.empty(HOURS)
    for row in range(len(nests)):
        x, cost, squared = nests[row], 0.0, 0.0
        arriving[:], rest[:] = data.inflow, data.load
        for j in range(4):
            c1, c2, c3, c4, c5, c6 = data.curve[j]
            q_min, q_max, v_min, v_max, p_min, p_max, v, v_end = data.limits[j]
            for t in range(HOURS):
                q = x[2 * HOURS + j * (HOURS - 1) + t] if t < HOURS - 1 else v + arriving[j, t] - v_end
                v += arriving[j, t] - q
                p = c1 * v * v + c2 * q * q + c3 * v * q + c4 * v + c5 * q + c6
                squared += miss(q, q_min, q_max) + miss(v, v_min, v_max) + miss(p, p_min, p_max)
                rest[t] -= p
                if data.target[j] >= 0 and t + data.delay[j] < HOURS:
                    arriving[data.target[j], t + data.delay[j]] += q
        for i in (2, 1, 0):
            a, b, c, d, e, p_min, p_max = data.fuel[i]
            for t in range(HOURS):
                p = x[(i - 1) * HOURS + t] if i else rest[t]
                rest[t] -= p
                cost += a + b * p + c * p * p + abs(d * math.sin(e * (p_min - p)))
                squared += miss(p, p_min, p_max)
        fitness[row] = cost + PENALTY * squared


class NumpyProblem(Problem):
    """The same fitness in NumPy, one candidate at a time, as NiaPy asks for it."""

    def __init__(self, data, lower, upper):
        super().__init__(len(lower), lower, upper)
        self.data = data

    def _evaluate(self, x):
        data = self.data
        q_min, q_max, v_min, v_max, p_min, p_max, first, last = data.limits.T[..., None]
        q, arriving = np.empty((4, HOURS)), data.inflow.copy()
        q[:, :-1] = x[2 * HOURS :].reshape(4, -1)
        for j in range(3):
            arriving[data.target[j], data.delay[j] :] += q[j, : -data.delay[j]]
        q[:, -1] = (first - last)[:, 0] + arriving.sum(axis=1) - q[:, :-1].sum(axis=1)
        v = first + np.cumsum(arriving - q, axis=1)
        c1, c2, c3, c4, c5, c6 = data.curve.T[..., None]
        hydro = c1 * v * v + c2 * q * q + c3 * v * q + c4 * v + c5 * q + c6
        others = x[: 2 * HOURS].reshape(2, -1)
        p = np.vstack([data.load - hydro.sum(axis=0) - others.sum(axis=0), others])
        a, b, c, d, e, least, most = data.fuel.T[..., None]
        limited = (q, q_min, q_max), (v, v_min, v_max), (hydro, p_min, p_max), (p, least, most)
        squared = sum(((value - np.clip(value, low, high)) ** 2).sum() for value, low, high in limited)
        return (a + b * p + c * p * p + np.abs(d * np.sin(e * (least - p)))).sum() + PENALTY * squared


def rate(work, repeats=5):
    """The best of some runs, in CPU time. `work` returns how many evaluations it made."""
    best = 0.0
    for _ in range(repeats):
        began = time.process_time()
        best = max(best, work() / (time.process_time() - began))
    return best


def repeated(function, times, each):
    def work():
        for _ in range(times):
            function()
        return times * each

    return work


def tape_rate(encoding):
    start = np.random.default_rng(1).uniform(encoding.lower, encoding.upper, (NESTS, encoding.size)).T.copy()
    nests, work, results = start.copy(), new_workspace(encoding.tape), np.empty((3, NESTS))

    def evaluate():
        nests[:] = start  # repair works in place
        evaluate_nests(encoding.tape, work, nests, *results)

    return rate(repeated(evaluate, 1000, NESTS))


def pyomo_rate(model):
    rows = [row.body for row in model.component_data_objects(pyo.Constraint, active=True)]
    return rate(repeated(lambda: [pyo.value(each) for each in (model.total_cost, *rows)], 30, 1))


def niapy_rate(problem):
    def work():
        task = Task(problem, max_evals=5000)
        CuckooSearch(population_size=100, seed=1).run(task)
        return task.evals

    return rate(work, 3)


def main():
    data, usual, model = read_data(), SYSTEM.to_pyomo(), SYSTEM.to_pyomo()
    protocol = apply_protocol(model, "csa")
    encoding = translate(model, repair=False)
    nests = np.random.default_rng(1).uniform(encoding.lower, encoding.upper, (NESTS, encoding.size))
    problem, fitness = NumpyProblem(data, encoding.lower, encoding.upper), np.empty(NESTS)

    handwritten(data, nests, fitness)
    found = encoding.evaluate(nests)
    np.testing.assert_allclose(fitness, found.cost + PENALTY * found.squared_violation, rtol=1e-9)
    np.testing.assert_allclose(fitness, [problem.evaluate(nest) for nest in nests], rtol=1e-9)

    rates = {
        "Pyomo": pyomo_rate(model),
        "hand-written Numba": rate(repeated(lambda: handwritten(data, nests, fitness), 1000, NESTS)),
        "tape": tape_rate(encoding),
        "tape with repair": tape_rate(translate(usual)),
        "NiaPy's CuckooSearch": niapy_rate(problem),
        "`csa`": rate(lambda: solve_model(usual, "csa", seed=1, evaluations=1_000_000).evaluations, 3),
    }
    print("| | evaluations/s |\n|---|--:|")
    for name, value in rates.items():
        print(f"| {name} | {value:,.0f} |")
    print("\n| speed of | against | ratio |\n|---|---|--:|")
    for ours, other in [
        ("tape", "Pyomo"),
        ("tape", "hand-written Numba"),
        ("tape with repair", "Pyomo"),
        ("tape with repair", "hand-written Numba"),
        ("`csa`", "NiaPy's CuckooSearch"),
    ]:
        print(f"| {ours} | {other} | {rates[ours] / rates[other]:,.1f} |")
    full = protocol | {"iterations": None, "evaluations": 3_000_000}
    seconds = 3_000_000 / rate(lambda: solve_model(model, "csa", seed=1, **full).evaluations, 1)
    print(f"\n3 million evaluations under CBIA's protocol take {seconds:.1f} s.")


if __name__ == "__main__":
    main()
