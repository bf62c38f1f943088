"""Which occasions an analysis uses, and how it treats the baseline."""

from dataclasses import dataclass

import numpy as np

from ssd_core.trial.analyses.catalogue import KINDS
from ssd_core.trial.layout.layout import Layout
from ssd_core.trial.reader import Reader, listed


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


def read_timing(reader: Reader, layout: Layout, times: np.ndarray, family: str) -> Timing:
    test, uses = reader.table, KINDS[reader.table.analysis].visits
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

    baseline = _baseline(reader, layout, family)
    occasions = np.flatnonzero((times > 0) | (baseline == "outcome"))
    used, later = times[occasions], times[occasions] > 0
    if test.over_visits == "slope" and len(used) < 2:
        raise reader.mistake("over_visits", 'A slope needs two visits. Add one, or use baseline = "outcome".')
    is_chosen = np.isclose(used, reader.number("visit", default=times[-1])) & later
    if not is_chosen.any():
        raise reader.mistake("visit", f"Give the time of a visit after baseline: {listed(used[later])}.")
    if uses != "all" and test.over_visits:
        return Timing(baseline, occasions, used, test.over_visits, "single", np.ones(1))
    if uses != "all" or len(used) == 1:
        return Timing(baseline, occasions[is_chosen], used[is_chosen], None, "single", np.ones(1))
    if test.over_visits == "slope":
        return Timing(
            baseline, occasions, used, None, "slope", (used - used.mean()) / (len(used) * used.var())
        )
    model = "common" if test.over_visits and test.analysis != "mmrm" else "by_visit"
    return Timing(
        baseline, occasions, used, None, model, later / later.sum() if test.over_visits else 1.0 * is_chosen
    )


def _baseline(reader: Reader, layout: Layout, family: str) -> str:
    test = reader.table
    if not layout.has_baseline:
        if test.baseline not in (None, "ignore"):
            raise reader.mistake("baseline", "There is no baseline. Add time 0 to the visits.")
        return "ignore"
    is_cohort = layout.clustering.sampling == "closed_cohort"
    if test.baseline == "change":
        if (
            family != "gaussian"
            or test.analysis in ("proportions", "beta_binomial")
            or test.scale == "odds_ratio"
        ):
            raise reader.mistake(
                "baseline", 'A change from baseline needs a linear analysis. Use "covariate".'
            )
        if not is_cohort and test.analysis != "cluster_means":
            raise reader.mistake("baseline", 'Not everyone has a baseline. Use "outcome", or cluster_means.')
    if test.baseline == "covariate_and_cluster_mean" and (
        not layout.has_clusters or layout.is_partly_clustered
    ):
        raise reader.mistake("baseline", 'Not every arm has clusters. Use "covariate".')
    if test.baseline:
        return test.baseline
    if test.over_visits == "slope":
        return "outcome"
    return "covariate" if KINDS[test.analysis].covariates and test.against is None else "ignore"
