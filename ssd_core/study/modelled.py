"""A study's estimates at one moment, and what the model that is fitted to them says of any design."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.ranges import Case
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.methods import front_of
from ssd_core.search.model import Model
from ssd_core.search.observations import ObservedEstimates
from ssd_core.study.confirmation import Confirmation, confirmations
from ssd_core.study.ledger import Ledger
from ssd_core.study.reuse import reuse
from ssd_core.study.storage.store import Store


class Modelled:
    def __init__(self, store: Store, thorough: bool = True, problem: Problem | None = None) -> None:
        self.store, self.thorough = store, thorough
        self.problem = problem or store.problem
        self.settings = store.settings
        self.method = self.settings.method_for(self.problem)
        reused = reuse(store, self.problem)
        self.batches, self._corrections = reused.batches, reused.corrections
        self.ledger = Ledger(self.problem, self.batches)

    @property
    def budget(self) -> int:
        return self.settings.budget_for(self.problem)

    @cached_property
    def estimates(self) -> list[Estimate]:
        return self.ledger.estimates()

    @cached_property
    def _fresh(self) -> dict[Design, Confirmation]:
        return confirmations(self.ledger)

    @cached_property
    def failed(self) -> list[Design]:
        return [design for design, each in self._fresh.items() if each.status == "fails"]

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

    def observations(self, name: str) -> ObservedEstimates:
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

    def worst_case(self, name: str, design: Design) -> Case:
        """Where in its range the surrogate expects a constraint to be tightest, by its own name."""
        (hypothesis,) = self._model.surrogates[name].worst_cases(self.matrix([design]), score=0)
        return self.problem.cases[name][hypothesis]._replace(hypothesis=hypothesis)

    def is_adequate(self, design: Design) -> bool:
        """Whether the search shows it to meet every constraint with the stated confidence."""
        return self._model.is_adequate(np.array(design, float))

    def is_covered(self, design: Design) -> bool:
        return self.has_estimates and bool(self._model.covers(self.matrix([design]))[0])
