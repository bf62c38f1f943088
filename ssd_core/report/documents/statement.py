"""The sample size paragraph. What only the designer knows is asked for, or marked as a gap."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral

from ssd_core.problem.hypotheses import level_argument
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.wording import amount, limit_text, number, percent
from ssd_core.report.choosing import recruited, simulates_dropout
from ssd_core.report.documents.blocks import gap
from ssd_core.search.observations import Aim
from ssd_core.study.columns import design_columns
from ssd_core.study.confirmation import Confirmation, Measured
from ssd_core.study.design_warnings import inflation_text
from ssd_core.study.results import Results
from ssd_core.study.storage.records import Choices

QUESTIONS = {
    "outcome": "the primary outcome, and when it is measured",
    "target": "why this target difference is important and realistic",
    "sources": "where the other assumed values come from",
    "model": "how the simulated trials are generated",
    "analysis": "the analysis that each simulated trial receives",
    "level": "the significance level, and whether it is one- or two-sided",
    "attrition": "the basis of the allowance for attrition, or why none is needed",
}
_PLURAL = re.compile(r"[A-Z][a-z]+[^siu]s\b")
_FLAGGED_KINDS = ("same_hypotheses", "corrected_built_in")
_SIDES = ("one-sided.", "two-sided.")


@dataclass(frozen=True)
class Statement:
    results: Results
    choices: Choices

    @property
    def problem(self) -> Problem:
        return self.results.problem

    def known(self) -> dict[str, str]:
        """The answers that the simulator's own description gives."""
        description = self.problem.simulator.description
        known = {"model": description.model, "analysis": description.analysis}
        if (level := level_argument(self.problem)) and "sided" in (
            sides := self.problem.simulator.argument(level).help
        ).lower():
            known["level"] = sides
        if isinstance(one_sided := self.problem.assumptions.get("one_sided"), bool):
            known["level"] = "One-sided." if one_sided else "Two-sided."
        return {key: text for key, text in known.items() if text}

    def answer(self, key: str) -> str:
        text = self.choices.statements.get(key, "").strip() or self.known().get(key, "")
        if not text:
            return gap(QUESTIONS[key])
        return text if text[-1] in ".?!" else f"{text}."

    def level(self, design: Design | None) -> str:
        name = level_argument(self.problem)
        values = self.problem.given(self.problem.searched_hypotheses[0]) | (
            self.problem.named(design) if design else {}
        )
        if name not in values:
            return self.answer("level")
        stated, sides = f"The significance level is {number(values[name])}", self.answer("level")
        if sides == gap(QUESTIONS["level"]):
            is_said = "sided" in self.answer("analysis")
            return f"{stated}." if is_said else f"{stated}. {gap('whether it is one- or two-sided')}"
        return f"{stated}, {sides.lower()}" if sides.lower() in _SIDES else f"{stated}. {sides}"

    def paragraph(self, design: Design) -> str:
        sentences = [
            f"The sample size was determined by simulation. Primary outcome: {self.answer('outcome')}",
            *self._size(design),
            *self._assumptions(),
            f"Analysis: {self.answer('analysis')}",
            self.level(design),
            *self._characteristics(design),
            *(
                _flagged(f"DO NOT USE these figures yet. {warning}")
                for warning in self.results.validity_warnings
            ),
            *map(_flagged, self._warnings(design)),
        ]
        return " ".join(sentences)

    def _warnings(self, design: Design) -> Iterator[str]:
        for each in self.results.inflations:
            if each.design == design:
                yield f"{inflation_text(self.problem, each)} Constrain the type I error, or lower the level"
        yield from (each.text for each in self.results.warnings if each.kind in _FLAGGED_KINDS)

    def _size(self, design: Design) -> Iterator[str]:
        analysed = self._counts(design)
        yield f"The design has {self._in_words(analysed)}."
        inflated = self._counts(recruited(self.problem, design, self.choices))
        if changed := {label: value for label, value in inflated.items() if value != analysed[label]}:
            yield (
                f"These are numbers analysed; allowing for {percent(self.choices.attrition)} attrition, the "
                f"numbers recruited are {self._in_words(changed)}."
            )
        elif simulates_dropout(self.problem):
            yield "These are numbers recruited: the simulations include the dropout stated below."
        else:
            yield "No allowance is made for attrition, so the numbers recruited are the numbers analysed."

    def _in_words(self, counts: dict[str, object]) -> str:
        labels = set(map(self.problem.label, self.problem.parameters))
        parts = (
            {label: value for label, value in counts.items() if (label in labels) == first}
            for first in (True, False)
        )
        return ", giving ".join(_listed(part, counts=True) for part in parts if part)

    def _counts(self, design: Design) -> dict[str, object]:
        columns = design_columns(self.problem, [design])
        return {
            self.problem.label(name): values[0]
            for name, values in columns.items()
            if name not in self.problem.simulated
        }

    def _assumptions(self) -> Iterator[str]:
        problem = self.problem
        varied = {name for values in problem.hypotheses.values() for name in values}
        for hypothesis, values in problem.hypotheses.items():
            if values and hypothesis in problem.searched_hypotheses:
                yield (
                    f"The {hypothesis} hypothesis has "
                    f"{_listed({problem.label(name): each for name, each in values.items()})}."
                )
        yield self.answer("target")
        shared = {
            problem.label(name): value
            for name, value in problem.assumptions.items()
            # A feature that is left switched off is in the table of assumptions only.
            if name not in varied
            and name != level_argument(self.problem)
            and (value or name in problem.spec.assumptions)
        }
        if shared:
            yield f"We assume {_listed(shared)}."

    def _characteristics(self, design: Design) -> Iterator[str]:
        problem, confirmation = self.problem, self.results.confirmations.get(design)
        if confirmation is None and not self.results.is_covered(design):
            yield gap(
                "this design lies outside those that were simulated and has NOT been confirmed, so nothing "
                "is known of its power. Confirm it before quoting it"
            )
            return
        if confirmation is None:
            for name in problem.simulated:
                estimate = amount(self.results.intervals(name, [design])[0, 0], self.results.is_rate(name))
                yield (
                    f"{problem.label(name)} is predicted by the search to be "
                    f"{estimate}{self._requirement(name)}."
                )
            warning = (
                ""
                if self.results.is_adequate(design)
                else ", and the search does not show it to meet the requirements"
            )
            yield gap(
                f"this design has NOT been confirmed by fresh simulations{warning}. Confirm it before "
                "quoting these figures"
            )
            return
        found = [
            f"{_lowered(problem.label(name))} was "
            f"{_measured_text(confirmation.measured(name), confidence_level(problem, name))}"
            f"{self._requirement(name)}"
            for name in problem.simulated
        ]
        yield f"In {confirmation.simulations:,} fresh simulations under each hypothesis, {'; '.join(found)}."
        for (output, hypothesis), measured in confirmation.unconstrained().items():
            if output == "reject":
                yield (
                    f"Under the {hypothesis} hypothesis, the rejection rate was "
                    f"{_measured_text(measured, '95%')}."
                )
        yield from _caveats(confirmation)

    def _requirement(self, name: str) -> str:
        constraint = self.problem.simulated_constraints.get(name)
        return (
            f", against a requirement of {limit_text(constraint, self.results.is_rate(name))}"
            if constraint
            else ""
        )


def confidence_level(problem: Problem, name: str) -> str:
    """Two limits that are each one-sided at 97.5% make a 95% interval."""
    return percent(2 * Aim.of(problem, name).shown_confidence - 1) if name in problem.simulated else "95%"


def _flagged(text: str) -> str:
    return gap(text.splitlines()[0].rstrip(".").replace("]", ")"))


def _caveats(confirmation: Confirmation) -> Iterator[str]:
    if failures := sum(estimate.failures for estimate in confirmation.estimates.values()):
        yield f"The {failures:,} simulations that failed count as no rejection, and against the design."
    if confirmation.status == "fails":
        yield gap("this design FAILS the requirements in fresh simulations. Choose a larger one")
    elif confirmation.status == "inconclusive":
        yield gap(
            "the confirmation is INCONCLUSIVE, as the interval includes the limit. Simulate more, or "
            "choose a larger design"
        )


def _measured_text(measured: Measured, level: str) -> str:
    estimate, low, high = (amount(each, measured.is_rate) for each in measured[:3])
    return f"{estimate} ({level} Monte Carlo interval {low} to {high})"


def _listed(values: dict[str, object], counts: bool = False) -> str:
    """A whole number under a label that starts with a plural reads as a count: 12 clusters per arm."""
    items = [
        f"{value_text(value)} {_lowered(label)}"
        if counts and isinstance(value, Integral) and _PLURAL.match(label)
        else f"{_lowered(label)} = {value_text(value).replace('_', ' ')}"
        for label, value in values.items()
    ]
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else items[0]


def value_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value) if isinstance(value, str | list) else number(float(value), 6)  # type: ignore[arg-type]


def _lowered(label: str) -> str:
    return label[0].lower() + label[1:] if label[1:2].islower() else label
