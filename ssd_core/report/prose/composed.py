"""A composed trial's words, put together from those of its parts."""

from ssd_core.report.prose import analyses, decisions, dependence, layout, outcomes
from ssd_core.report.prose.effects import effect_phrase
from ssd_core.report.prose.words import Words
from ssd_core.trial.engine.decisions.criterion import Criterion
from ssd_core.trial.plan import Plan
from ssd_core.trial.words.nouns import Nouns
from ssd_core.trial.words.phrases import capitalised, listed, spelt, with_article

_MOST_COMPARISONS_REPORTED = 6


def composed_words(plan: Plan, nouns: Nouns) -> Words:
    first, count = plan.criteria[0], plan.rules.family.count
    key_values = (
        dependence.icc_phrase(plan, plan.generator.outcomes[first.analysis.outcome]),
        layout.loss_phrase(plan, nouns),
    )
    is_one_test = len(plan.criteria) == 1
    comparisons = decisions.named_comparisons(plan) if 1 < count <= _MOST_COMPARISONS_REPORTED else {}
    return Words(
        headline=layout.headline(plan, nouns),
        kind=_kind(plan),
        aim=analyses.aim_phrase(plan, first, nouns) if is_one_test else _joint_aim(plan),
        effects=listed(dict.fromkeys(effect_phrase(plan, each.analysis, nouns) for each in plan.criteria)),
        level=analyses.level_phrase(plan, first) if is_one_test else "",
        method=listed(dict.fromkeys(each.analysis.method_name() for each in plan.criteria)),
        key_values=tuple(filter(None, key_values)),
        size=layout.size_sentence(plan, nouns),
        schedule=" ".join(layout.schedule_sentences(plan, nouns)),
        losses=layout.loss_sentence(plan, nouns),
        outcome=_outcome(plan),
        tests="" if is_one_test else " ".join(_own_aim(plan, each, nouns) for each in plan.criteria),
        assumptions=_assumptions(plan, nouns),
        analysis=_analysis(plan, nouns),
        decision=" ".join(decisions.decision_sentences(plan, nouns)),
        generation=" ".join(outcomes.generation_sentences(plan)),
        estimand=_estimand(plan, nouns),
        two_sided_level=first.level if first.tails == 2 and count == 1 else None,
        may_stop=bool(plan.spec.looks or plan.spec.reestimation),
        is_event_driven=bool(plan.calendar.events),
        comparisons={f"reject_{key}": name for key, name in comparisons.items()},
        nouns=nouns,
    )


def _kind(plan: Plan) -> str:
    names = dict.fromkeys([*(each.analysis.outcome for each in plan.criteria), *plan.spec.outcomes])
    kinds = [plan.spec.outcomes[name].part.adjective for name in names]
    features = [f"{with_article(kinds[0])} outcome"]
    if len(kinds) > 1:
        features = [f"{spelt(len(kinds))} outcomes ({listed(dict.fromkeys(kinds))})"]
    if (visits := len(plan.layout.times)) > 1 and not plan.layout.has_schedule:
        features[0] += f" at {spelt(visits)} visits"
    if plan.spec.looks:
        looks = plan.rules.looks.count - 1
        features.append("an interim analysis" if looks == 1 else f"{spelt(looks)} interim analyses")
    if plan.spec.reestimation:
        features.append("re-estimation of its size")
    return f"{layout.design_name(plan.layout)} with {listed(features)}"


def _outcome(plan: Plan) -> str:
    tested = list(dict.fromkeys(each.analysis.outcome for each in plan.criteria))
    if len(tested) > 1 or not plan.spec.outcomes[tested[0]].label:
        return ""
    return f"The primary outcome is {outcomes.name_of(plan, tested[0])}."


def _joint_aim(plan: Plan) -> str:
    names = [decisions.name_of_test(plan, each) for each in plan.criteria]
    match plan.rules.family.success:
        case "all":
            return f"to succeed on {'both' if len(names) == 2 else 'all of'} {listed(names)}"
        case "any":
            return f"to succeed on at least one of {listed(names)}"
    return f"to succeed on {decisions.success_rule(plan)}"


def _own_aim(plan: Plan, criterion: Criterion, nouns: Nouns) -> str:
    parts = analyses.aim_phrase(plan, criterion, nouns), analyses.level_phrase(plan, criterion)
    return f"For {decisions.name_of_test(plan, criterion)}, the aim is {', '.join(filter(None, parts))}."


def _assumptions(plan: Plan, nouns: Nouns) -> str:
    sentences = list(outcomes.covariate_sentences(plan))
    for name in plan.spec.outcomes:
        sentences += [
            *outcomes.outcome_sentences(plan, name, nouns),
            dependence.dependence_sentence(plan, name, nouns),
        ]
    return " ".join(filter(None, sentences))


def _analysis(plan: Plan, nouns: Nouns) -> str:
    phrases = [analyses.analysis_phrase(plan, each, nouns) for each in plan.criteria]
    if len(set(phrases)) == 1:
        return f"{'The' if len(phrases) == 1 else 'Each'} analysis will use {phrases[0]}."
    return " ".join(
        f"The analysis of {decisions.name_of_test(plan, criterion)} will use {phrase}."
        for criterion, phrase in zip(plan.criteria, phrases, strict=True)
    )


def _estimand(plan: Plan, nouns: Nouns) -> str:
    phrases = dict.fromkeys(analyses.estimand_phrase(plan, each.analysis, nouns) for each in plan.criteria)
    return (
        f"{capitalised('; and '.join(phrases))}. Every participant is analysed as randomised, and any loss "
        "to follow-up is unrelated to the outcome."
    )
