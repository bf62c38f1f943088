"""Everything that is derived from a study's estimates at one moment."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress, pairwise

import numpy as np
import pandas as pd

from ssd_core.problem.model import Design
from ssd_core.problem.narrowing import changed
from ssd_core.search.advice import Advice, advise
from ssd_core.search.observations import Aim
from ssd_core.search.pareto import beaten, non_dominated, spread
from ssd_core.simulation.batches import SEARCH
from ssd_core.study.answers import Answer, answers_to
from ssd_core.study.confirmation import Confirmation, Status
from ssd_core.study.design_tables import answer_table, designs_table
from ssd_core.study.diagnostics.corrected import correction_advice, refused_parts
from ssd_core.study.diagnostics.design_warnings import design_warnings
from ssd_core.study.diagnostics.power_patterns import with_flat_power
from ssd_core.study.diagnostics.probe import Probe, last_probe
from ssd_core.study.diagnostics.trial_cautions import trial_cautions
from ssd_core.study.diagnostics.type_1_error import ErrorRate, inflations
from ssd_core.study.diagnostics.validity import (
    INVALIDATING_KINDS,
    doubts,
    failure_advice,
    impossible_limits,
    lesser_findings,
    repeats_one_trial,
)
from ssd_core.study.modelled import Modelled
from ssd_core.study.next_larger import next_larger
from ssd_core.study.out_of_reach import with_out_of_reach
from ssd_core.study.scenarios import NOTE, ScenarioResults, Scenarios
from ssd_core.study.sensitivity import StressResult, stress_results
from ssd_core.study.storage.records import Round

SHOWN_BY_DEFAULT = 25


class Results(Modelled):
    def next_larger(self, design: Design) -> Design | None:
        return next_larger(self._model, self._front, self.confirmations, design)

    @cached_property
    def inflations(self) -> list[ErrorRate]:
        return inflations(each.errors for each in self.confirmations.values())

    def misstatement(self, design: Design) -> str:
        """Why a design that was simulated afresh is not confirmed, if one of its trial's claims fails."""
        return self._fresh[design].misstatement if design in self._fresh else ""

    def is_inflated(self, design: Design) -> bool:
        return any(each.design == design for each in self.inflations)

    def with_inflation(self, status: str, design: Design) -> str:
        return f"{status}, but the type I error is inflated" if self.is_inflated(design) else status

    @cached_property
    def warnings(self) -> list[Advice]:
        errors = [each.errors for each in self.confirmations.values()]
        earlier = [each.problem for each in self.store.revisions()]
        return [
            *self.corrected,
            *self._misstated(),
            *refused_parts(self.store, self.problem),
            *design_warnings(self.ledger, errors, earlier),
            *trial_cautions(self.problem, self._foremost_design()),
            *lesser_findings(self.probe),
        ]

    def _misstated(self) -> list[Advice]:
        """One design's is enough, and the answer's comes first."""
        designs = [*filter(None, [self._foremost_design()]), *self._fresh]
        texts = [text for design in designs if (text := self.misstatement(design))]
        return [Advice("misstated", f"{text} So it is not confirmed.") for text in texts[:1]]

    def _foremost_design(self) -> Design | None:
        if self.answer and self.answer.design:
            return self.problem.design_from(self.answer.design)
        return next(iter(self.confirmations or (self.front if self.has_estimates else ())), None)

    @property
    def corrected(self) -> list[Advice]:
        """What was corrected since some of the study's simulations were made, if anything."""
        return [correction_advice(self.ledger, self._corrections)] if self._corrections else []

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
        faults = doubts(self.ledger, self.probe)
        faults += [] if self.front else failure_advice(self.problem, self.estimates)
        if faults:
            return faults
        advice = with_flat_power(self.ledger, advise(self._model, self._front, self.estimates))
        return with_out_of_reach(self.store, self.problem, advice)

    @cached_property
    def probe(self) -> Probe | None:
        return last_probe(self.store, self.problem)

    @property
    def validity_warnings(self) -> list[str]:
        """Reasons to distrust every estimate, confirmed or not."""
        return [advice.text for advice in self.advice if advice.kind in INVALIDATING_KINDS]

    @cached_property
    def confirmations(self) -> dict[Design, Confirmation]:
        if not self.problem.has_ranges:
            return self._fresh
        return {
            design: replace(each, expected_worst=self._expected_worst(design))
            for design, each in self._fresh.items()
        }

    def _expected_worst(self, design: Design) -> dict[str, str]:
        """By simulations other than the design's confirmation: its answer's, or else the search's."""
        for each in reversed(self.answers):
            if (
                each.expected_worst
                and not each.question.scenario
                and each.design == self.problem.named(design)
            ):
                return each.expected_worst
        ranged = [name for name in self.modelled if self.problem.range_of(name)]
        return {name: self.worst_case(name, design).hypothesis for name in ranged}

    @cached_property
    def answers(self) -> list[Answer]:
        """To questions about the present problem, the latest last."""
        return answers_to(self.store, self.problem)

    @property
    def answer(self) -> Answer | None:
        return next((each for each in reversed(self.answers) if not each.question.scenario), None)

    def power_curve(self, design: Design | None = None) -> StressResult | None:
        """The one that was simulated for this design, by default the answer, when it was settled."""
        named = self.problem.named(design) if design else self.answer and self.answer.design
        curves = [each for each in self.stress_results if each.test.is_curve and each.test.design == named]
        return curves[-1] if curves else None

    @cached_property
    def scenarios(self) -> ScenarioResults | None:
        """The latest table, if it was made under the present assumptions."""
        scenarios = self.store.note(NOTE, Scenarios)
        power = next(
            (each for each in self.stress_results if scenarios and each.test == scenarios.test), None
        )
        if scenarios is None or power is None:
            return None
        questions = map(scenarios.question, scenarios.test.points())
        found = [
            next((each for each in self.answers[::-1] if each.question == asked), None) for asked in questions
        ]
        return ScenarioResults(scenarios, power, found)

    @cached_property
    def stress_results(self) -> list[StressResult]:
        return stress_results(self.store, self.ledger)

    @cached_property
    def front(self) -> list[Design]:
        if repeats_one_trial(self.problem, self.estimates) or impossible_limits(self.problem, self.estimates):
            return []
        searched, confirmed = [tuple(design) for design in self._front.tolist()], self._confirmed_front()
        if not confirmed:
            return searched
        is_beaten = beaten(self.objectives(searched), self.objectives(confirmed), or_equalled=True)
        designs = [*confirmed, *compress(searched, ~is_beaten)]
        return [designs[row] for row in np.lexsort(self.objectives(designs).T[::-1])]

    def _confirmed_front(self) -> list[Design]:
        """Fresh simulations are surer than the surrogate, so only another confirmed design displaces one."""
        designs = [design for design, each in self.confirmations.items() if each.status == "confirmed"]
        if not (designs and self.has_estimates):
            return []
        is_known = np.isfinite(self.objectives(designs)).all(axis=1)
        designs = list(compress(designs, is_known & self._model.space.contains(self.matrix(designs))))
        return [designs[row] for row in non_dominated(self.objectives(designs))]

    def spread_front(self, count: int = SHOWN_BY_DEFAULT) -> list[Design]:
        return [self.front[row] for row in spread(self.objectives(self.front), count)]

    def with_limit(self, name: str, limit: float) -> "Results":
        """The same estimates, judged against another limit for one constraint."""
        spec = self.problem.spec
        key = "at_least" if spec.constraints[name].direction > 0 else "at_most"
        constraints = spec.constraints | {name: spec.constraints[name].model_copy(update={key: limit})}
        problem = changed(self.problem, constraints=constraints)
        return Results(self.store, self.thorough, problem)

    def after_other_work(self) -> "Results":
        """Brought up to date. Most confirmations, and all stress tests, leave the model as it is."""
        fresh = Results(self.store, self.thorough)
        if fresh._inputs_of_model() == self._inputs_of_model():
            fresh._model, fresh._front = self._model, self._front
        return fresh

    def _inputs_of_model(self) -> tuple[object, ...]:
        return self.problem, self.method, self.estimates, [self._fresh[each] for each in self.failed]

    def is_rate(self, name: str) -> bool:
        if name not in self.problem.simulated:
            return False
        output, cases = self.problem.simulated[name].output or "", self.problem.cases[name]
        fresh = (estimate for each in self.confirmations.values() for estimate in each.estimates.values())
        tallies = [each.tally(output) for each in (*self.estimates, *fresh) if each.hypothesis in cases]
        return Aim.of(self.problem, name).is_rate(tallies)

    def is_shown_adequate(self, design: Design) -> bool:
        """By its confirmation, or by the search where that is missing or inconclusive."""
        status = self.confirmations[design].status if design in self.confirmations else "inconclusive"
        return self.is_adequate(design) if status == "inconclusive" else status == "confirmed"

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
        return designs_table(self, designs)

    def answer_table(self, answer: Answer) -> pd.DataFrame:
        return answer_table(self, answer)

    def status_of(self, answer: Answer) -> Status:
        """An answer is confirmed only by its sequence of tests, which is stricter than one interval."""
        confirmation = answer.design and self.confirmations.get(self.problem.design_from(answer.design))
        status = confirmation.status if confirmation else "inconclusive"
        return "inconclusive" if status == "confirmed" and not answer.is_confirmed else status
