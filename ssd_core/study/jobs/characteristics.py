"""Simulate operating characteristics. Each scenario is saved as it ends, and is not simulated twice."""

from functools import partial

from ssd_core.inputs.errors import SimulatorError
from ssd_core.problem.model import Design, Problem
from ssd_core.simulation.batches import TRACED, TRACED_AS_FIXED
from ssd_core.simulation.tasks import LARGEST_BATCH, Task
from ssd_core.simulation.workers import Machine
from ssd_core.study.characteristics.plans import Asked, Candidate, is_expected, usual
from ssd_core.study.characteristics.scenarios import Scenario
from ssd_core.study.characteristics.stored import (
    Characteristics,
    Summary,
    characteristics_of,
    remember,
    stored_for,
    summary_key,
)
from ssd_core.study.jobs.foreground import run_here
from ssd_core.study.jobs.runner import Runner
from ssd_core.study.storage.lock import Ending
from ssd_core.study.storage.store import Store
from ssd_core.trial.characteristics.tables import summed_up
from ssd_core.trial.characteristics.trace import Trace, rules_of

_TASK_SIZE = LARGEST_BATCH // 2
USUAL_SIMULATIONS = 1000


def run_characteristics(runner: Runner, asked: Asked, shows_progress: bool = True) -> Ending:
    store, pairs = runner.store, asked.pairs()
    remember(store, asked)
    for done, (candidate, scenario) in enumerate(pairs):
        if shows_progress:
            runner.expect(done * asked.simulations, len(pairs) * asked.simulations)
        key = summary_key(runner.problem, asked, candidate, scenario, runner.settings.seed)
        if store.note(key, Summary) is None:
            store.set_note(key, _simulated(runner, candidate, scenario, asked.simulations))
    if shows_progress:
        runner.expect(len(pairs) * asked.simulations, len(pairs) * asked.simulations)
    return Ending(reason="done")


def add_usual(runner: Runner, design: Design, simulations: int = USUAL_SIMULATIONS) -> Ending:
    """If the report of this design should have them. Any that the study has from more trials stay."""
    if not is_expected(runner.problem, design):
        return Ending(reason="done")
    made = [
        each.asked.simulations
        for each in stored_for(runner.store, runner.problem, design)
        if each.asked.is_usual
    ]
    asked = usual(runner.problem, design, max([simulations, *made]))
    return run_characteristics(runner, asked, shows_progress=False)


def characteristics_here(
    store: Store, problem: Problem, asked: Asked, machine: Machine, progress: bool
) -> Characteristics:
    work = partial(run_characteristics, asked=asked)
    run_here(store, "characteristics", work, machine, progress, problem=problem)
    return characteristics_of(store, problem, asked)


def _simulated(runner: Runner, candidate: Candidate, scenario: Scenario, simulations: int) -> Summary:
    problem, stream = runner.problem, TRACED_AS_FIXED if candidate.is_fixed else TRACED
    design = problem.design_from(candidate.values)
    arguments, plan = scenario.arguments(problem, design), scenario.plan(problem, design)
    tasks = [
        Task(problem, arguments, runner.settings.seed, stream, first, min(_TASK_SIZE, simulations - first))
        for first in range(0, simulations, _TASK_SIZE)
    ]
    batches = sorted(runner.simulate_aside(tasks), key=lambda batch: batch.position)
    for fault in (fault for batch in batches for fault in batch.faults if fault.kind == "failure"):
        raise SimulatorError(f"The scenario '{scenario.name}' could not be simulated. {fault.message}")
    rules = rules_of(plan, candidate.is_fixed)
    trace = Trace.from_columns(rules, [batch.columns() for batch in batches])
    return Summary(tables=summed_up(plan, rules, trace))
