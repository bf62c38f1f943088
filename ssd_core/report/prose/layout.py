"""Who is randomised, when they are measured, and how many are lost."""

from collections.abc import Iterator

import numpy as np

from ssd_core.trial.engine.layout.layout import Layout
from ssd_core.trial.engine.layout.schedule import LEFT_OUT
from ssd_core.trial.plan import Plan
from ssd_core.trial.words.arms import arm_names
from ssd_core.trial.words.nouns import Nouns
from ssd_core.trial.words.phrases import (
    figure,
    listed,
    one_or_each,
    plain,
    quantity,
    several,
    share,
    singular,
    spelt,
    whole,
)

_USUAL_ARMS = (["control", "treatment"], ["control", "intervention"])
_MOST_CELLS_SPELT_OUT = 12
_MOST_TIMES_LISTED = 8


def design_name(layout: Layout) -> str:
    spec = layout.spec
    if layout.has_schedule:
        steps = np.concatenate([np.diff(row[row != LEFT_OUT]) for row in layout.schedule])
        pattern = "crossover" if (steps < 0).any() else "stepped wedge" if steps.any() else "multi-period"
        return f"cluster randomised {pattern} trial" if layout.has_clusters else f"{pattern} trial"
    arms = "single-arm" if len(layout.arms) == 1 else f"{spelt(len(layout.arms))}-arm"
    if spec.factors:
        arms = " \N{MULTIPLICATION SIGN} ".join("2" * len(spec.factors)) + " factorial"
    if layout.is_partly_clustered:
        return f"{arms} partially nested trial"
    if layout.clustering.subclusters > 1:
        return f"{arms}, three-level cluster randomised trial"
    return f"{arms} cluster randomised trial" if layout.has_clusters else f"{arms} trial"


def most_people(plan: Plan) -> float:
    """Before any re-estimation. NaN if it depends on who has entered when arms are dropped."""
    planned = plan.layout.people(plan.layout.planned).sum()
    return float(np.min([planned, *(rule.most_people(plan.rules) for rule in plan.rules.stated)]))


def headline(plan: Plan, nouns: Nouns) -> str:
    layout, most = plan.layout, most_people(plan)
    people = layout.people(layout.planned)
    total = (
        f", {'about ' if layout.clustering.turnover else ''}{whole(most)} in all" if np.isfinite(most) else ""
    )
    if layout.is_partly_clustered:
        text = f"{listed(_each_arm(layout, nouns, 'in'))}{total}"
    elif layout.has_clusters:
        text = f"{_clusters_in_short(layout, nouns)}{total}"
    elif len(people) == 1:
        text = quantity(people[0], nouns.people)
    else:
        text = f"{_split(layout, layout.planned, 'in')}{total}"
    if (largest := layout.people(layout.units).sum()) > people.sum():
        return f"{text}, rising to at most {whole(largest)}"
    text = f"up to {text}" if plan.spec.looks else text
    return f"{text}; {whole(plan.calendar.events)} events" if plan.calendar.events else text


def size_sentence(plan: Plan, nouns: Nouns) -> str:
    layout, spec = plan.layout, plan.spec
    people, is_single = layout.people(layout.planned).sum(), len(layout.planned) == 1
    stages = "adaptive " if spec.reestimation else "multi-stage " if spec.looks else ""
    if spec.looks and not spec.reestimation and plan.rules.family.count == 1:
        stages = "group sequential "
    verb = "plans to" if spec.reestimation else "will"
    opening = f"This {stages}{design_name(layout)} {verb} {'recruit' if is_single else 'randomise'}"
    opening += " up to" if spec.looks and not spec.reestimation else ""
    split = "" if is_single else f" ({_split(layout, layout.planned, 'to')})"
    total = f"{'about ' if layout.clustering.turnover else ''}{whole(people)}"
    if (most := most_people(plan)) != people:
        text = f"{opening} {_with_arms_dropped(layout, nouns, most)}"
    elif layout.is_partly_clustered:
        text = f"{opening} {total} {nouns.people}: {listed(_each_arm(layout, nouns, 'to'))}"
    elif layout.has_clusters:
        clusters = quantity(layout.planned.sum(), nouns.clusters)
        text = f"{opening} {clusters}{split} with {_members(layout, nouns)}, {total} in all"
    else:
        text = f"{opening} {quantity(people, nouns.people)}{split}"
    if (largest := layout.people(layout.units).sum()) > people:
        text += f", rising to at most {whole(largest)} {nouns.people} on re-estimation"
    return f"{text}."


def _with_arms_dropped(layout: Layout, nouns: Nouns, most: float) -> str:
    if layout.is_partly_clustered:
        text = listed(_each_arm(layout, nouns, "to"))
    elif layout.has_clusters:
        text = _clusters_in_short(layout, nouns)
    else:
        text = _split(layout, layout.planned, "to").replace(" ", f" {nouns.people} ", 1)
    return (
        f"{text} and, as arms are dropped, at most {whole(most)} {nouns.people} in all"
        if np.isfinite(most)
        else text
    )


def schedule_sentences(plan: Plan, nouns: Nouns) -> Iterator[str]:
    layout, spec = plan.layout, plan.spec
    are_named_already = layout.is_partly_clustered or np.ptp(layout.planned) > 0
    if layout.has_schedule:
        yield from _sequences(plan)
    yield from _calendar(plan, nouns)
    if spec.visits is not None:
        yield f"Measurements are made {visits_phrase(layout, nouns)}."
    if turnover := layout.clustering.turnover:
        yield f"The cohort is open: {share(turnover)} of it is replaced between one measurement and the next."
    if spec.factors:
        yield f"The factors are {listed(map(plain, spec.factors))}."
    elif (
        len(layout.arms) == 2
        and layout.arms not in _USUAL_ARMS
        and not (are_named_already or layout.has_schedule)
    ):
        yield f"The arms are {listed(arm_names(layout))}."


def has_numbered_visits(layout: Layout) -> bool:
    later = layout.times[layout.times > 0]
    return np.array_equal(later, np.arange(1, len(later) + 1))


def visits_phrase(layout: Layout, nouns: Nouns) -> str:
    later = layout.times[layout.times > 0]
    if (has_numbered_visits(layout) and not nouns.time) or len(later) > _MOST_TIMES_LISTED:
        when = several(len(later), "follow-up visits")
    elif nouns.time:
        when = listed([*map(figure, later[:-1]), nouns.span(later[-1])])
    else:
        when = f"time{'s' if len(later) > 1 else ''} {listed(map(figure, later))}"
    return f"at baseline and at {when}" if layout.has_baseline else f"at {when}"


def completers(plan: Plan) -> np.ndarray:
    """The mean number in each sequence whose first tested outcome is known."""
    layout, analysis = plan.layout, plan.criteria[0].analysis
    lost = plan.generator.outcomes[analysis.outcome].follow_up.lost[:, analysis.timing.occasions]
    lost = lost.mean(axis=1) if layout.is_cross_sectional else lost[:, -1]
    withdrawn = layout.clustering.dropout * layout.clustering.in_sequence
    return layout.people(layout.planned) * (1 - lost) * (1 - withdrawn)


def loss_phrase(plan: Plan, nouns: Nouns) -> str:
    layout, parts = plan.layout, []
    dropout = layout.dropout
    if dropout.share.any():
        text = f"{one_or_each(dropout.share, share)} loss to follow-up"
        if np.ptp(dropout.share):
            text += " in the sequences in turn" if layout.has_schedule else f" ({_order(layout)})"
        if plan.spec.dropout and plan.spec.dropout.by is not None:
            text += f" by {nouns.moment(dropout.by)}"
        elif layout.clustering.sampling != "closed_cohort":
            text += " at each measurement"
        elif np.count_nonzero(layout.times) > 1:
            text += f" by the last {'period' if layout.has_schedule else 'visit'}"
        parts.append(text)
    if layout.clustering.dropout:
        parts.append(f"withdrawal of {share(layout.clustering.dropout)} of {nouns.clusters}")
    return listed(parts)


def loss_sentence(plan: Plan, nouns: Nouns) -> str:
    if not (loss := loss_phrase(plan, nouns)):
        return "No loss to follow-up is assumed."
    layout, spec, analysis = plan.layout, plan.spec, plan.criteria[0].analysis
    follow_up = plan.generator.outcomes[analysis.outcome].follow_up
    is_fixed = (
        not (spec.looks or spec.reestimation or spec.end) and layout.clustering.sampling == "closed_cohort"
    )
    if is_fixed and follow_up.loss_hazard is None and analysis.timing.times[-1] == layout.times[-1]:
        return f"We allow for {loss}, so that about {whole(completers(plan).sum())} complete the trial."
    return f"We allow for {loss}."


def _order(layout: Layout) -> str:
    return f"{listed(arm_names(layout))} respectively"


def _split(layout: Layout, counts: np.ndarray, preposition: str) -> str:
    if not np.ptp(counts):
        return f"{whole(counts[0])} per {'sequence' if layout.has_schedule else 'arm'}"
    if layout.has_schedule:
        return f"{listed(map(whole, counts))} {preposition} the sequences in turn"
    pairs = zip(counts, arm_names(layout), strict=True)
    return listed(f"{whole(count)} {preposition} {name}" for count, name in pairs)


def _each_arm(layout: Layout, nouns: Nouns, preposition: str) -> Iterator[str]:
    clustering, people = layout.clustering, layout.people(layout.planned)
    for arm, name in enumerate(arm_names(layout)):
        text = f"{whole(people[arm])} {preposition} {name}"
        if clustering.in_sequence[arm]:
            size = f"{'about ' if clustering.size_cv else ''}{figure(clustering.size[arm])}"
            text += f" ({quantity(layout.planned[arm], nouns.clusters)} of {size})"
        yield text


def _clusters_in_short(layout: Layout, nouns: Nouns) -> str:
    clustering = layout.clustering
    size = one_or_each(clustering.size * clustering.subclusters)
    if layout.is_cross_sectional:
        size += " a period" if layout.has_schedule else " a visit"
    if np.ptp(layout.planned) or len(layout.planned) == 1:
        return f"{listed(map(whole, layout.planned))} {nouns.clusters} ({size} in each)"
    group = "sequence" if layout.has_schedule else "arm"
    return f"{quantity(layout.planned[0], nouns.clusters)} per {group} ({size} in each)"


def _members(layout: Layout, nouns: Nouns) -> str:
    clustering = layout.clustering
    size = f"{'an average of ' if clustering.size_cv else ''}{one_or_each(clustering.size)} {nouns.people}"
    text = f"{size} per {singular(nouns.clusters)}" if layout.is_cross_sectional else f"{size} each"
    if clustering.subclusters > 1:
        text = (
            f"{clustering.subclusters:,} {nouns.subclusters} each and {size} per "
            f"{singular(nouns.subclusters)}"
        )
    if np.ptp(clustering.size):
        text += " (by sequence)" if layout.has_schedule else f" ({_order(layout)})"
    if layout.is_cross_sectional:
        return f"{text} in each period" if layout.has_schedule else f"{text} at each visit"
    return f"{text} at any one time" if clustering.turnover else text


def _sequences(plan: Plan) -> Iterator[str]:
    layout, names = plan.layout, arm_names(plan.layout)
    count, periods = layout.schedule.shape
    text = f"There are {several(count, 'sequences')} and {several(periods, 'periods')}"
    if plan.reader["schedule"].has("stepped_wedge"):
        wedge = plan.reader["schedule"]["stepped_wedge"]
        before, step, gap = (
            int(wedge.number(key)) for key in ("periods_before", "periods_per_step", "transition")
        )
        start = f"after {several(before, 'periods')} under {names[0]}, " if before else ""
        text += f": {start}one sequence crosses to {names[1]} every "
        text += "period" if step == 1 else several(step, "periods")
        if gap:
            text += f", with {several(gap, 'transition periods')} left out as it does so"
    elif layout.schedule.size <= _MOST_CELLS_SPELT_OUT:
        rows = (
            " then ".join("no measurement" if arm == LEFT_OUT else names[arm] for arm in row)
            for row in layout.schedule
        )
        text += f" ({'; '.join(rows)})"
    else:
        text += f", over which {listed(names)} are given as the design diagram shows"
    yield f"{text}."
    if layout.has_clusters and not layout.clustering.turnover:
        yield (
            f"{'Different' if layout.is_cross_sectional else 'The same'} people are measured in each period."
        )


def _calendar(plan: Plan, nouns: Nouns) -> Iterator[str]:
    spec, accrual, calendar = plan.spec, plan.layout.accrual, plan.calendar
    parts = []
    if accrual:
        rates = accrual.rates * plan.layout.people(plan.layout.planned).sum()
        unit = f"a {singular(nouns.time or 'time units')}"
        changes = listed(map(nouns.moment, accrual.starts[1:]))
        pace = f" ({' then '.join(map(figure, rates))} {unit}, changing at {changes})" if changes else ""
        takes = "full recruitment would take" if spec.looks or spec.reestimation else "recruitment takes"
        parts.append(f"{takes} {nouns.span(accrual.duration)}{pace}")
    is_dated = np.isfinite(calendar.end_time)
    if calendar.events:
        where = " in the control arm" if spec.end and spec.end.events_in == "control" else ""
        latest = f", or at {nouns.moment(calendar.end_time)} if that is sooner" if is_dated else ""
        timed = spec.times_to_event
        counted = calendar.timed_outcome or ""
        whose = f" of {spec.outcomes[counted].label or plain(counted)}" if len(timed) > 1 else ""
        least = ""
        if np.isfinite(calendar.least_follow_up):
            least = f", and no sooner than {nouns.span(calendar.least_follow_up)} after the last entry"
        parts.append(
            f"the final analysis is after {whole(calendar.events)} events{whose}{where}{least}{latest}"
        )
    elif is_dated and accrual and calendar.end_time >= accrual.duration:
        parts.append(f"follow-up ends {nouns.span(calendar.end_time - accrual.duration)} after that")
    elif is_dated:
        parts.append(f"the trial ends {nouns.span(calendar.end_time)} after it starts")
    if text := ", and ".join(parts):
        yield f"{text[0].upper()}{text[1:]}."
