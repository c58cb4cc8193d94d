"""Each paper's pairings of variant and system under its own protocol, beside the published statistics.

python docs/benchmarks/paper_mode.py [--seeds 10] [--papers cbia,rcsa]
"""

import argparse
import statistics

from hydromodel import cases
from hydromodel.solvers import solve_model
from hydromodel.solvers.cuckoo.protocols import apply_protocol

# paper, variant, case; published min, mean, max and success rate
PAIRINGS = [
    ("cbia", "csa", "cascade-1t-clipped", 922_487.68, 922_706.58, 923_000.68, None),
    ("cbia", "csa", "cascade-3t", 41_064.897, 42_787.139, 45_101.07, None),
    ("cbia", "csa", "cascade-3t-wide", 41_064.897, 42_787.139, 45_101.07, None),
    ("rcsa", "rcsa", "fixed-head-1h1t", 709_862.027, 709_878.852, 709_996.159, None),
    ("rcsa", "rcsa", "cascade-3t", 41_013.09, 41_401.5, 41_789.9, None),
    ("eecsa", "eecsa", "cascade-1t-clipped", 922_366.84, None, None, None),
    ("eecsa", "eecsa", "cascade-3t", 41_661.8193, None, None, None),
    ("encsa", "encsa", "ieee30", 13_655.538, 13_808.732, 14_548.909, 0.98),
    ("encsa", "mcsa", "ieee30", 13_718.230, 13_783.937, 14_066.094, 0.91),
    ("encsa", "csa", "ieee30", 13_722.208, 13_759.815, 13_815.143, 0.76),
    ("encsa", "encsa", "ieee118", 2_818_001.7, 2_961_433.3, 3_336_941.4, 0.66),
    ("encsa", "mcsa", "ieee118", 2_994_592.1, 3_216_312.3, 3_491_042.1, 0.46),
    ("encsa", "csa", "ieee118", 3_088_459.0, 3_358_689.2, 3_665_459.0, 0.21),
    ("mascsa", "mascsa", "fixed-head-4h4t", 35_447.25, 36_355.55, 37_533.4, 1.0),
    ("mascsa", "sdcsa", "fixed-head-4h4t", 35_550.06, 36_694.27, 38_595.07, 1.0),
    ("mascsa", "csa", "fixed-head-4h4t", 35_640.09, 36_835.21, 38_616.82, 50 / 70),
    ("mascsa", "ascsa", "fixed-head-4h4t", None, None, None, None),
    ("mascsa", "mascsa", "fixed-head-4h4t-wind", 27_205.16, 28_109.42, 29_346.04, 1.0),
    ("mascsa", "sdcsa", "fixed-head-4h4t-wind", 27_628.06, 28_576.17, 29_638.01, 50 / 65),
    ("mascsa", "csa", "fixed-head-4h4t-wind", 27_890.67, 28_682.37, 29_793.52, 50 / 72),
]


def cells(*costs):
    return " | ".join("–" if cost is None else f"{cost:,.2f}" for cost in costs)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--papers", default="cbia,rcsa,eecsa,encsa,mascsa")
    arguments = parser.parse_args()
    print("| protocol | variant | case | | min | mean | max | success | median miss |")
    print("|---|---|---|---|--:|--:|--:|--:|--:|")
    for paper, variant, case, *published, rate in PAIRINGS:
        if paper not in arguments.papers.split(","):
            continue
        model = cases.get(case).build().to_pyomo()
        protocol = apply_protocol(model, variant, paper)
        checks = [solve_model(model, variant, seed=s + 1, **protocol).check for s in range(arguments.seeds)]
        costs = [check.cost for check in checks if check.feasible]
        ours = (min(costs), statistics.mean(costs), max(costs)) if costs else (None,) * 3
        misses = [check.max_violation for check in checks if not check.feasible]
        success = f"{len(costs)}/{len(checks)} | {f'{statistics.median(misses):.2g}' if misses else ''}"
        print(f"| {paper} | `{variant}` | {case} | ours | {cells(*ours)} | {success} |", flush=True)
        if published[0] is not None:
            print(f"| | | | published | {cells(*published)} | {f'{rate:.0%}' if rate else '–'} | |")


if __name__ == "__main__":
    main()
