"""A linear year of 30 units, solved whole on one core, beside PyPSA. Linux. Needs the `benchmark` extra.

python docs/benchmarks/linear_year.py [--hours 8760] [--repeats 3]

Target: PyPSA's cost to 1e-6, and no slower from declaring to the result, prices included.
"""

import argparse
import logging
import multiprocessing
import os
import resource
import statistics
import time

import numpy as np
from _commands import table

import hydromodel
from hydromodel import Battery, HydroPlant, Market, Profile, System, ThermalUnit


def data(hours):
    """20 thermal units, 4 reservoirs, 2 batteries, 3 wind farms and a market, which takes any surplus."""
    rng, t = np.random.default_rng(1), np.arange(hours)
    day, year = np.sin(2 * np.pi * (t - 9) / 24), np.cos(2 * np.pi * t / 8760)

    def weather():
        noise = np.convolve(rng.normal(size=hours + 47), np.hanning(48), "valid")
        return noise / np.linalg.norm(np.hanning(48))

    return {
        "load": 2600 + 600 * day + 400 * year + 100 * weather(),
        "thermal": {f"T{k}": (rng.uniform(80, 250), 15 + 4 * k + rng.uniform(0, 3)) for k in range(20)},
        "lakes": {
            f"Lake{k}": (mw, mw * storage, np.maximum(0.4 * mw * (1 - 0.7 * year + 0.3 * weather()), 0))
            for k, (mw, storage) in enumerate([(300, 1500), (200, 400), (150, 100), (100, 24)])
        },
        "batteries": {"Battery0": (100, 400), "Battery1": (50, 100)},
        "wind": {f"Wind{k}": 400 * np.clip(0.35 + 0.3 * weather(), 0, 1) for k in range(3)},
        "price": np.maximum(55 + 15 * day + 10 * year + 12 * weather(), 1),
    }


def system(given):
    return System(
        load=given["load"],
        thermal=[
            ThermalUnit(name, power=(0, mw), cost=(0, price, 0))
            for name, (mw, price) in given["thermal"].items()
        ],
        hydro=[
            HydroPlant(
                name,
                mw_per_flow=1,
                discharge=(0, mw),
                volume=(0, most),
                volume_initial=most / 2,
                inflow=inflow,
                spill=True,
            )
            for name, (mw, most, inflow) in given["lakes"].items()
        ],
        batteries=[
            Battery(
                name,
                charge_max=mw,
                discharge_max=mw,
                energy=(0, most),
                energy_initial=most / 2,
                charge_efficiency=0.95,
                discharge_efficiency=0.9,
            )
            for name, (mw, most) in given["batteries"].items()
        ],
        profiles=[Profile(name, power=mw, curtailable=True) for name, mw in given["wind"].items()],
        markets=[Market("Spot", price=given["price"], buy_max=300)],
    )


def ours(given):
    result = hydromodel.solve(system(given))
    assert result.status == "optimal"
    return result.cost, np.array(result.totals["price"])


def theirs(given):
    import pypsa

    net = pypsa.Network()
    net.set_snapshots(range(len(given["load"])))
    net.add("Bus", "bus")
    net.add("Load", "load", bus="bus", p_set=given["load"])
    sizes, prices = zip(*given["thermal"].values(), strict=True)
    net.add("Generator", list(given["thermal"]), bus="bus", p_nom=list(sizes), marginal_cost=list(prices))
    for name, mw in given["wind"].items():
        net.add("Generator", name, bus="bus", p_nom=400, p_max_pu=mw / 400)
    net.add(
        "Generator", "Spot", bus="bus", p_nom=1e4, p_min_pu=-1, p_max_pu=0.03, marginal_cost=given["price"]
    )
    own = {name: {"p_min_pu": 0, "inflow": inflow} for name, (_, _, inflow) in given["lakes"].items()}
    for name, (mw, most, *_) in (given["lakes"] | given["batteries"]).items():
        fields = own.get(name, {"efficiency_store": 0.95, "efficiency_dispatch": 0.9})
        fields |= {"p_nom": mw, "max_hours": most / mw, "state_of_charge_initial": most / 2}
        net.add("StorageUnit", name, bus="bus", **fields)
    net.optimize(solver_name="highs", solver_options={"output_flag": False, "threads": 1}, progress=False)
    return float(net.objective), net.buses_t.marginal_price["bus"].to_numpy()


def timed(run, hours):
    """A day is solved first, so that no import is timed."""
    logging.disable(logging.WARNING)
    run(data(24))
    given, began = data(hours), time.perf_counter()
    cost, prices = run(given)
    return (
        time.perf_counter() - began,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        cost,
        prices,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=8760)
    parser.add_argument("--repeats", type=int, default=3)
    settings = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:  # peak memory never falls
        runs = [pool.apply(timed, [run, settings.hours]) for run in [ours, theirs] * settings.repeats]
    rows = []
    for name, own in (("hydromodel", runs[::2]), ("PyPSA", runs[1::2])):
        seconds, peaks, costs, prices = zip(*own, strict=True)
        same = np.isclose(prices[0], runs[1][3], rtol=1e-6).mean()
        rows.append([name, statistics.median(seconds), f"{max(peaks):,.0f}", costs[0], f"{same:.2%}"])
    table(["", "seconds", "peak MB", "cost", "prices as PyPSA's"], rows)


if __name__ == "__main__":
    main()
