"""Score the settled answer on problems whose exact best design is known.

Run `python -m benchmarks.answer_quality`.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.family import benchmarks_for
from benchmarks.scoring import Benchmark
from benchmarks.search_loop import Simulations
from benchmarks.search_quality import parser_for, print_row
from ssd_core.search.answer import DEFAULT_PRECISION, Settling

HEADINGS = ("Problem", "Runs", "Confirmed", "Inadequate", "Median excess %", "90th centile", "Simulations")


def settle(benchmark: Benchmark, seed: int, precision: float = DEFAULT_PRECISION) -> Settling:
    simulations = Simulations(benchmark.problem, benchmark.functions["simulate_batch"], seed)
    settling = Settling(benchmark.problem, simulations, seed, precision)
    list(settling.steps())
    return settling


def scored(benchmark: Benchmark, settling: Settling) -> tuple[bool, float, int]:
    """Whether an inadequate design was confirmed, the excess over the exact best, and the simulations."""
    if settling.confirmed is None:
        return False, np.nan, settling.spent
    objectives, met = benchmark.everywhere
    best = objectives[met.all(axis=1), 0].min()
    objectives, met = benchmark.truth(np.array([settling.confirmed]))
    return not met.all(), (objectives[0, 0] - best) / abs(best), settling.spent


def main() -> None:
    options = parser_for(__doc__).parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)

    print_row(HEADINGS)
    print_row(["---"] * len(HEADINGS))
    for name in options.problems:
        rows = [scored(each, settle(each, seed)) for each, seed in benchmarks_for(name, seeds)]
        inadequate, excess, spent = np.array(rows).T
        centiles = [f"{100 * each:.1f}" for each in np.nanquantile(excess, [0.5, 0.9])]
        counts = len(rows), np.isfinite(excess).sum(), int(inadequate.sum())
        print_row([name, *counts, *centiles, f"{np.median(spent):,.0f}"])


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
