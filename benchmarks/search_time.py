"""Time the search's own work, without the simulations. Run `python -m benchmarks.search_time`.

Times are of the processor, on one thread, so a busy machine distorts them little.
"""

import statistics
import sys
import time
from collections.abc import Callable
from functools import partial

import psutil
from threadpoolctl import threadpool_limits

from benchmarks.scoring import PROBLEMS, Benchmark
from benchmarks.search_loop import Simulations, reported, search
from benchmarks.search_quality import BUDGETS, print_row
from ssd_core.search.methods import METHODS, MethodName
from ssd_core.search.methods.protocol import Proposal, SearchState
from ssd_core.search.space import Space

NAMES = ("cluster_means", "two_errors", "two_stage", "six_parameters")
MODELLED: tuple[MethodName, ...] = ("adaptive", "published")
DESIGN_COUNTS = (100, 1000)
_SIMULATIONS = 50
_REPEATS = 3


def seconds(work: Callable[[], object]) -> float:
    work()  # imports and caches are paid for once
    times = []
    for _ in range(_REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times)


def situation_with(benchmark: Benchmark, count: int) -> SearchState:
    """Half way through a search that has simulated `count` designs under every hypothesis."""
    problem = benchmark.problem
    simulations = Simulations(problem, benchmark.functions["simulate_batch"], seed=0)
    for design in Space(problem).sobol(count, seed=0).tolist():
        simulations.search(
            Proposal(tuple(design), name, _SIMULATIONS) for name in problem.searched_hypotheses
        )
    spent = sum(estimate.simulations for estimate in simulations.estimates())
    return SearchState(problem, simulations.estimates(), 2 * spent, spent)


def whole_search(benchmark: Benchmark, budget: int) -> None:
    """Includes the simulations, which for these problems take microseconds."""
    problem = benchmark.problem
    reported(problem, search(problem, benchmark.functions["simulate_batch"], budget), "adaptive")


def main() -> None:
    rounds = [f"{method} round at {count}" for method in MODELLED for count in DESIGN_COUNTS]
    headings = ["Seconds", *rounds, *(f"adaptive search of {budget}" for budget in BUDGETS)]
    print_row(headings)
    print_row(["---"] * len(headings))
    for name in NAMES:
        benchmark = Benchmark(PROBLEMS / f"{name}.toml")
        situations = [situation_with(benchmark, count) for count in DESIGN_COUNTS]
        works: list[Callable[[], object]] = [
            *(partial(METHODS[method].plan, situation) for method in MODELLED for situation in situations),
            *(partial(whole_search, benchmark, budget) for budget in BUDGETS),
        ]
        print_row([name, *(f"{seconds(work):.3f}" for work in works)])
    print(f"\nPeak memory: {peak_megabytes():.0f} MB")


def peak_megabytes() -> float:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
