"""Everything that is derived from a study's estimates at one moment."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Design, Problem
from ssd_core.search.advice import Advice, advise
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.methods import METHODS, front_of
from ssd_core.search.model import Model
from ssd_core.search.observations import Aim, Observations
from ssd_core.search.pareto import spread
from ssd_core.simulation.batches import IMPORTED, SEARCH
from ssd_core.study.confirmation import Confirmation, confirmations
from ssd_core.study.design_warnings import design_warnings
from ssd_core.study.ledger import Ledger
from ssd_core.study.next_larger import next_larger
from ssd_core.study.reuse import reuse
from ssd_core.study.sensitivity import StressResult, stress_results
from ssd_core.study.storage.records import Round
from ssd_core.study.storage.store import Store
from ssd_core.study.type_1_error import Inflation, inflations
from ssd_core.study.validity import (
    INVALIDATING_KINDS,
    failure_advice,
    impossible_limits,
    repeats_one_trial,
    seeding_warnings,
)

SHOWN_BY_DEFAULT = 25
UNCONFIRMED = "surrogate only"
_DIGITS = 6


class Results:
    def __init__(self, store: Store, thorough: bool = True, problem: Problem | None = None) -> None:
        self.store, self.thorough = store, thorough
        self.problem = problem or store.problem
        self.settings = store.settings
        self.method = METHODS[self.settings.method]
        self.batches = reuse(store, self.problem).batches
        self.ledger = Ledger(self.problem, self.batches)

    @property
    def budget(self) -> int:
        return self.settings.budget_for(self.problem)

    @cached_property
    def estimates(self) -> list[Estimate]:
        return self.ledger.estimates()

    @cached_property
    def _model(self) -> Model[Surrogate]:
        """A failed confirmation rules its design out. If that is news, the surrogates learn from it too."""
        with threadpool_limits(1):
            searched = self.method.fit(self.problem, self.estimates)
            misjudged = [design for design in self.failed if searched.is_adequate(np.array(design))]
            if not misjudged:
                return searched
            return self.method.fit(
                self.problem, self.ledger.estimates_with_confirmation(misjudged), self.failed
            )

    @cached_property
    def _front(self) -> np.ndarray:
        with threadpool_limits(1):
            return front_of(self.method, self._model, self.thorough)

    @property
    def has_estimates(self) -> bool:
        """Of every simulated objective and constraint."""
        return self._model.ready

    @property
    def modelled(self) -> list[str]:
        return list(self._model.surrogates)

    def observations(self, name: str) -> Observations:
        return self._model.surrogates[name].observed

    def predictions(self, name: str, designs: np.ndarray) -> np.ndarray:
        """As `intervals`, but from the surrogate even where the method reports without one."""
        return Model.intervals(self._model, name, designs)

    def left_out(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Each observation's prediction from all the others, and its standardised residual."""
        surrogate = self._model.surrogates[name]
        latent, scores = surrogate.left_out()
        return surrogate.from_latent(latent), scores

    @property
    def always_failing(self) -> np.ndarray:
        return self._model.broken

    def next_larger(self, design: Design) -> Design | None:
        return next_larger(self._model, self._front, self.confirmations, design)

    @cached_property
    def failed(self) -> list[Design]:
        return [design for design, each in self.confirmations.items() if each.status == "fails"]

    @cached_property
    def inflations(self) -> list[Inflation]:
        return inflations(
            self.problem, {design: each.estimates for design, each in self.confirmations.items()}
        )

    @cached_property
    def warnings(self) -> list[Advice]:
        return list(design_warnings(self.ledger, self.inflations))

    @cached_property
    def comparable_rounds(self) -> list[Round]:
        """Those since the parameters last changed. A round lists a design's values without their names."""
        revisions, names = self.store.revisions(), list(self.problem.parameters)
        since = [
            after.simulations
            for before, after in pairwise(revisions)
            if list(before.problem.parameters) != names
        ]
        return [each for each in self.store.rounds() if each.simulations_before >= max(since, default=0)]

    @cached_property
    def advice(self) -> list[Advice]:
        if mistake := impossible_limits(self.problem, self.estimates):
            return [Advice("rate_limit", str(mistake))]
        faults = [*seeding_warnings(self.problem, self.estimates)]
        faults += [] if self.front else failure_advice(self.problem, self.estimates)
        return faults or advise(self._model, self._front, self.estimates)

    @property
    def validity_warnings(self) -> list[str]:
        """Reasons to distrust every estimate, confirmed or not."""
        return [advice.text for advice in self.advice if advice.kind in INVALIDATING_KINDS]

    @cached_property
    def confirmations(self) -> dict[Design, Confirmation]:
        return confirmations(self.ledger)

    @cached_property
    def stress_results(self) -> list[StressResult]:
        return stress_results(self.store, self.ledger)

    @cached_property
    def front(self) -> list[Design]:
        if repeats_one_trial(self.problem, self.estimates) or impossible_limits(self.problem, self.estimates):
            return []
        return [tuple(design) for design in self._front.tolist()]

    def spread_front(self, count: int = SHOWN_BY_DEFAULT) -> list[Design]:
        return [self.front[row] for row in spread(self.objectives(self.front), count)]

    def with_limit(self, name: str, limit: float) -> "Results":
        """The same estimates, judged against another limit for one constraint."""
        spec = self.problem.spec
        key = "at_least" if spec.constraints[name].direction > 0 else "at_most"
        constraints = spec.constraints | {name: spec.constraints[name].model_copy(update={key: limit})}
        problem = replace(self.problem, spec=spec.model_copy(update={"constraints": constraints}))
        return Results(self.store, self.thorough, problem)

    def after_other_work(self) -> "Results":
        """Brought up to date. Most confirmations, and all stress tests, leave the model as it is."""
        fresh = Results(self.store, self.thorough)
        if fresh._inputs_of_model() == self._inputs_of_model():
            fresh._model, fresh._front = self._model, self._front
        return fresh

    def _inputs_of_model(self) -> tuple[object, ...]:
        return self.problem, self.method, self.estimates, [self.confirmations[each] for each in self.failed]

    def is_rate(self, name: str) -> bool:
        if name not in self.problem.simulated:
            return False
        output, hypothesis = self.problem.quantity(self.problem.simulated[name])
        tallies = [each.tally(output) for each in self.estimates if each.hypothesis == hypothesis]
        return Aim.of(self.problem, name).is_rate(tallies)

    def matrix(self, designs: Sequence[Design]) -> np.ndarray:
        return np.array(designs, float).reshape(-1, len(self.problem.parameters))

    def objectives(self, designs: Sequence[Design]) -> np.ndarray:
        """Signed so that less is better."""
        if not designs:
            return np.zeros((0, len(self.problem.objectives)))
        return self._model.shown_objectives(self.matrix(designs))

    def objective_values(self, designs: Sequence[Design]) -> np.ndarray:
        return self.objectives(designs) * self._model.signs

    def intervals(self, name: str, designs: Sequence[Design]) -> np.ndarray:
        return self._model.intervals(name, self.matrix(designs)) if designs else np.zeros((0, 3))

    def is_adequate(self, design: Design) -> bool:
        """Whether the search shows it to meet every constraint with the stated confidence."""
        return self._model.is_adequate(np.array(design, float))

    def is_shown_adequate(self, design: Design) -> bool:
        """By its confirmation, or by the search where that is missing or inconclusive."""
        status = self.confirmations[design].status if design in self.confirmations else "inconclusive"
        return self.is_adequate(design) if status == "inconclusive" else status == "confirmed"

    def is_covered(self, design: Design) -> bool:
        return self.has_estimates and bool(self._model.covers(self.matrix([design]))[0])

    def trajectory(self) -> tuple[list[int], list[float]]:
        """The share of the objectives' box that the front dominated, against simulations made."""
        points = [
            (each.simulations_before, each.share) for each in self.store.rounds() if each.share is not None
        ]
        if self.has_estimates:
            made = sum(batch.size for batch in self.batches if batch.stream == SEARCH)
            points.append((made, self._model.dominated_share(self.objectives(self.front))))
        return [made for made, _ in points], [share for _, share in points]

    def table(self, designs: Sequence[Design]) -> pd.DataFrame:
        """The designs table, as docs/reference.md defines it."""
        problem = self.problem
        columns = design_columns(problem, designs)
        for name in problem.simulated:
            columns |= interval_columns(name, self.intervals(name, designs))
        columns |= count_columns(self.estimates, designs)
        if imported := self.ledger.estimates_from(IMPORTED):
            columns["simulations_imported"] = count_columns(imported, designs)["simulations"]
        confirmed = [self.confirmations.get(design) for design in designs]
        if any(confirmed):
            for name in problem.simulated:
                rows = [each.measured(name)[:3] if each else [np.nan] * 3 for each in confirmed]
                columns |= interval_columns(f"{name}_confirmed", np.array(rows))
            columns["confirmation_simulations"] = np.array(
                [each.simulations if each else 0 for each in confirmed]
            )
            columns["status"] = np.array([each.status if each else UNCONFIRMED for each in confirmed])
        return pd.DataFrame(columns)


def design_columns(problem: Problem, designs: Sequence[Design]) -> dict[str, np.ndarray]:
    """Parameters, then objectives, with places kept for the simulated ones."""
    matrix = np.array(designs, float).reshape(-1, len(problem.parameters))
    columns = {
        name: values.astype(int) if parameter.type == "integer" else values
        for (name, parameter), values in zip(problem.parameters.items(), matrix.T, strict=True)
    }
    for name, objective in problem.objectives.items():
        values = problem.evaluate(objective, matrix) if objective.formula else np.full(len(matrix), np.nan)
        is_whole = (np.abs(values) < 1e15).all() and (values == values.round()).all()
        columns.setdefault(name, values.astype(int) if is_whole else values)
    return columns


def interval_columns(name: str, rows: ArrayLike) -> dict[str, np.ndarray]:
    rows = np.where(np.isfinite(rows), rows, np.nan)
    # The last few digits differ between machines.
    rounded = np.array([float(f"{value:.{_DIGITS}g}") for value in rows.ravel()]).reshape(-1, 3)
    return dict(zip((name, f"{name}_low", f"{name}_high"), rounded.T, strict=True))


def count_columns(estimates: Sequence[Estimate], designs: Sequence[Design]) -> dict[str, np.ndarray]:
    simulations: Counter[Design] = Counter()
    failures: Counter[Design] = Counter()
    for estimate in estimates:
        simulations[estimate.design] += estimate.simulations
        failures[estimate.design] += estimate.failures
    counts = {"simulations": simulations, "failures": failures}
    return {name: np.array([counter[design] for design in designs], int) for name, counter in counts.items()}
