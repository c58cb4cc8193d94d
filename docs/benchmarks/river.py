"""Real rivers, markets and windows, on one core. Linux. `pypsa` needs the `benchmark` extra.

python docs/benchmarks/river.py week [--seconds 30] [--threads 1 2]
python docs/benchmarks/river.py replan [--seconds 3]
python docs/benchmarks/river.py generated [--seeds 100 101 ...] [--long 600]
python docs/benchmarks/river.py reservoir [--hours 48]
python docs/benchmarks/river.py pypsa [--repeats 5]
python docs/benchmarks/river.py year [--days 28 91 365] [--evaluations 4]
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
from hydromodel import Battery, HydroPlant, Market, System
from hydromodel.cases.rivers import generated_river
from hydromodel.cases.valley import valley

BEST_PROFIT = 2_293_200  # of valley, from a ten-minute run


def reached(result, cost):
    """The seconds until a schedule was this cheap."""
    times = (event.seconds for event in result.trace if event.kind == "schedule" and event.value <= cost)
    return next(times, "–")


def percent(share):
    return "–" if share is None else f"{share:.3%}"


def week(seconds, threads):
    """Targets: a first schedule in 2 s, within 0.1% in 10 s, and a gap of 0.5% in 30 s."""

    def row(count, seed):
        result = hydromodel.solve("valley", seed=seed, time_limit=seconds, threads=count)
        times = (reached(result, -BEST_PROFIT * (1 - share)) for share in (np.inf, 1e-2, 1e-3, 1e-4))
        return str(count), str(seed), *times, result.profit, percent(result.gap), result.seconds

    header = ["threads", "seed", "first", "to 1%", "to 0.1%", "to 0.01%", "profit", "gap", "seconds"]
    table(header, (row(count, seed) for count in threads for seed in (1, 2, 3)))


def replan(seconds):
    """Target: within 0.1% in 3 s, after each price has moved by up to 10%."""
    prepared, prices = hydromodel.prepare("valley"), np.array(valley().markets[0].price)
    prepared.solve(seed=1, time_limit=10)

    def row(seed):
        changes = {"Spot.price": list(prices * np.random.default_rng(seed).uniform(0.9, 1.1, len(prices)))}
        again = prepared.solve(changes, seed=1, time_limit=seconds)
        fresh = hydromodel.solve(valley().changed(changes), seed=1, time_limit=20)
        return str(seed), again.seconds, again.profit, fresh.profit, percent(1 - again.profit / fresh.profit)

    table(["prices", "seconds", "profit", "a fresh 20 s", "short by"], map(row, (1, 2, 3)))


def generated(seeds, long):
    """Targets: within 0.2% of the long run at 10 s, and a gap under 1% at 60 s."""

    def row(seed):
        system = generated_river(seed)
        runs = {limit: hydromodel.solve(system, seed=1, time_limit=limit) for limit in {10, 60, long}}
        short = 1 - runs[10].profit / runs[long].profit if runs[10].feasible else None
        sizes = f"{len(system.hydro)} × {len(system.horizon)}"
        return str(seed), sizes, reached(runs[10], np.inf), percent(short), percent(runs[60].gap)

    table(["seed", "plants × periods", "first", f"10 s short of {long:g} s", "gap at 60 s"], map(row, seeds))


def reservoir(hours, seconds):
    """Target: within 0.02% of a dynamic program."""
    plant = (
        valley(hours)
        .units["Kvernfoss"]
        .replace(
            downstream=None,
            delay_h=None,
            prior_discharge=None,
            spill=None,
            inflow=40,
            min_up_h=None,
            volume_final_min=None,
            water_value=13_500,
        )
    )
    market = valley(hours).markets[0]
    system = System(hydro=[plant], markets=[market], volume_unit="Mm3", flow_unit="m3/s")
    result = hydromodel.solve(system, seed=1, time_limit=seconds, gap=1e-4)
    best = dynamic_program(plant, market.price)
    row = [str(hours), result.seconds, result.profit, best, f"{(best - result.profit) / abs(best):.4%}"]
    table(["hours", "seconds", "profit", "dynamic program", "short by"], [row])


def dynamic_program(plant, prices, step=0.25):
    """Flows in steps keep the volumes on a grid, so that nothing is interpolated but the tables."""

    def read(rows, x):
        return np.interp(x, *np.transpose(rows))

    below, above = (int(abs(end - plant.volume_initial) / (0.0036 * step)) for end in plant.volume)
    volumes = plant.volume_initial + 0.0036 * step * np.arange(-below, above + 1)

    def after(values, flow):
        moved = np.arange(len(volumes)) + round((plant.inflow - flow) / step)
        return np.where((moved >= 0) & (moved < len(volumes)), values[moved % len(volumes)], -np.inf)

    def output(flow):
        level = read(plant.level_curve, volumes + 0.0018 * (plant.inflow - flow))
        head = level - read(plant.tailwater, flow) - plant.head_loss * flow**2
        return 9.81e-3 * read(plant.efficiency, flow) * flow * head

    outputs = {
        flow: output(flow) for flow in np.arange(plant.discharge[0], plant.discharge[1] + step / 2, step)
    }
    off = on = plant.water_value * (volumes - plant.volume_initial)
    for price in reversed(prices):
        running = np.max([price * mw + after(on, flow) for flow, mw in outputs.items()], axis=0)
        off, on = np.maximum(after(off, 0), running - plant.start_cost), np.maximum(after(off, 0), running)
    return float(on[below])


def pypsa(repeats):
    """Target: PyPSA's cost to 1e-6, and no slower from build to result.

    The first run of each is not timed.
    """
    import pypsa

    logging.disable(logging.WARNING)
    prices = np.maximum(valley().markets[0].price, 1.0)
    load = 120 + 40 * np.sin(np.arange(168) * np.pi / 12)

    def ours():
        lake = HydroPlant(
            "Lake",
            mw_per_flow=1,
            discharge=(0, 100),
            volume=(0, 4000),
            volume_initial=2000,
            inflow=30,
            spill=True,
        )
        battery = Battery(
            "Battery",
            charge_max=25,
            discharge_max=25,
            energy=(0, 100),
            energy_initial=30,
            charge_efficiency=0.95,
            discharge_efficiency=0.9,
        )
        system = System(load=load, hydro=[lake], batteries=[battery], markets=[Market("Spot", price=prices)])
        return hydromodel.solve(system).cost

    def theirs():
        net = pypsa.Network()
        net.set_snapshots(range(168))
        net.add("Bus", "bus")
        net.add("Load", "load", bus="bus", p_set=load)
        net.add("Generator", "Spot", bus="bus", p_nom=1e4, p_min_pu=-1, marginal_cost=prices)
        for name, fields in {
            "Lake": {
                "p_nom": 100,
                "p_min_pu": 0,
                "max_hours": 40,
                "state_of_charge_initial": 2000,
                "inflow": 30,
            },
            "Battery": {
                "p_nom": 25,
                "max_hours": 4,
                "state_of_charge_initial": 30,
                "efficiency_store": 0.95,
                "efficiency_dispatch": 0.9,
            },
        }.items():
            net.add("StorageUnit", name, bus="bus", **fields)
        net.optimize(solver_name="highs", solver_options={"output_flag": False, "threads": 1})
        return float(net.objective)

    def timed(run):
        began = time.perf_counter()
        run()
        return time.perf_counter() - began

    costs = ours(), theirs()
    seconds = [
        statistics.median(each)
        for each in zip(*((timed(ours), timed(theirs)) for _ in range(repeats)), strict=True)
    ]
    row = [*costs, f"{abs(costs[0] / costs[1] - 1):.1e}", *seconds, seconds[0] / seconds[1]]
    table(["cost", f"PyPSA {pypsa.__version__}", "difference", "seconds", "PyPSA's", "ratio"], [row])


def in_windows(days, evaluations):
    result = hydromodel.solve(
        valley(24 * days),
        window="48h",
        step="24h",
        seed=1,
        evaluations=evaluations,
        gap=2e-3,
    )
    return (
        result.status,
        result.profit,
        result.seconds,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    )


def year(days, evaluations):
    """Target: 1.5 s a day, and memory under 1.5 GB. Each window gets a few solves."""

    def rows():
        with multiprocessing.get_context("spawn").Pool(
            1, maxtasksperchild=1
        ) as pool:  # peak memory never falls
            for count in days:
                status, profit, seconds, peak = pool.apply(in_windows, [count, evaluations])
                yield [str(count), status, profit, seconds, seconds / count, f"{peak:,.0f}"]

    table(["days", "status", "profit", "seconds", "seconds a day", "peak MB"], rows())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    for run, defaults in {
        week: {"seconds": 30.0, "threads": [1, 2]},
        replan: {"seconds": 3.0},
        generated: {"seeds": [*range(100, 110)], "long": 600.0},
        reservoir: {"hours": 48, "seconds": 60.0},
        pypsa: {"repeats": 5},
        year: {"days": [28, 91, 365], "evaluations": 4},
    }.items():
        command = commands.add_parser(run.__name__, help=run.__doc__.replace("%", "%%"))
        command.set_defaults(run=run)
        for name, default in defaults.items():
            kind = {"type": int, "nargs": "+"} if isinstance(default, list) else {"type": type(default)}
            command.add_argument(f"--{name.replace('_', '-')}", default=default, **kind)
    settings = vars(parser.parse_args())
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-max(settings.get("threads", [1])) :])
    hydromodel.solve("cascade-1t")  # loads the libraries
    settings.pop("run")(**settings)


if __name__ == "__main__":
    main()
