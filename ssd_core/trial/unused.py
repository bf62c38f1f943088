"""Keys that are valid but change nothing where they stand. They would seem to have been allowed for."""

from collections.abc import Iterator

import numpy as np

from ssd_core.trial.decisions.criterion import Criterion
from ssd_core.trial.layout.layout import Layout
from ssd_core.trial.reader import Reader

Unused = Iterator[tuple[Reader, str, object, str]]  # a table, its key, whether it is unused, and why


def note_unused_keys(trial: Reader, layout: Layout, criteria: list[Criterion]) -> None:
    found = [*_of_layout(trial, layout), *_of_decisions(trial, criteria)]
    for name in layout.spec.outcomes:
        found += _of_outcome(trial["outcomes"][name], layout)
    for criterion in criteria:
        found += _of_test(trial["tests"][criterion.name], criterion)
    for table, key, is_unused, reason in found:
        if is_unused and _is_stated(table, key):
            table.caution(key, f"This has no effect, as {reason}. Remove it, or add what it needs.")


def _is_stated(table: Reader, key: str) -> bool:
    return table.table is not None and table.raw(key) != type(table.table).model_fields[key].default


def _of_layout(trial: Reader, layout: Layout) -> Unused:
    spec, outcomes = layout.spec, layout.spec.outcomes.values()
    for key in ("sampling", "turnover"):
        yield (
            trial["clusters"],
            key,
            len(layout.times) == 1
            and layout.spec.clusters
            and layout.spec.clusters.sampling != "closed_cohort",
            "each cluster is measured once",
        )
    yield (
        trial["clusters"],
        "recruit",
        not spec.given("looks", "accrual"),
        "there are no looks and no accrual",
    )
    is_over_time = any(each.type in ("time_to_event", "count") for each in outcomes)
    has_times = layout.times[-1] > 0 and layout.clustering.sampling == "closed_cohort"
    yield trial["dropout"], "by", not (is_over_time or has_times), "nobody is followed over visits or periods"
    is_one_rate = spec.accrual and not isinstance(spec.accrual.rate, list)
    yield trial["accrual"], "change_times", is_one_rate, "there is one rate"
    yield (
        trial["end"],
        "events_in",
        spec.end and spec.end.events is None,
        "no number of events ends the trial",
    )
    is_at_entry = not (is_over_time or spec.given("visits", "accrual"))
    yield trial["end"], "time", is_at_entry, "without accrual or visits every outcome is known at once"
    only_events = all(each.type == "time_to_event" for each in outcomes)
    yield trial, "visits", only_events and not spec.dropout, "a time to event is known whenever it happens"
    for name in spec.covariates:
        texts = [str(each.model_dump()) for each in outcomes]
        if not any(name in text for text in texts) and any(
            name in each.adjust for each in spec.tests.values()
        ):
            trial["covariates"].caution(
                name,
                "No outcome depends on it, so adjusting for it gains nothing. Give a correlation with it.",
            )


def _of_outcome(reader: Reader, layout: Layout) -> Unused:
    outcome = reader.table
    is_correlated = outcome.given("icc", "subcluster_icc", "person_correlation")
    yield (
        reader,
        "correlation_scale",
        not is_correlated,
        "it is the scale of an ICC or person_correlation alone",
    )
    yield reader, "trend", not layout.spec.given("visits", "schedule"), "there are no visits or periods"
    stated = [outcome.median, outcome.hazard, outcome.survival, outcome.hazard_ratio]
    has_pieces = any(isinstance(each, list) for each in stated)
    yield reader, "change_times", not has_pieces, "the hazard and its ratio each have one value"
    yield reader, "recorded_to", not outcome.given("ratio", "difference"), "there is no effect to round"
    if outcome.type == "time_to_event" and outcome.delay is not None:
        is_late = reader.number("delay") >= reader.number("follow_up", default=np.inf)
        yield reader, "hazard_ratio", is_late, "follow-up ends before the delay does"


def _of_test(reader: Reader, criterion: Criterion) -> Unused:
    analysis, spec = criterion.analysis, criterion.analysis.layout.spec
    yield reader, "period_effects", not spec.schedule, "there is no schedule of periods"
    yield reader, "factor_interactions", not spec.factors, "there are no factors"
    has_no_model = analysis.name in (
        "proportions",
        "beta_binomial",
        "mann_whitney",
        "log_rank",
        "milestone",
        "restricted_mean",
    )
    yield (
        reader,
        "factor_interactions",
        has_no_model or analysis.variance == "unequal",
        "this analysis fits no model",
    )
    yield reader, "covariance", analysis.timing.count == 1, "one visit is modelled"
    yield reader, "working", analysis.timing.count == 1 and not spec.clusters, "each person is measured once"


def _of_decisions(trial: Reader, criteria: list[Criterion]) -> Unused:
    is_single = sum(each.count for each in criteria) == 1
    yield trial["looks"], "continue_after_success", is_single, "there is one comparison"
    if criteria and trial.has("looks") and trial["looks"].has("keep_best"):
        keeps_all = trial["looks"].numbers("keep_best").min() >= criteria[0].count
        yield trial["looks"], "keep_best", keeps_all, "there are no more treatment arms than that"
    is_named = (trial["decision"].raw("success") or "any").lower() not in ("all", "any")
    yield trial["decision"], "same_arm", not is_named, "success is not a rule of the tests' names"
