"""A few simulations in the middle of the bounds, to see what a simulator returns and how fast."""

from typing import Any

import numpy as np

from ssd_core.problem.model import Problem
from ssd_core.problem.output_names import is_named_as_p_value
from ssd_core.simulation.batches import Fault
from ssd_core.study.diagnostics.probe import values_key
from ssd_core.study.jobs.probe import middle_design
from ssd_core.study.jobs.runner import Runner
from ssd_core.study.ledger import pool_batches
from ssd_core.study.storage.lock import Ending
from ssd_core.study.storage.records import Record, Run
from ssd_core.study.storage.store import Store

_STREAM = "trial"
_FIRST, _FEWEST, _MOST = 5, 5, 200
_SECONDS = 2.0
_OWN_SECONDS = 5  # the search's own work, roughly


class DryRunOutput(Record):
    hypothesis: str
    name: str
    mean: float
    is_rate: bool
    within_unit_interval: bool
    spread: float | None = None  # its standard deviation


class DryRun(Record):
    code_key: str
    values_key: str = ""
    design: dict[str, Any]
    simulations: int
    seconds_each: float
    returned: list[str]
    outputs: list[DryRunOutput]
    faults: list[Fault]

    def is_of(self, problem: Problem) -> bool:
        """Whether its averages are those of the present values."""
        return self.values_key == values_key(problem)

    def seconds_for(self, budget: int, workers: int) -> float:
        return _OWN_SECONDS + budget * self.seconds_each / workers

    def possible_p_values(self) -> set[str]:
        return self._shares() - self.possible_powers()

    def possible_powers(self) -> set[str]:
        """A share of many trials varies little from call to call, and a p-value a great deal."""
        steady = {
            each.name for each in self.outputs if each.spread is not None and each.spread < each.mean / 3
        }
        return {name for name in self._shares() & steady if not is_named_as_p_value(name)}

    def _shares(self) -> set[str]:
        return {each.name for each in self.outputs if each.within_unit_interval and not each.is_rate}


def dry_run(runner: Runner) -> Ending:
    problem = runner.problem
    design = middle_design(problem)
    # The first calls pay for imports and compiling, so they only size the timed ones.
    first = runner.simulate(
        [Run(design, name, _STREAM, 0, _FIRST) for name in problem.hypotheses], save=False
    )
    pace = min(batch.seconds / batch.size for batch in first) * len(problem.hypotheses)
    size = int(np.clip(_SECONDS / max(pace, 1e-9), _FEWEST, _MOST))
    outputs, timed = [], []
    for hypothesis in problem.hypotheses:
        batches = runner.simulate([Run(design, hypothesis, _STREAM, _FIRST, size)], save=False)
        timed += batches
        for name, tally in pool_batches(problem, design, hypothesis, batches).tallies.items():
            values = np.concatenate([batch.columns().get(name, []) for batch in batches])
            within = bool(len(values)) and not ((values < 0) | (values > 1)).any()
            if tally.count:
                outputs.append(
                    DryRunOutput(
                        hypothesis=hypothesis,
                        name=name,
                        mean=tally.mean,
                        is_rate=tally.binary,
                        within_unit_interval=within,
                        spread=np.sqrt(tally.squared_deviations / tally.count),
                    )
                )
    result = DryRun(
        code_key=problem.code_key,
        values_key=values_key(problem),
        design=problem.named(design),
        simulations=sum(batch.size for batch in timed),
        seconds_each=float(np.median([batch.seconds / batch.size for batch in timed])),
        returned=list(dict.fromkeys(name for batch in first + timed for name in batch.names)),
        outputs=outputs,
        faults=[fault for batch in timed for fault in batch.faults],
    )
    runner.store.set_note("trial run", result)
    return Ending(reason="done")


def last_dry_run(store: Store) -> DryRun | None:
    """The last one, if it was of the present code."""
    result = store.note("trial run", DryRun)
    return result if result and store.has_problem and result.code_key == store.problem.code_key else None
