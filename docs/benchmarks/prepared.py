"""Prepared against fresh solves of a linear week, and the time from a System to the engine's first iteration.

python docs/benchmarks/prepared.py
"""

import time
from statistics import median

import numpy as np
from _commands import table

import hydromodel
from hydromodel import HydroPlant, Market, System
from hydromodel.solvers.milp import engine as highs
from hydromodel.solvers.nlp import engine as ipopt


def numbers(seed, plants=8, hours=168):
    rng, day = np.random.default_rng(seed), np.sin(np.arange(hours) * np.pi / 12)
    inflows = {f"H{k}.inflow": list(rng.uniform(5, 25, hours)) for k in range(plants)}
    return {"Spot.price": list(50 + 25 * day + rng.normal(0, 8, hours)), **inflows}


def river(plants=8, hours=168):
    """Chains of four reservoirs that sell to a market."""
    given = numbers(0, plants, hours)
    hydro = [
        HydroPlant(
            name=f"H{k}",
            mw_per_flow=0.6 + 0.1 * (k % 8),
            discharge=(0, 60 + 25 * (k % 4)),
            volume=(0, 20 + k),
            volume_initial=10,
            volume_final_min=10,
            inflow=given[f"H{k}.inflow"],
            spill=True,
            **({"downstream": f"H{k + 1}", "delay_h": 1 + k % 2, "prior_discharge": 20} if k % 4 < 3 else {}),
        )
        for k in range(plants)
    ]
    spot = Market(name="Spot", price=given["Spot.price"])
    return System(flow_unit="m3/s", volume_unit="hm3", hydro=hydro, markets=[spot])


def timed(function, *arguments):
    began = time.perf_counter()
    return function(*arguments).cost, time.perf_counter() - began


def against_fresh():
    system = river()
    prepared = hydromodel.prepare(system)
    pairs = [
        (timed(hydromodel.solve, system.changed(numbers(seed))), timed(prepared.solve, numbers(seed)))
        for seed in range(1, 21)
    ]
    ratio = median(again[1] / fresh[1] for fresh, again in pairs)
    worst = max(abs(again[0] / fresh[0] - 1) for fresh, again in pairs)
    print(f"A prepared solve takes {ratio:.2f} of a fresh one's time. Their costs differ by {worst:.0e}.\n")


class Reached(BaseException):
    pass


def to_first_iteration(system):
    def reached(*_, **__):
        raise Reached

    usual = highs._run_alone, ipopt.Buffered.__call__
    highs._run_alone = ipopt.Buffered.__call__ = reached
    began = time.perf_counter()
    try:
        hydromodel.solve(system)
    except Reached:
        return time.perf_counter() - began
    finally:
        highs._run_alone, ipopt.Buffered.__call__ = usual


def growth():
    def committed(hours):
        system = synthetic(hours)
        return system.replace(thermal=[u.replace(committable=True, valve=None) for u in system.thermal])

    def synthetic(hours):
        return hydromodel.cases.synthetic(periods=hours, hydro=40, thermal=30, seed=1)

    kinds = {"linear": lambda hours: river(36, hours), "nonlinear": synthetic, "with commitment": committed}
    for kind, system_of in kinds.items():
        to_first_iteration(system_of(4))  # so that imports do not count
        systems = [system_of(hours) for hours in (42, 168)]
        short, long = (min(to_first_iteration(each) for _ in range(3)) for each in systems)
        yield kind, f"{systems[1].to_pyomo().nvariables():,}", long, long / short


if __name__ == "__main__":
    against_fresh()
    table(["a week", "variables", "seconds to the first iteration", "ratio to 42 hours"], growth())
