"""The sample size paragraph. What only the designer knows is asked for, or marked as a gap."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ssd_core.inputs.wording import amount, limit_text, percent
from ssd_core.problem.effect import effect_names, power_name
from ssd_core.problem.hypotheses import level_argument, nominal_level, null_hypotheses
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.priors import priors_in
from ssd_core.report.choosing import recruited, simulates_dropout
from ssd_core.report.described import alternative, described, typical_designs
from ssd_core.report.documents.blocks import gap
from ssd_core.report.documents.cautions import cautions
from ssd_core.report.formulas.comparison import compare_with_formula
from ssd_core.report.prose.echo import is_power
from ssd_core.report.prose.labels import design_phrase, label_of, range_phrase, value_text, values_phrase
from ssd_core.report.prose.results import power_noun, result_sentences
from ssd_core.report.prose.words import Words
from ssd_core.report.verdict import NO_WORST_CASE, answer_at, status_at, worst_values
from ssd_core.study.results import Results
from ssd_core.study.storage.records import Choices
from ssd_core.trial.words.phrases import capitalised, full_stop, listed, lowered, share

QUESTIONS = {
    "outcome": "the primary outcome, and when it is measured",
    "target": "why this target difference is important and realistic",
    "sources": "where the other assumed values come from",
    "model": "how the simulated trials are generated",
    "estimand": "the quantity that the analysis estimates (the estimand)",
    "analysis": "the analysis that each simulated trial receives",
    "level": "the significance level, and whether it is one- or two-sided",
    "attrition": "the basis of the allowance for attrition, or why none is needed",
}
_IN_PARAGRAPH = ("outcome", "target", "sources", "analysis", "level")
_MOST_ASSUMPTIONS_LISTED = 4
_SIDES = re.compile(r"\b(one|two)[- ](?:sided|tailed)", re.IGNORECASE)
_HAS_VERB = re.compile(r"\b(is|are|will|we)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Statement:
    results: Results
    choices: Choices

    @property
    def problem(self) -> Problem:
        return self.results.problem

    def words(self, design: Design | None) -> Words | None:
        """At the worst case of any range. None for a user's own simulator."""
        if design is None:
            trials = (described(self.problem, each) for each in typical_designs(self.problem))
            return next((each.words for each in trials if each), None)
        trial = described(self.problem, design, worst_values(self.results, design))
        return trial.words if trial else None

    def known(self, design: Design | None = None) -> dict[str, str]:
        """The answers that the trial's own description gives."""
        if words := self.words(design):
            level = f"Testing is {words.level}." if words.level else "See the decision rule."
            truth = f"The alternative hypothesis is one of {words.effects}."
            parts = words.schedule, words.generation, truth, words.assumptions, words.losses
            known = {
                "outcome": words.outcome,
                "model": " ".join(filter(None, (f"The simulated trial is a {words.kind}.", *parts))),
                "analysis": " ".join(filter(None, (words.analysis, words.decision))),
                "level": level,
                "estimand": words.estimand,
            }
        else:
            description = self.problem.simulator.description
            known = {"model": description.model, "analysis": description.analysis}
            level, sides = self._own_level(design)
            known["level"] = f"Testing is at the {sides}-sided {level} level." if level and sides else ""
        return {key: text for key, text in known.items() if text}

    def stated(self, key: str) -> str:
        """In the designer's own words, on one line."""
        text = " ".join(self.choices.statements.get(key, "").split())
        return full_stop(text) if text else ""

    def answer(self, key: str, design: Design | None = None) -> str:
        return (
            self.stated(key) or full_stop(self.known(design).get(key, "")).lstrip(".") or gap(QUESTIONS[key])
        )

    def level(self, design: Design | None) -> str:
        """The gap asks only for what is not known."""
        if self.stated("level") or "level" in self.known(design) or not (level := self._own_level(design)[0]):
            return capitalised(self.answer("level", design))
        return f"Testing is at the {level} level {gap('whether it is one- or two-sided')}."

    def gaps(self, design: Design) -> dict[str, str]:
        """The questions whose answers would go into the paragraph, and that nothing answers yet."""
        known = self.known(design)
        return {key: QUESTIONS[key] for key in _IN_PARAGRAPH if key not in known and not self.stated(key)}

    def paragraph(self, design: Design) -> str:
        words, confirmation = self.words(design), self.results.confirmations.get(design)
        formula = compare_with_formula(self.results, design)
        sentences = [
            *cautions(self.results, design),
            *self._size(design, words),
            self._outcome(words),
            self._power(design, words),
            self._detectable(design),
            *(self._of_known_trial(design, words) if words else self._of_own_code(design)),
            *(result_sentences(confirmation, words) if confirmation else []),
            formula.text if formula else "",
        ]
        return " ".join(filter(None, sentences))

    def _size(self, design: Design, words: Words | None) -> Iterator[str]:
        problem, inflated = self.problem, recruited(self.problem, design, self.choices)
        with_allowance = self.words(inflated) if words and inflated != design else words
        if words and with_allowance:
            yield from (with_allowance.size, with_allowance.schedule)
        else:
            yield f"The trial will have {design_phrase(problem, inflated)}."
        if inflated != design:
            analysed = words.headline if words else design_phrase(problem, design)
            yield f"Allowing for {percent(self.choices.attrition)} attrition, this leaves {analysed}."
        if words and words.losses:
            yield words.losses
        elif not words and simulates_dropout(problem):
            yield "These numbers are before dropout, which is part of the simulation."
        elif inflated == design:
            yield "No allowance is made for loss to follow-up."
        yield self.stated("attrition")

    def _outcome(self, words: Words | None) -> str:
        if stated := self.stated("outcome"):
            return (
                capitalised(stated)
                if _HAS_VERB.search(stated)
                else f"The primary outcome is {lowered(stated)}"
            )
        return (
            words.outcome
            if words
            else f"The primary outcome is {gap('what it is, and when it is measured')}."
        )

    def _power(self, design: Design, words: Words | None) -> str:
        problem, results, name = self.problem, self.results, power_name(self.problem)
        purpose = words.purpose if words else self._own_purpose(design)
        confirmation = results.confirmations.get(design)
        if not is_power(problem, name) or not (confirmation or results.is_covered(design)):
            return (
                f"It is intended{purpose}."
                if words and words.aim
                else f"It is assessed{purpose}."
                if purpose
                else ""
            )
        noun, constraint = power_noun(problem, words), problem.simulated_constraints.get(name)
        noun = "assurance (power averaged over the prior)" if noun == "assurance" else noun
        if confirmation is None:
            predicted = amount(results.intervals(name, [design])[0, 0], True)
            target = f" (target {limit_text(constraint, True)})" if constraint else ""
            return f"The search predicts {predicted} {noun}{target}{purpose}."
        estimate = confirmation.measured(name).estimate
        if not math.isfinite(estimate):
            return f"Nothing is yet known of its {noun}{purpose}."
        if constraint and confirmation.verdict(name) == "fails":
            shortfall = f"short of the target of {percent(constraint.limit)}"
            return f"This gives only {amount(estimate, True)} {noun} ({shortfall}){purpose}."
        hedge = "" if status_at(results, design) == "confirmed" else "an unconfirmed "
        return f"This gives {hedge}{amount(estimate, True)} {noun}{purpose}."

    def _detectable(self, design: Design) -> str:
        answer = answer_at(self.results, design)
        if not (answer and answer.effect and status_at(self.results, design) == "confirmed"):
            return ""
        return "The size was fixed first, and this is the smallest effect at which the target was confirmed."

    def _uncertainty(self, design: Design, words: Words | None) -> Iterator[str]:
        problem, worst = self.problem, worst_values(self.results, design)
        if over := range_phrase(problem, power_name(problem)):
            where = values_phrase(problem, worst) if worst else ""
            if worst and self.results.confirmations[design].is_worst_known(power_name(problem)):
                where = f"the worst case, {where}"
            elif worst:
                where += f", though {NO_WORST_CASE}"
            yield f"The target had to be met for any {over}" + (
                f"; these figures are for {where}." if where else "."
            )
        for name, prior in priors_in(problem.given(alternative(problem))).items() if words else ():
            yield (
                f"The value given for the {label_of(problem, name)} is the median of its prior, "
                f"which is {prior}; "
                "each simulated trial draws its own."
            )

    def _of_known_trial(self, design: Design, words: Words) -> Iterator[str]:
        yield from (words.tests, capitalised(self.stated("target")), words.assumptions)
        yield from self._uncertainty(design, words)
        yield capitalised(self.stated("sources"))
        yield from (words.analysis, capitalised(self.stated("analysis")), capitalised(self.stated("level")))
        yield words.decision

    def _of_own_code(self, design: Design) -> Iterator[str]:
        problem = self.problem
        yield capitalised(self.stated("target"))
        given = problem.given(alternative(problem))
        said = (*effect_names(problem), level_argument(problem), *problem.range_of(power_name(problem)))
        # A feature that is left switched off is in the table only.
        others = {
            name: value
            for name, value in given.items()
            if name not in said and (value or name in problem.spec.assumptions)
        }
        if len(others) > _MOST_ASSUMPTIONS_LISTED:
            yield "The other assumed values are in the table of assumptions."
        elif others:
            yield f"We assume {values_phrase(problem, others)}."
        yield from self._uncertainty(design, None)
        yield capitalised(self.stated("sources"))
        analysis = self.answer("analysis", design)
        first_sentence = analysis.split(". ")[0]
        is_sentence = _HAS_VERB.search(first_sentence.split(",")[0]) and not analysis.startswith("[")
        yield (
            capitalised(analysis) if is_sentence else full_stop(f"The analysis will use {lowered(analysis)}")
        )
        yield self.level(design)

    def _own_purpose(self, design: Design) -> str:
        problem = self.problem
        given = problem.given(alternative(problem)) | worst_values(self.results, design)
        effects = {name: given[name] for name in effect_names(problem) if name in given}
        nulls = [problem.given(each) for each in null_hypotheses(problem)]
        against = [
            nulls[0][name] for name in effects if nulls and nulls[0].get(name, effects[name]) != effects[name]
        ]
        is_plain = all(value == 0 for value in against) or len(against) < len(effects)
        null = "" if is_plain else f" (against {listed(map(value_text, against))} under the null hypothesis)"
        return f", given {values_phrase(problem, effects)}{null}" if effects else ""

    def _own_level(self, design: Design | None) -> tuple[str, str]:
        """The level as a percentage, and "one" or "two". Either is empty if the code does not say."""
        problem, name = self.problem, level_argument(self.problem)
        at = design or typical_designs(problem)[0]
        level = problem.arguments(at, alternative(problem)).get(name)
        output = problem.simulated[power_name(problem)].output or ""
        if not isinstance(level, float):
            level = nominal_level(problem, at, output, alternative(problem))
        texts = (
            problem.simulator.argument(name).help,
            self.stated("analysis"),
            problem.simulator.description.analysis,
        )
        said = next((found for text in texts if (found := _SIDES.findall(text))), [])
        sides = said[0].lower() if len({each.lower() for each in said}) == 1 else ""
        if isinstance(one_sided := problem.assumptions.get("one_sided"), bool):
            sides = "one" if one_sided else "two"
        return share(level) if level else "", sides


def lead_paragraph(results: Results, chosen: Sequence[Design]) -> str:
    """It is about the first of the chosen designs."""
    if not chosen:
        return gap("choose a design, and confirm it")
    return Statement(results, results.store.choices).paragraph(chosen[0])
