"""Fresh simulations of chosen designs, and the verdict on each. The surrogate has no part in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ssd_core.problem.estimates import Estimate, Tally
from ssd_core.problem.hypotheses import repeated_hypotheses
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.ranges import Case
from ssd_core.problem.schema import DEFAULT_CONFIDENCE
from ssd_core.search.observations import Aim
from ssd_core.simulation.batches import CONFIRMATION
from ssd_core.study.as_simulated import misstatement
from ssd_core.study.diagnostics.type_1_error import TypeIErrors
from ssd_core.study.ledger import Ledger

Status = Literal["confirmed", "inconclusive", "fails"]
_DOUBT = 0.025
_NO_AIM = Aim(1, None, DEFAULT_CONFIDENCE)


class Measured(NamedTuple):
    """A mean from direct simulation, with an exact binomial interval for a rate and Student's otherwise."""

    estimate: float
    low: float
    high: float
    standard_error: float
    is_rate: bool
    judged: tuple[
        float, float
    ]  # the limits at the stated confidence, with failures counted against the design


def measure(estimate: Estimate, output: str, aim: Aim) -> Measured:
    return measured_tally(estimate.tally(output), aim)


def measured_tally(tally: Tally, aim: Aim = _NO_AIM) -> Measured:
    is_rate = aim.is_rate([tally])
    value, low, high = tally.shown_interval(is_rate, aim.direction, aim.shown_confidence)
    _, lowest, highest = tally.interval(is_rate, aim.direction, aim.confidence)
    if is_rate:
        variance = value * (1 - value) / max(tally.simulations, 1)
    else:
        variance = tally.squared_deviations / (tally.count - 1) / tally.count if tally.count > 1 else math.nan
    return Measured(value, low, high, math.sqrt(variance), is_rate, (lowest, highest))


def verdict(measured: Measured, aim: Aim) -> Status:
    if aim.is_met(*measured.judged):
        return "confirmed"
    return "inconclusive" if aim.is_met(*measured.judged[::-1]) else "fails"


def _lead(better: Measured, worse: Measured, direction: int) -> float:
    """In standard errors. An estimate that is missing is the worst."""
    error = max(math.hypot(better.standard_error, worse.standard_error), 1e-12)
    return float(np.nan_to_num(direction * (better.estimate - worse.estimate) / error, nan=math.inf))


@dataclass(frozen=True)
class Confirmation:
    problem: Problem
    design: Design
    estimates: Mapping[str, Estimate]  # by hypothesis
    expected_worst: Mapping[str, str] = field(default_factory=dict)  # of a range, by other simulations
    ledger: Ledger | None = None

    @cached_property
    def errors(self) -> TypeIErrors:
        return TypeIErrors(self.ledger or Ledger(self.problem), self.design)

    @property
    def simulations(self) -> int:
        """Under each hypothesis that an objective or constraint uses."""
        used = self.problem.judged_hypotheses
        return min(self.estimates[name].simulations if name in self.estimates else 0 for name in used)

    def by_case(self, name: str) -> dict[str, Measured]:
        """Under each hypothesis that was simulated and that the objective or constraint covers."""
        output, aim = self.problem.simulated[name].output or "", Aim.of(self.problem, name)
        simulated = (each for each in self.problem.cases[name] if each in self.estimates)
        return {each: measure(self.estimates[each], output, aim) for each in simulated}

    def worst_case(self, name: str) -> Case | None:
        """The case to quote. The lowest of several estimates is partly luck, so one foreseen is preferred."""
        by_case, direction = self.by_case(name), Aim.of(self.problem, name).direction
        if not by_case.keys() >= set(self.problem.confirmed_cases(name)):
            return None
        worst = min(
            by_case, key=lambda each: np.nan_to_num(direction * by_case[each].estimate, nan=-math.inf)
        )
        expected, aim = self.expected_worst.get(name, ""), Aim.of(self.problem, name)
        if expected in by_case and verdict(by_case[worst], aim) != "fails":
            clear = special.ndtri(1 - _DOUBT / len(by_case))
            worst = worst if _lead(by_case[expected], by_case[worst], direction) > clear else expected
        return self.problem.cases[name][worst]._replace(hypothesis=worst)

    def is_worst_known(self, name: str) -> bool:
        """Whether the fresh simulations tell the quoted case apart from every other."""
        worst, by_case = self.worst_case(name), self.by_case(name)
        direction = Aim.of(self.problem, name).direction
        return worst is not None and all(
            _lead(each, by_case[worst.hypothesis], direction) > special.ndtri(1 - _DOUBT)
            for hypothesis, each in by_case.items()
            if hypothesis != worst.hypothesis
        )

    def measured(self, name: str) -> Measured:
        """Over a range: at the worst case, with limits that hold for whichever case is truly the worst."""
        if (worst := self.worst_case(name)) is None:
            return Measured(math.nan, -math.inf, math.inf, math.nan, False, (-math.inf, math.inf))
        by_case, extreme = self.by_case(name), np.min if Aim.of(self.problem, name).direction > 0 else np.max
        low, high, *judged = extreme(
            [(each.low, each.high, *each.judged) for each in by_case.values()], axis=0
        ).tolist()
        quoted = by_case[worst.hypothesis]
        # The quoted case's own far limit holds for the worst too, and no luck chose it.
        low, high = (low, quoted.high) if extreme is np.min else (quoted.low, high)
        return quoted._replace(low=low, high=high, judged=(judged[0], judged[1]))

    def unconstrained(self) -> dict[tuple[str, str], Measured]:
        """The problem's outputs under hypotheses where it asks nothing of them, such as the type I error."""
        outputs = dict.fromkeys(quantity.output for quantity in self.problem.quantities)
        problem = self.problem
        stated = problem.hypotheses.keys() - repeated_hypotheses(problem).keys()
        at_one_value = [
            problem.quantity(each) for name, each in problem.simulated.items() if not problem.range_of(name)
        ]
        return {
            (output, hypothesis): measure(estimate, output, _NO_AIM)
            for hypothesis, estimate in self.estimates.items()
            for output in outputs
            if (output, hypothesis) not in at_one_value and hypothesis in stated
        }

    def verdict(self, name: str) -> Status:
        return verdict(self.measured(name), Aim.of(self.problem, name))

    @cached_property
    def misstatement(self) -> str:
        """How the simulated trial differs from the stated one, if that alone is why the design fails."""
        return "" if self._by_estimates == "fails" else misstatement(self.problem, self.design)

    @property
    def status(self) -> Status:
        return "fails" if self.misstatement else self._by_estimates

    @property
    def _by_estimates(self) -> Status:
        verdicts = set(map(self.verdict, self.problem.simulated_constraints))
        never_ran = any(
            self.estimates[name].always_failed
            for name in self.problem.judged_hypotheses
            if name in self.estimates
        )
        if "fails" in verdicts or never_ran or not self.problem.allows(np.array([self.design]))[0]:
            return "fails"
        return "inconclusive" if "inconclusive" in verdicts or not self.simulations else "confirmed"


def confirmations(ledger: Ledger) -> dict[Design, Confirmation]:
    by_design: dict[Design, dict[str, Estimate]] = {}
    for estimate in ledger.estimates_from(CONFIRMATION):
        by_design.setdefault(estimate.design, {})[estimate.hypothesis] = estimate
    return {
        design: Confirmation(ledger.problem, design, each, ledger=ledger)
        for design, each in by_design.items()
    }


def simulations_for(problem: Problem, half_width: float) -> int:
    """Enough for the interval of every rate to be this narrow either side, when it lies at its limit."""
    constraints = [each for each in problem.simulated_constraints.values() if 0 < each.limit < 1]
    spreads = [
        max(special.ndtri(each.confidence), 1) ** 2 * each.limit * (1 - each.limit) for each in constraints
    ]
    return 100 * math.ceil(max(spreads, default=0.96) / half_width**2 / 100)
