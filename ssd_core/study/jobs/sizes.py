"""Find by simulation whether a user's code needs other counts to grow with its size."""

import math
from collections.abc import Collection, Sequence

from ssd_core.problem.effect import power_name
from ssd_core.problem.model import Design
from ssd_core.search.ceiling import can_run, scaled
from ssd_core.simulation.batches import STRESS
from ssd_core.study.diagnostics.probe import is_users_code
from ssd_core.study.jobs.runner import Runner
from ssd_core.study.ledger import pool_batches
from ssd_core.study.storage.records import Run

_FACTOR = 2
_FEWEST, _MOST = 400, 1000
_LITTLE = 0.5  # of the power that was lacking


def measured_sizes(
    runner: Runner, design: Design, sizes: Sequence[str], others: Collection[str], simulations: int
) -> list[str]:
    """If doubling these adds little power, the count that mends that joins them, as events do people."""
    problem, count = runner.problem, min(max(simulations, _FEWEST), _MOST)
    counts = [name for name in others if name not in sizes and problem.parameters[name].type == "integer"]
    if not (sizes and counts and is_users_code(problem)):
        return list(sizes)

    def lacking(names: Sequence[str]) -> float:
        return 1 - _power(runner, scaled(problem, design, names, _FACTOR), count)

    alone = lacking(sizes)
    if alone > _LITTLE * lacking([]):
        for name in counts:
            together = lacking([*sizes, name])
            if together < _LITTLE * alone and alone - together > 3 * math.sqrt((alone + together) / count):
                return [*sizes, name]
    return list(sizes)


def _power(runner: Runner, design: Design, simulations: int) -> float:
    """NaN if it cannot be simulated, or is no rate."""
    problem = runner.problem
    if not can_run(problem, design):
        return math.nan
    output, hypothesis = problem.quantity(problem.simulated[power_name(problem)])
    arguments = problem.arguments(design, hypothesis)
    run = Run(design, hypothesis, STRESS, 0, simulations, runner.ledger.batches(arguments, STRESS))
    runner.ledger.add(runner.finish(runner.start([run])))
    tally = pool_batches(problem, design, hypothesis, runner.ledger.batches(arguments, STRESS)).tally(output)
    return tally.mean if tally.binary else math.nan
