"""Time whole commands on the PACE examples, and score pace_clustering against its true front.

Run `python -m benchmarks.whole_runs` on an idle machine.
"""

import contextlib
import itertools
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import typer
from scipy import special
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import PolynomialFeatures

from ssd_core.problem.file import load_problem
from ssd_core.search.pareto import hypervolume
from ssd_core.simulation.workers import Machine
from ssd_core.study.jobs.check import simulate_once
from ssd_core.study.storage.records import Run
from ssd_core.study.storage.store import Store

WORKERS = 2
RUNS = (
    ("pace_clustering", 5000),
    ("pace_coprimary", 5000),
    ("pace_pilot", 40_000),
    ("pace_clustering", 50_000),
)
COMMAND = [sys.executable, "-m", "ssd_core"]
_REFERENCE_SEED = 987_654  # used by no search here
_REFERENCE_THERAPISTS = (3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30)
_REFERENCE_SIZES = (150, 185, 230, 280, 340, 410, 500)


@dataclass(frozen=True)
class Timing:
    seconds: float
    busy: float  # the workers' share of the time from the first result to the last
    megabytes: float  # the peak over all processes together
    front: pd.DataFrame


def time_run(name: str, budget: int, seed: int, folder: Path) -> Timing:
    study, out = folder / f"{name}-{budget}-{seed}", folder / "front.csv"
    options = (
        f"--budget={budget}",
        f"--seed={seed}",
        f"--workers={WORKERS}",
        f"--study={study}",
        f"--out={out}",
    )
    store, started = Store(study, create=True), time.perf_counter()
    run = subprocess.Popen([*COMMAND, "run", name, *options], stderr=subprocess.DEVNULL)
    peak = 0
    working: list[tuple[float, int]] = []
    while run.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        if (working[-1][1] if working else 0) < (
            made := store.simulations
        ):  # work is saved every few seconds
            working.append((time.perf_counter(), made))
        time.sleep(0.1)
    seconds, batches = time.perf_counter() - started, store.batches()
    (first, before), (last, after) = working[0], working[-1]
    ends = np.cumsum([batch.size for batch in batches])
    simulating = sum(batch.seconds for batch, end in zip(batches, ends, strict=True) if before < end <= after)
    return Timing(seconds, simulating / WORKERS / (last - first), peak / 1e6, pd.read_csv(out))


class TruePower:
    """A quartic logistic regression on a dense grid of direct simulations. The search has no part in it."""

    def __init__(self, simulations: int) -> None:
        designs = list(itertools.product(map(float, _REFERENCE_SIZES), map(float, _REFERENCE_THERAPISTS)))
        runs = [
            Run(each, "alternative", "requested", 0, simulations, study_seed=_REFERENCE_SEED)
            for each in designs
        ]
        estimates = simulate_once(
            load_problem("pace_clustering"), runs, Machine(), progress=False
        ).estimates()
        terms = self._terms(np.array([estimate.design for estimate in estimates]))
        successes = np.array([estimate.tally("reject").total for estimate in estimates])
        self._model = LogisticRegression(C=1e4, solver="newton-cholesky").fit(
            np.vstack([terms, terms]),
            np.repeat([1, 0], len(terms)),
            np.r_[successes, simulations - successes],
        )
        self.grid = np.array(list(itertools.product(range(100, 501), range(3, 31))))

    def __call__(self, designs: np.ndarray) -> np.ndarray:
        return special.expit(self._model.decision_function(self._terms(designs)))

    def volume(self, designs: np.ndarray) -> float:
        """Of those that are truly adequate, against the largest design."""
        return hypervolume(designs[self(designs) >= 0.9].astype(float), self.grid.max(axis=0))

    def least_size(self, therapists: int) -> int:
        return self.grid[(self.grid[:, 1] == therapists) & (self(self.grid) >= 0.9), 0].min()

    @staticmethod
    def _terms(designs: np.ndarray) -> np.ndarray:
        return PolynomialFeatures(4, include_bias=False).fit_transform(np.log(designs / [280, 10]))


def seconds_for(*arguments: str) -> float:
    started = time.perf_counter()
    subprocess.run([*COMMAND, *arguments], check=True, capture_output=True)
    return time.perf_counter() - started


def main(seeds: int = 5, reference_simulations: int = 4000, runs: int = len(RUNS)) -> None:
    """`--runs 1` makes only the first kind of run, to score many seeds of it."""
    truth = TruePower(reference_simulations)  # this also compiles the mixed models
    print("True n for 90% power at k = 6, 10, 20:", *map(truth.least_size, (6, 10, 20)))
    print(f"--help: {statistics.median(seconds_for('--help') for _ in range(5)):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        for name, budget in RUNS[:runs]:
            timings = [time_run(name, budget, seed, Path(folder)) for seed in range(1, seeds + 1)]
            line = (
                f"{name} {budget}: {statistics.median(each.seconds for each in timings):.1f} s, workers busy "
                f"{statistics.median(each.busy for each in timings):.0%}, "
                f"{max(each.megabytes for each in timings):.0f} MB"
            )
            if name == "pace_clustering":
                fronts = [each.front[["n", "k"]].to_numpy() for each in timings]
                share = np.mean([truth.volume(front) for front in fronts]) / truth.volume(truth.grid)
                adequate = truth(np.vstack(fronts)) >= 0.9
                line += f", {share:.1%} of the true hypervolume, {adequate.sum()} of {len(adequate)} adequate"
            print(line, flush=True)


if __name__ == "__main__":
    typer.run(main)
