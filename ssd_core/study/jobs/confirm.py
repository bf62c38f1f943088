"""Simulate chosen designs: afresh, to confirm them, or to add to what the search knows."""

from collections.abc import Sequence

from ssd_core.problem.model import Design
from ssd_core.simulation.batches import CONFIRMATION, REQUESTED
from ssd_core.study.jobs.runner import Runner
from ssd_core.study.jobs.type_1_error import ErrorSimulations, enough_to_quote
from ssd_core.study.results import Results
from ssd_core.study.storage.lock import Ending
from ssd_core.study.storage.records import Run


def confirm(
    runner: Runner, designs: Sequence[Design], simulations: int, hypotheses: Sequence[str] = ()
) -> Ending:
    """Bring each design up to this many fresh simulations under every hypothesis, and across every range."""
    problem, runs = runner.problem, {}
    results = Results(runner.store, problem=problem) if problem.has_ranges else None
    for design in designs:
        worst = [results.worst_case(name, design).hypothesis for name in results.modelled] if results else []
        for hypothesis in hypotheses or [*problem.hypotheses, *problem.judged_hypotheses, *worst]:
            arguments = problem.arguments(design, hypothesis)
            done = runner.ledger.batches(arguments, CONFIRMATION)
            # Two hypotheses with the same values are one experiment.
            runs[repr(sorted(arguments.items()))] = Run(
                design, hypothesis, CONFIRMATION, 0, simulations, done
            )
    runner.ledger.add(runner.simulate(list(runs.values())))
    for design in [] if hypotheses else designs:
        ErrorSimulations(runner, design).run(enough_to_quote(problem, simulations))
    return Ending(reason="done")


def evaluate(runner: Runner, design: Design, simulations: int) -> Ending:
    """Add simulations at a design of the user's choosing to what the search knows."""
    runs = []
    for hypothesis in runner.problem.judged_hypotheses:
        done = runner.ledger.batches(runner.problem.arguments(design, hypothesis), REQUESTED)
        position = max((batch.position + batch.size for batch in done), default=0)
        runs.append(Run(design, hypothesis, REQUESTED, position, simulations))
    runner.simulate(runs)
    return Ending(reason="done")
