"""Time whole composed trials beside R, and at ten times their usual size.

Run `python -m benchmarks.trial_speed`. The comparison needs R with lme4, MASS, rpact and mmrm; a trial
whose package is missing is passed over. Times are CPU times on one core.
"""

import argparse
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

from ssd_core.problem.file import load_problem
from ssd_core.trial.plan import Plan

# For each built-in: R's function, and how many times quicker than it we must be.
TARGETS = {
    "repeated_mmrm": ("mmrm", 100),
    "repeated_slopes": ("lmer", 100),
    "binary_stepped_wedge": ("glmer", 100),
    "count_rates": ("glm.nb", 50),
    "ordinal": ("polr", 50),
    "survival_sequential": ("rpact", 2),
}
# The usual size of each. All but `m`, the size of a cluster, grow tenfold.
DESIGNS = {
    "repeated_mmrm": {"n": 150},
    "repeated_slopes": {"n": 70},
    "binary_stepped_wedge": {"k": 6, "m": 29},
    "count_rates": {"n": 280},
    "ordinal": {"n": 105},
    "survival_sequential": {"n": 340, "events": 450},
    "cohort_stepped_wedge": {"k": 3, "m": 12},
    "cluster_counts": {"k": 40, "m": 10},
    "cluster_baseline": {"k": 16, "m": 20},
    "three_doses": {"n": 80},
    "factorial": {"n": 65},
    "co_primary": {"n": 160},
    "skewed_pilot": {"n": 230},
    "crossover_equivalence": {"n": 22},
    "survival_delayed": {"n": 290},
    "multi_arm_multi_stage": {"n": 40},
    "bayesian_looks": {"n": 260},
    "size_reestimation": {"n_pilot": 30, "n_max": 120},
}
TASK = 1000  # the most trials that a worker is given at once
GROWTH = 10
MOST_GROWTH = 13  # allows for sorting, and for noise


def plan_at(name: str, growth: int = 1) -> Plan:
    problem = load_problem(name)
    design = {key: value * (1 if key == "m" else growth) for key, value in DESIGNS[name].items()}
    assert problem.simulator.trial is not None
    return problem.simulator.trial.plan(problem.given("alternative") | design)


def our_seconds(plan: Plan, seconds: float, size: int) -> float:
    rng = np.random.default_rng(1)
    plan.simulate(rng, 2)
    start, count = time.process_time(), 0
    while time.process_time() - start < seconds:
        plan.simulate(rng, size)
        count += size
    return (time.process_time() - start) / count


def peak_megabytes(plan: Plan, size: int) -> float:
    tracemalloc.start()
    plan.simulate(np.random.default_rng(1), size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def r_seconds(rscript: str, name: str, seconds: float) -> float | None:
    command = [rscript, str(Path(__file__).with_suffix(".R")), name, str(seconds)]
    try:
        return float(subprocess.run(command, capture_output=True, check=True).stdout)
    except (OSError, subprocess.CalledProcessError):
        return None


def beside_r(name: str, rscripts: list[str], seconds: float) -> bool:
    function, target = TARGETS[name]
    theirs = next(filter(None, (r_seconds(each, name, seconds) for each in rscripts)), None)
    if theirs is None:
        print(f"{name:24}{function:8} could not be run")
        return False
    ours = our_seconds(plan_at(name), seconds, TASK)
    print(f"{name:24}{function:8}{1e3 * theirs:9.2f}{1e3 * ours:9.3f}{theirs / ours:8.1f}{target:8}")
    return theirs / ours >= target


def at_ten_times(name: str, seconds: float) -> bool:
    usual, large = plan_at(name), plan_at(name, GROWTH)
    times = our_seconds(usual, seconds, TASK), our_seconds(large, seconds, TASK // 4)
    peaks = peak_megabytes(usual, TASK), peak_megabytes(large, TASK // 4)
    print(
        f"{name:24}{1e3 * times[0]:9.3f}{times[1] / times[0]:9.1f}{peaks[0]:9.1f}{peaks[1] / peaks[0]:9.1f}"
    )
    return max(times[1] / times[0], peaks[1] / peaks[0]) <= MOST_GROWTH


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(DESIGNS), help="built-ins to time")
    parser.add_argument("--rscript", action="append", default=["Rscript"], help="another R to try")
    parser.add_argument("--seconds", type=float, default=2, help="for each timing")
    options = parser.parse_args()
    print(f"{'Trial':24}{'R':8}{'R ms':>9}{'Our ms':>9}{'Ratio':>8}{'Target':>8}")
    met = [beside_r(name, options.rscript, options.seconds) for name in options.names if name in TARGETS]
    print(f"\n{'Trial':24}{'ms':>9}{'Growth':>9}{'MB':>9}{'Growth':>9}")
    met += [at_ten_times(name, options.seconds / 4) for name in options.names]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
