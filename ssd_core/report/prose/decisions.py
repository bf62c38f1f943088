"""Multiplicity, interim analyses and re-estimation."""

import re
from collections.abc import Iterator

import numpy as np
from scipy import special

from ssd_core.report.prose.effects import comparison_names
from ssd_core.report.prose.outcomes import name_of
from ssd_core.report.prose.phrases import (
    bracketed,
    figure,
    listed,
    lowered,
    one_or_each,
    plain,
    rounded,
    several,
    share,
    whole,
)
from ssd_core.report.prose.words import Nouns
from ssd_core.trial.decisions import family
from ssd_core.trial.decisions.boundaries import NEVER
from ssd_core.trial.decisions.criterion import Criterion
from ssd_core.trial.decisions.looks import Rule
from ssd_core.trial.layout.layout import rounded_up
from ssd_core.trial.plan import Plan

_PROCEDURES = {
    "bonferroni": "Bonferroni's correction",
    "holm": "Holm's procedure",
    "hochberg": "Hochberg's procedure",
    "dunnett": "Dunnett's procedure",
    "fixed_order": "testing in the order given, and stopping at the first that is not significant",
}
_SHAPES = {
    "obrien_fleming": "O'Brien-Fleming",
    "pocock": "Pocock",
    "haybittle_peto": "Haybittle-Peto",
    "power": "power-family",
    "hwang_shih_decani": "Hwang-Shih-DeCani",
}
_MOST_LOOKS_LISTED = 6


def name_of_test(plan: Plan, criterion: Criterion) -> str:
    outcomes = [each.analysis.outcome for each in plan.criteria]
    if label := criterion.analysis.test.label:
        return lowered(label)
    is_alone = outcomes.count(criterion.analysis.outcome) == 1
    return name_of(plan, criterion.analysis.outcome) if is_alone else plain(criterion.name)


def named_comparisons(plan: Plan) -> dict[str, str]:
    """What each comparison is called, by its name in outputs and in a rule for success."""
    names: dict[str, str] = {}
    for criterion in plan.criteria:
        test = name_of_test(plan, criterion)
        own = [test] if criterion.count == 1 else comparison_names(criterion.analysis)
        if criterion.count > 1 and len(plan.criteria) > 1:
            own = [f"{each} on {test}" for each in own]
        names |= dict(zip(family.comparison_names(criterion), own, strict=True))
    return names


def success_rule(plan: Plan) -> str:
    names = {each.name: name_of_test(plan, each) for each in plan.criteria} | named_comparisons(plan)
    tests = plan.rules.family
    rule = re.sub(r"\w+", lambda word: names.get(word[0], word[0]), tests.success)
    if sum(each.count > 1 for each in plan.criteria) < 2 or " and " not in tests.success:
        return rule
    return f"{rule}, {'in the same arm' if tests.same_arm else 'not necessarily in the same arm'}"


def decision_sentences(plan: Plan, nouns: Nouns) -> Iterator[str]:
    if plan.rules.family.count > 1:
        yield from _multiplicity(plan)
    if plan.spec.looks:
        yield from _looks(plan, nouns)
    if plan.rules.reestimation:
        yield from _reestimation(plan, nouns)


def _multiplicity(plan: Plan) -> Iterator[str]:
    tests = plan.rules.family
    if tests.success not in ("all", "any") and len(plan.criteria) == 1:
        yield f"Success needs a significant result for {success_rule(plan)}."
    if tests.multiplicity != "none":
        yield f"The family-wise error is controlled by {_PROCEDURES[tests.multiplicity]}."
    elif tests.success == "all":
        yield "As every comparison must succeed, no adjustment for multiplicity is needed."
    elif plan.rules.looks.efficacy.values:
        yield "No adjustment is made for multiplicity beyond that in the stopping boundaries."
    else:
        yield "No adjustment is made for multiplicity."


def _looks(plan: Plan, nouns: Nouns) -> Iterator[str]:
    looks, first = plan.rules.looks, plan.criteria[0]
    tail, has_several = plan.rules.family.strictest_tail(first), plan.rules.family.count > 1
    count = looks.count - 1
    yield f"There will be {several(count, 'interim analyses')}, {_timing(plan, nouns)}."
    efficacy = looks.efficacy_bounds(first, tail)
    if looks.efficacy.key:
        stops = "A comparison succeeds" if has_several else "The trial stops for efficacy"
        yield f"{stops} {_efficacy(looks.efficacy, efficacy, first)}."
    else:
        yield "There is no stopping for efficacy."
    if looks.futility.key:
        stops = "A comparison is dropped" if has_several else "It stops"
        if not (has_several or looks.efficacy.key):
            stops = "The trial stops"
        binding = "" if looks.efficacy.values else "; this rule is non-binding"
        yield (
            f"{stops} for futility if "
            f"{_futility(looks.futility, looks.futility_bounds(first, tail))}{binding}."
        )
    if looks.keep_best:
        arms = "arm goes" if set(looks.keep_best) == {1} else f"{one_or_each(looks.keep_best)} arms go"
        yield f"Only the best {arms} on with control after {'each' if count > 1 else 'the'} interim analysis."
    if looks.continue_after_success:
        yield "The other comparisons go on after one has succeeded."


def _timing(plan: Plan, nouns: Nouns) -> str:
    looks, layout = plan.rules.looks, plan.layout
    if looks.times and layout.has_schedule:
        return f"after period{'s' if len(looks.times) > 1 else ''} {listed(map(figure, looks.times))}"
    if looks.times:
        return f"at {listed(map(nouns.moment, looks.times))}"
    fractions = np.array(looks.fractions[:-1])
    if plan.calendar.events:
        counts, unit = rounded_up(fractions * plan.calendar.events), "events"
    elif layout.has_clusters and layout.clustering.recruit == "in_turn" and not layout.is_partly_clustered:
        counts, unit = rounded_up(np.outer(fractions, layout.planned)).sum(axis=1), nouns.clusters
    else:
        people = layout.people(layout.planned)
        counts, unit = rounded_up(np.outer(fractions, people)).sum(axis=1), nouns.people
    if len(counts) > _MOST_LOOKS_LISTED:
        return f"the first after {whole(counts[0])} {unit} and the last after {whole(counts[-1])}"
    known = "" if plan.calendar.events else "outcomes are known for "
    return f"{'when' if known else 'after'} {known}{listed(map(whole, counts))} {unit}"


def _in_turn(texts: list[str], with_final: bool = False) -> str:
    if len(set(texts)) == 1:
        return f"{texts[0]} at any {'' if with_final else 'interim '}analysis" if len(texts) > 1 else texts[0]
    if len(texts) > _MOST_LOOKS_LISTED + 1:
        return f"a boundary that runs from {texts[0]} to {texts[-1]}"
    if with_final:
        return (
            f"{listed(texts[:-1])} at the interim {'analyses' if len(texts) > 2 else 'analysis'}, or "
            f"{texts[-1]} at the end"
        )
    return f"{listed(texts)} in turn"


def _efficacy(rule: Rule, bounds: np.ndarray, criterion: Criterion) -> str:
    if rule.key == "efficacy_posterior":
        return (
            f"if the posterior probability exceeds "
            f"{_in_turn([share(each) for each in special.ndtr(bounds)], True)}"
        )
    if rule.key == "efficacy":
        return f"if the test statistic exceeds {_in_turn(list(map(figure, bounds)), True)}"
    p_values = [
        figure(each, 2) if each > 1e-6 else "0.000001" for each in criterion.tails * special.ndtr(-bounds)
    ]
    sides = "one" if criterion.tails == 1 else "two"
    if rule.key == "efficacy_p":
        return f"if the {sides}-sided p-value is below {_in_turn(p_values, True)}"
    source = _spending(rule, "alpha") if rule.key == "spending" else f"{_SHAPES[rule.function]} boundaries"
    nominal = (
        f"nominal {sides}-sided p-values {listed(p_values)}" if len(bounds) <= _MOST_LOOKS_LISTED else ""
    )
    scores = [f"{each:.2f}" if each < NEVER else "any value" for each in bounds]
    return f"if the z statistic exceeds {_in_turn(scores, True)}{bracketed(source, nominal)}"


def _futility(rule: Rule, bounds: np.ndarray) -> str:
    given = _in_turn([share(each) for each in rule.values]) if rule.values else ""
    match rule.key:
        case "futility_posterior":
            return f"the posterior probability is below {given}"
        case "futility_conditional_power":
            return f"conditional power at the current trend is below {given}"
        case "futility_p":
            return f"the one-sided p-value is above {_in_turn(list(map(figure, rule.values)))}"
        case "futility":
            return f"the test statistic is below {_in_turn(list(map(figure, bounds)))}"
    scores = _in_turn([rounded(each) for each in bounds])
    return f"the z statistic is below {scores} ({_spending(rule, 'beta')})"


def _spending(rule: Rule, error: str) -> str:
    has_parameter = rule.function in ("power", "hwang_shih_decani")
    parameter = f" with parameter {figure(rule.parameter)}" if has_parameter else ""
    return f"{_SHAPES[rule.function]}{'' if has_parameter else '-type'} {error} spending{parameter}"


def _reestimation(plan: Plan, nouns: Nouns) -> Iterator[str]:
    rule, layout, reader = plan.rules.reestimation, plan.layout, plan.reader["reestimation"]
    assert rule is not None
    units = nouns.clusters if layout.clustering.in_sequence[0] else nouns.people
    group = "sequence" if layout.has_schedule else "arm"
    unit = f"{units} in the first {group}" if np.ptp(layout.planned) else f"{units} per {group}"
    unit = "events" if plan.calendar.events else units if len(layout.planned) == 1 else unit
    when = (
        f"After {figure(reader.number('after'))} {unit}"
        if reader.has("after")
        else "At the last interim analysis"
    )
    planned_for = reader.table.given("difference", "ratio")
    effect = (
        f"a {planned_for[0]} of {figure(reader.number(planned_for[0]))}"
        if planned_for
        else "the interim estimate"
    )
    aim = f"from the blinded variance, to give {share(rule.power)} power for {effect}"
    if not rule.is_blinded:
        aim = f"to give {share(rule.power)} conditional power for {effect}"
    smallest, largest = reader.number("smallest", default=rule.planned), reader.number("largest")
    yield (
        f"{when}, the size will be re-estimated {aim}, within limits of {figure(smallest)} and "
        f"{figure(largest)} {unit}."
    )
    if rule.is_blinded:
        return
    if not (rule.distances or rule.promising_from):
        size = "largest size is used" if rule.grows_if_unfavourable else "planned size is kept"
        yield f"If that estimate favours control, the {size}."
    if rule.promising_from:
        yield f"It is raised only if conditional power is at least {share(rule.promising_from)}."
    yield (
        f"The final test is "
        f"{'the weighted one of Cui, Hung and Wang' if rule.is_weighted else 'the conventional one'}."
    )
