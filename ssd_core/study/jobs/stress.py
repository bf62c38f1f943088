"""Simulate one design over a grid of assumptions."""

from ssd_core.simulation.batches import STRESS
from ssd_core.study.jobs.runner import Runner
from ssd_core.study.sensitivity import StressTest, remember
from ssd_core.study.storage.lock import Ending
from ssd_core.study.storage.records import Run


def stress(runner: Runner, test: StressTest) -> Ending:
    runner.ledger.add(runner.simulate(grid_runs(runner, test)))
    return Ending(reason="done")


def grid_runs(runner: Runner, test: StressTest) -> list[Run]:
    problem = runner.problem
    remember(runner.store, test)
    design, hypothesis = (
        problem.design_from(test.design),
        problem.quantity(problem.simulated[test.name]).hypothesis,
    )
    runs = []
    for changes in test.points():
        done = runner.ledger.batches(problem.arguments(design, hypothesis, changes), STRESS)
        runs.append(Run(design, hypothesis, STRESS, 0, test.simulations, done, changes))
    return runs
