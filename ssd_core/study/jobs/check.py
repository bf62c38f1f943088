"""Simulate given designs with no surrogate, and keep nothing."""

import contextlib
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from ssd_core.problem.hypotheses import nominal_level
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.wording import number
from ssd_core.search.advice import Advice, p_value_warnings
from ssd_core.search.methods.fixed import Fixed
from ssd_core.simulation.batches import REQUESTED
from ssd_core.simulation.tasks import Task
from ssd_core.simulation.workers import Machine, Workers
from ssd_core.study.columns import count_columns, design_columns, interval_columns, worst_case_columns
from ssd_core.study.confirmation import Confirmation
from ssd_core.study.design_warnings import design_warnings
from ssd_core.study.jobs.foreground import run_here
from ssd_core.study.jobs.runner import Runner
from ssd_core.study.ledger import Ledger
from ssd_core.study.settings import Settings
from ssd_core.study.storage.lock import Ending
from ssd_core.study.storage.records import Run
from ssd_core.study.storage.store import Store
from ssd_core.study.type_1_error import inflations, unchecked_type_1_errors
from ssd_core.study.validity import impossible_limits, seeding_warnings

_MOST_UNDER_THE_NULL = 5000  # enough to tell 6.5% from 5%


def simulate_once(
    problem: Problem, runs: Sequence[Run], machine: Machine, progress: bool, settings: Settings | None = None
) -> Ledger:
    def work(runner: Runner) -> Ending:
        runner.simulate(runs)
        return Ending(reason="done")

    with tempfile.TemporaryDirectory(prefix="trialfront-", ignore_cleanup_errors=True) as folder:
        store = Store(Path(folder) / "study", create=True)
        store.revise(problem)
        store.set_note("settings", settings)
        run_here(store, "request", work, machine, progress, problem=problem)
        return Ledger(problem, store.batches())


def check_design(
    problem: Problem, design: Design, simulations: int, settings: Settings, machine: Machine
) -> tuple[pd.DataFrame, Ledger]:
    """One row of the designs table, from this design's own simulations."""
    runs = [Run(design, hypothesis, REQUESTED, 0, simulations) for hypothesis in problem.judged_hypotheses]
    nulls = {
        each.hypothesis: None
        for each in unchecked_type_1_errors(problem)
        if each.hypothesis not in problem.searched_hypotheses and nominal_level(problem, design, *each)
    }
    runs += [Run(design, null, REQUESTED, 0, min(simulations, _MOST_UNDER_THE_NULL)) for null in nulls]
    ledger = simulate_once(problem, runs, machine, True, settings)
    if mistake := impossible_limits(problem, ledger.estimates()):
        raise mistake
    estimates = {
        each.hypothesis: each for each in ledger.estimates() if each.hypothesis in problem.judged_hypotheses
    }
    direct, columns = Confirmation(problem, design, estimates), design_columns(problem, [design])
    for name in problem.simulated:
        columns |= interval_columns(name, [direct.measured(name)[:3]])
        columns |= worst_case_columns(problem, name, [direct.worst_case(name)])
    return pd.DataFrame(columns | count_columns(list(estimates.values()), [design])), ledger


def warnings_from(ledger: Ledger, design: Design) -> list[Advice]:
    """What one design's simulations show to be wrong."""
    problem, estimates = ledger.problem, ledger.estimates()
    model = Fixed().fit(problem, estimates)
    inflated = inflations(problem, {design: {each.hypothesis: each for each in estimates}})
    return [
        *seeding_warnings(problem, estimates),
        *(p_value_warnings(model) if model.ready else []),
        *design_warnings(ledger, inflated),
    ]


def replay_seed(
    problem: Problem, design: Design, seed: int, size: int, settings: Settings, machine: Machine
) -> Iterator[str]:
    """What one call of the simulator does with this seed, under each hypothesis."""
    size = size if problem.simulator.batched and not problem.has_priors else 1
    workers: Workers[str] = Workers(machine, settings.limits, lambda notice: None)
    with contextlib.closing(workers):
        for hypothesis in problem.hypotheses:
            workers.submit(
                [
                    (
                        hypothesis,
                        Task(
                            problem, problem.arguments(design, hypothesis), 0, "", 0, size, replayed_seed=seed
                        ),
                    )
                ]
            )
            while not (finished := workers.finished(0.2)):
                continue
            batch = finished[0][1]
            yield f"Under '{hypothesis}':"
            yield from (
                f"    {name} = {number(values.mean(), 8)}" for name, values in batch.columns().items()
            )
            for fault in batch.faults:
                yield f"    {fault.kind.capitalize()}: {fault.message}{problem.simulator.quote(fault.line)}"
