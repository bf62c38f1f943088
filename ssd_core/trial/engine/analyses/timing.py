"""Which occasions an analysis uses, and how it treats the baseline."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ssd_core.trial.reader import typed

if TYPE_CHECKING:
    from ssd_core.trial.engine.analyses.analysis import Analysis


@dataclass(frozen=True)
class Timing:
    baseline: str
    occasions: np.ndarray  # of the outcome's own, those that are responses
    times: np.ndarray  # of those occasions
    summary: str | None  # "average" or "slope", if each person's responses are reduced to one
    model: str  # "single", "by_visit", "common" or "slope": how the effect of arm depends on the occasion
    target: np.ndarray  # the weights of the modelled occasions in the effect that is tested

    @property
    def count(self) -> int:
        return len(self.target)


def read_timing(analysis: "Analysis", times: np.ndarray) -> Timing:
    reader, layout, test, uses = analysis.reader, analysis.layout, analysis.test, analysis.supports.visits
    if layout.has_schedule or len(times) == 1:
        for key in test.given("over_visits", "baseline", "visit"):
            if reader.raw(key) != "ignore" and (
                key != "visit" or layout.has_schedule or reader.number(key) != times[0]
            ):
                raise reader.mistake(
                    key, "This is for an outcome that is measured at several visits. Remove it."
                )
        model = "common" if len(times) > 1 else "single"
        return Timing(
            "ignore", np.arange(len(times)), times, None, model, np.full(len(times), 1 / len(times))
        )

    baseline = _baseline(analysis)
    occasions = np.flatnonzero((times > 0) | (baseline == "outcome"))
    used, later = times[occasions], times[occasions] > 0
    if test.over_visits == "slope" and len(used) < 2:
        raise reader.mistake("over_visits", 'A slope needs two visits. Add one, or use baseline = "outcome".')
    is_chosen = np.isclose(used, reader.number("visit", default=times[-1])) & later
    if not is_chosen.any():
        raise reader.mistake("visit", f"Give the time of a visit after baseline: {typed(used[later])}.")
    if uses != "all" and test.over_visits:
        return Timing(baseline, occasions, used, test.over_visits, "single", np.ones(1))
    if uses != "all" or len(used) == 1:
        return Timing(baseline, occasions[is_chosen], used[is_chosen], None, "single", np.ones(1))
    if test.over_visits == "slope":
        return Timing(
            baseline, occasions, used, None, "slope", (used - used.mean()) / (len(used) * used.var())
        )
    model = "common" if test.over_visits and not analysis.models_each_visit else "by_visit"
    return Timing(
        baseline, occasions, used, None, model, later / later.sum() if test.over_visits else 1.0 * is_chosen
    )


def _baseline(analysis: "Analysis") -> str:
    reader, layout, test = analysis.reader, analysis.layout, analysis.test
    if not layout.has_baseline:
        if test.baseline not in (None, "ignore"):
            raise reader.mistake("baseline", "There is no baseline. Add time 0 to the visits.")
        return "ignore"
    is_cohort = layout.clustering.sampling == "closed_cohort"
    if test.baseline == "change":
        if analysis.family != "gaussian" or analysis.is_of_shares or test.scale == "odds_ratio":
            raise reader.mistake(
                "baseline", 'A change from baseline needs a linear analysis. Use "covariate".'
            )
        if not is_cohort and not analysis.is_by_cluster:
            raise reader.mistake("baseline", 'Not everyone has a baseline. Use "outcome", or cluster_means.')
    if test.baseline == "covariate_and_cluster_mean" and (
        not layout.has_clusters or layout.is_partly_clustered
    ):
        raise reader.mistake("baseline", 'Not every arm has clusters. Use "covariate".')
    usual = "covariate" if analysis.supports.covariates and test.against is None else "ignore"
    return reader.settled("baseline", "outcome" if test.over_visits == "slope" else usual)
