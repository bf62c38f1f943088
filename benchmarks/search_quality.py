"""Score the three methods and an outside peer on problems whose exact front is known.

Run `python -m benchmarks.search_quality`. The peer needs the `benchmark` extra.
"""

import argparse
import itertools
import time
from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.family import KINDS, benchmarks_for
from benchmarks.scoring import PROBLEMS, Benchmark, Score
from benchmarks.search_loop import reported, search
from ssd_core.search.methods import METHODS

PEER = "nsga2"
BUDGETS = (5000, 50_000)
HEADINGS = (
    "Problem",
    "Budget",
    "Method",
    "Seeds",
    "Share %",
    "Standard error",
    "Valid %",
    "Designs",
    "Empty",
    "Seconds",
)


def reported_designs(benchmark: Benchmark, method: str, budget: int, seed: int) -> np.ndarray:
    problem, simulate_batch = benchmark.problem, benchmark.functions["simulate_batch"]
    if method in METHODS:
        return reported(problem, search(problem, simulate_batch, budget, method, seed), method)
    from benchmarks.search_peer import nsga2  # only the peer needs Optuna

    # With no surrogate, it reports the designs whose own intervals meet the limits.
    return reported(problem, nsga2(problem, simulate_batch, budget, seed), "fixed")


def summary(scores: Sequence[Score]) -> list[str]:
    """Validity is pooled over seeds, and given for each simulated constraint."""
    shares = 100 * np.array([score.share for score in scores])
    met = np.vstack([score.met for score in scores])
    return [
        str(len(scores)),
        f"{shares.mean():.1f}",
        f"{shares.std(ddof=1) / np.sqrt(len(scores)):.1f}" if len(scores) > 1 else "",
        ", ".join(f"{100 * valid:.1f}" for valid in met.mean(axis=0)) if len(met) else "",
        f"{len(met) / len(scores):.1f}",
        str(sum(not len(score.met) for score in scores)),
    ]


def print_row(cells: Sequence[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def parser_for(description: str | None) -> argparse.ArgumentParser:
    """With the options that choose problems and seeds."""
    problems = [*KINDS, *sorted(path.stem for path in PROBLEMS.glob("*.toml"))]
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--problems", nargs="+", choices=problems, default=problems)
    parser.add_argument("--seeds", type=int, default=40, help="how many, counting from the first")
    parser.add_argument("--first-seed", type=int, default=0)
    return parser


def main() -> None:
    parser, methods = parser_for(__doc__), [*METHODS, PEER]
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    parser.add_argument("--budgets", nargs="+", type=int, default=BUDGETS)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)

    print_row(HEADINGS)
    print_row(["---"] * len(HEADINGS))
    for name in options.problems:
        for budget, method in itertools.product(options.budgets, options.methods):
            started = time.process_time()
            scores = [
                each.score(reported_designs(each, method, budget, seed))
                for each, seed in benchmarks_for(name, seeds)
            ]
            print_row(
                [
                    name,
                    budget,
                    method,
                    *summary(scores),
                    f"{(time.process_time() - started) / len(scores):.1f}",
                ]
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
