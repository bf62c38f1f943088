"""Which keys of a [trial] table apply, given the others."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from ssd_core.drafting.composing.table import TrialTable
from ssd_core.inputs.errors import Place
from ssd_core.trial.analyses.catalogue import KINDS
from ssd_core.trial.spec.decisions import EFFICACY_KEYS, FUTILITY_KEYS, SPENDING
from ssd_core.trial.spec.outcomes import EFFECT_KEYS, KEYS

Need = Literal["required", "usual", "rare"]
_OF_DEPENDENCE = ("cluster_sd", "subcluster_sd", "person_sd", "slope_sd", "slope_correlation")
_PATTERNS = ("constant", "decay", "matrix")


@dataclass(frozen=True)
class Setting:
    """One thing to set. If it has several places, they are ways of stating it, and one at most is used."""

    places: tuple[Place, ...]
    need: Need = "rare"
    title: str = ""

    def stated_at(self, trial: TrialTable) -> Place | None:
        return next((place for place in self.places if trial.has(*place)), None)


Settings = Iterator[Setting]


def every_setting(trial: TrialTable) -> Settings:
    yield from layout_settings(trial)
    for name in trial.names("covariates"):
        yield from covariate_settings(trial, name)
    for name in trial.names("outcomes"):
        yield from outcome_settings(trial, name)
    for name in trial.names("tests"):
        yield from analysis_settings(trial, name)
    yield from decision_settings(trial)
    yield from look_settings(trial)
    yield from reestimation_settings(trial)


def layout_settings(trial: TrialTable) -> Settings:
    has_schedule = trial.has("schedule")
    if trial.has("schedule", "stepped_wedge"):
        yield _one_of("schedule.stepped_wedge", "steps", need="required")
        yield from _each("schedule.stepped_wedge", "periods_before periods_per_step transition periods_after")
    elif has_schedule:
        yield _one_of("schedule", "sequences", need="required")
    else:
        yield _one_of("", "visits", need="rare" if trial.has_time_to_event else "usual")
    if trial.has("clusters"):
        yield from _cluster_settings(trial)
    by_visit = "by_visit" if trial.has_occasions else ""
    yield _one_of(
        "dropout", f"share {by_visit}", need="usual" if by_visit else "rare", title="Dropout stated as"
    )
    if trial.has("dropout", "share"):
        yield _one_of(
            "dropout", "by", need="required" if trial.has_time_to_event and not has_schedule else "rare"
        )
    timing: Need = "usual" if trial.has_time_to_event else "rare"
    if not (has_schedule and trial.has("clusters")):
        yield from _each("accrual", "duration rate", timing)
    if isinstance(trial.get("accrual", "rate"), list):
        yield _one_of("accrual", "change_times", need="usual")
    if not has_schedule:
        after_accrual = "after_accrual" if trial.has("accrual") else ""
        yield _one_of("end", f"{after_accrual} time", need=timing, title="End of the trial")
    if trial.has_time_to_event and not has_schedule:
        yield _one_of("end", "events", need="usual")
    if trial.has("end", "events"):
        yield _one_of("end", "events_in")
        yield _one_of("end", "least_follow_up", need="usual")
        if len(trial.times_to_event) > 1:
            yield _one_of("end", "outcome", need="required")
    is_timed = trial.has_time_to_event or trial.has("visits") or trial.has("accrual")
    yield _one_of("", "time_unit", need="usual" if is_timed else "rare")
    yield _one_of("", "size total", title="Size stated as")
    yield _one_of("", "summary")


def _cluster_settings(trial: TrialTable) -> Settings:
    if trial.has_occasions:
        yield _one_of("clusters", "sampling", need="required")
    if trial.get("clusters", "sampling") == "open_cohort":
        yield _one_of("clusters", "turnover", need="required")
    yield _one_of("clusters", "size_cv", need="usual")
    yield from _each("clusters", "size subclusters dropout")
    if not trial.has("schedule"):
        yield _one_of("clusters", "arms")
    if trial.has("looks"):
        yield _one_of("clusters", "recruit")


def covariate_settings(trial: TrialTable, name: str) -> Settings:
    root = ("covariates", name)
    yield _one_of(root, "type", need="required")
    if name in trial.subgroups:
        yield _one_of(root, "share", need="required")
    if trial.has("clusters"):
        yield _one_of(root, "level", need="usual")
    yield _one_of(root, "label", need="usual")


def outcome_settings(trial: TrialTable, name: str) -> Settings:
    root, kind = ("outcomes", name), trial.get("outcomes", name, "type")
    (location, *spreads), optional = KEYS[kind]
    if kind != "resampled":
        yield _one_of(root, " ".join(location), need="required", title="Stated as")
    if trial.has(*root, "survival"):
        yield _one_of(root, "at", need="required")
    if len(trial.arms) > 1:
        effects = " ".join(key for key in optional if key in EFFECT_KEYS)
        yield _one_of(root, effects, need="usual", title="Effect stated as")
    for group in spreads:
        yield _one_of(root, " ".join(group), need="required", title="Variation stated as")
    if kind == "count":
        yield _one_of(root, "dispersion variance_ratio", need="usual", title="Overdispersion stated as")
        yield _one_of(root, "follow_up", need="usual")
    if is_timed_by_period := kind == "time_to_event" and trial.has("schedule"):
        yield _one_of(root, "follow_up", need="required")
    yield from _dependence_settings(trial, name)
    stated_above = {*EFFECT_KEYS, *_OF_DEPENDENCE, "at", "dispersion", "variance_ratio"}
    stated_above |= {"correlation_scale", "coefficients", "source", "trend"}
    stated_above |= {"follow_up"} if kind == "count" or is_timed_by_period else set()
    yield from _each(root, " ".join(key for key in optional if key not in stated_above))
    if trial.has_occasions and "trend" in optional:
        yield _one_of(root, "trend")
    if trial.has("visits") and kind != "time_to_event":
        yield _one_of(root, "once")
    names = trial.names("outcomes")
    others = [
        other
        for at, other in enumerate(names)
        if trial.has(*root, "correlations", other)
        or (at < names.index(name) and not trial.has("outcomes", other, "correlations", name))
    ]
    yield from _each((*root, "correlations"), " ".join([*others, *trial.names("covariates")]), "usual")
    if "coefficients" in optional:
        yield from _each((*root, "coefficients"), " ".join(trial.names("covariates")))
    yield _one_of(root, "label")


def _dependence_settings(trial: TrialTable, name: str) -> Settings:
    root, optional = ("outcomes", name), KEYS[trial.get("outcomes", name, "type")][1]
    is_linked, is_repeated = "cluster_sd" in optional, trial.is_repeated(name)
    if trial.has("clusters"):
        keys = "icc cluster_sd" if is_linked else "icc"
        yield _one_of(root, keys, need="required", title="Clustering stated as")
    if trial.has("clusters", "subclusters"):
        keys = "subcluster_icc subcluster_sd" if is_linked else "subcluster_icc"
        yield _one_of(root, keys, need="required", title="Subclustering stated as")
    if trial.has("clusters") and is_repeated:
        yield from _correlation(trial, (*root, "cluster_correlation"), "Clusters over time")
    if is_repeated and trial.get("clusters", "sampling") != "cross_sectional":
        added = [(*root, "person_sd")] if is_linked else []
        yield from _correlation(trial, (*root, "person_correlation"), "People over time", *added)
        if is_linked:
            yield from _each(root, "slope_sd slope_correlation")
    is_correlated = any(trial.has(*root, key) for key in ("icc", "subcluster_icc", "person_correlation"))
    if is_correlated and "correlation_scale" in optional:
        yield _one_of(root, "correlation_scale", need="required")


def _correlation(trial: TrialTable, root: Place, title: str, *others: Place) -> Settings:
    yield Setting((*((*root, pattern) for pattern in _PATTERNS), *others), "required", title)
    if trial.has(*root, "decay"):
        yield _one_of(root, "floor")


def analysis_settings(trial: TrialTable, name: str) -> Settings:
    root, test = ("tests", name), trial.get("tests", name)
    kind, aim = KINDS[test["analysis"]], test.get("aim", "superiority")
    if len(trial.names("outcomes")) > 1:
        yield _one_of(root, "outcome", need="required")
    yield from _each(root, "analysis aim", "usual")
    yield _one_of(
        (*root, "margin"),
        " ".join(scales_of(trial, name)),
        need="rare" if aim == "superiority" else "required",
        title="Margin stated as",
    )
    is_bayesian = "posterior" in test or test["analysis"] == "beta_binomial"
    if aim != "equivalence":
        is_one_sided = is_bayesian or "margin" in test or test.get("sides") == 1
        yield _one_of(root, "better", need="required" if is_one_sided else "usual")
    if aim != "equivalence" and not is_bayesian:
        yield _one_of(root, "sides", need="usual")
    if test["analysis"] == "beta_binomial":
        yield _one_of(root, "posterior", need="required")
        yield from _each((*root, "prior"), "a b", "usual")
    else:
        yield _one_of(root, "level posterior", title="Success stated as")
    if is_bayesian and test["analysis"] != "beta_binomial":
        yield from _each((*root, "prior"), "mean sd")
    yield from _comparison_settings(trial, name)
    for key in kind.options:
        yield _one_of(root, key, need="required" if key == "at" else "rare")
    if kind.covariates and trial.has("covariates"):
        yield _one_of(root, "adjust", need="usual")
    if len(scales_of(trial, name)) > 1:
        yield _one_of(root, "scale")
    yield from _each(root, "df keep_estimates label")


def _comparison_settings(trial: TrialTable, name: str) -> Settings:
    root = ("tests", name)
    if len(trial.arms) > 2:
        keys = "compare pairs contrast effects" if trial.has("factors") else "compare pairs contrast"
        yield _one_of(root, keys, need="usual", title="Comparisons stated as")
    yield _one_of(root, "against", need="required" if len(trial.arms) == 1 else "rare")
    if trial.has("factors"):
        yield _one_of(root, "factor_interactions")
    if trial.has("schedule"):
        yield _one_of(root, "period_effects")
    elif trial.is_repeated(trial.outcome_of(name)):
        yield _one_of(root, "visit over_visits", need="usual", title="Tested at")
        if trial.has_baseline:
            yield _one_of(root, "baseline", need="usual")
    if trial.subgroups:
        yield _one_of(root, "interaction_with within", title="Subgroup analysis")


def decision_settings(trial: TrialTable) -> Settings:
    if len(trial.arms) > 2 or trial.simultaneous_tests > 1:
        yield from _each("decision", "success multiplicity", "required")
    if len(trial.arms) > 2 and trial.get("decision", "success") not in (None, "all", "any"):
        yield _one_of("decision", "same_arm", need="usual")


def look_settings(trial: TrialTable) -> Settings:
    if not trial.has("looks"):
        return
    by_calendar = trial.has("clusters") and trial.has("schedule")
    by_calendar |= trial.has_time_to_event and not trial.has("end", "events")
    keys = "times" if by_calendar else f"fractions count {'times' if trial.has('accrual') else ''}"
    yield _one_of("looks", keys, need="required", title="Looks stated as")
    for title, group, function in (
        ("Stop for efficacy by", EFFICACY_KEYS, "spending"),
        ("Stop for futility by", FUTILITY_KEYS, "futility_spending"),
    ):
        yield _one_of("looks", " ".join(group), need="usual", title=title)
        if trial.get("looks", function) in SPENDING[2:]:
            yield _one_of("looks", f"{function}_parameter", need="required")
    if trial.has("looks", "futility_spending"):
        yield _one_of("looks", "power", need="required")
    if len(trial.arms) > 2:
        yield _one_of("looks", "keep_best")
    if len(trial.arms) > 2 or trial.simultaneous_tests > 1:
        yield _one_of("looks", "continue_after_success")


def reestimation_settings(trial: TrialTable) -> Settings:
    if not trial.has("reestimation"):
        return
    is_blinded = trial.get("reestimation", "method") == "blinded"
    yield from _each("reestimation", "method after largest power", "required")
    need: Need = "required" if is_blinded else "usual"
    yield _one_of("reestimation", "difference ratio", need=need, title="Planned effect stated as")
    yield from _each(
        "reestimation", "smallest" if is_blinded else "promising_from if_unfavourable final_test"
    )


def able_analyses(trial: TrialTable, test: str) -> list[str]:
    """Those that suit the outcome and the layout, the most usual first."""
    outcome = trial.outcome_of(test)
    kind, is_clustered = trial.get("outcomes", outcome, "type"), trial.has("clusters")
    able = [
        name
        for name, each in KINDS.items()
        if kind in each.outcomes
        and each.clusters != ("no" if is_clustered else "only")
        and (each.schedules or not trial.has("schedule"))
    ]
    is_followed = trial.is_repeated(outcome) and trial.visit_count - trial.has_baseline != 1
    repeats_people = is_followed and trial.get("clusters", "sampling") != "cross_sectional"
    able = [
        name
        for name in able
        if repeats_people or not (name == "mmrm" or (name == "mixed" and not is_clustered))
    ]
    if kind == "time_to_event":
        usual = ["log_rank", "cox"]
    elif kind in ("binary", "count", "ordinal"):
        plain = ["proportions", "negative_binomial", "proportional_odds", "cluster_means"]
        usual = plain if not is_followed else ["cluster_means", "mixed"] if kind == "ordinal" else ["gee"]
    elif is_clustered:
        usual = ["mixed"]
    elif trial.has("visits") and trial.is_repeated(outcome):
        usual = ["mmrm" if is_followed else "ancova"]
    else:
        usual = ["t_test"]
    return list(dict.fromkeys([*(name for name in usual if name in able), *able]))


def other_settings(trial: TrialTable) -> Settings:
    """Whatever else is stated, as a problem file may do. It must be seen, or it could not be changed."""
    covered = {place for each in every_setting(trial) for place in each.places}
    for place in trial.places():
        has_own_field = place[0] in ("arms", "factors", "allocation", "labels") or "when" in place[2:3]
        if place not in covered and not has_own_field and place[-1] not in ("type", "values", "source"):
            yield Setting((place,))


def scales_of(trial: TrialTable, test: str) -> list[str]:
    kind = trial.get("outcomes", trial.outcome_of(test), "type")
    if kind == "normal":
        return ["difference"]
    own = [key for key in KEYS[kind][1] if key in EFFECT_KEYS]
    return [*own, "difference"] if kind in ("time_to_event", "ordinal", "log_normal") else own


def _one_of(root: Place | str, keys: str, need: Need = "rare", title: str = "") -> Setting:
    start = tuple(filter(None, root.split("."))) if isinstance(root, str) else root
    return Setting(tuple((*start, key) for key in keys.split()), need, title)


def _each(root: Place | str, keys: str, need: Need = "rare") -> Settings:
    return (_one_of(root, key, need) for key in keys.split())
