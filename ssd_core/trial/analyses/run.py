"""Apply an analysis to a batch of data sets."""

from dataclasses import replace

from ssd_core.trial.analyses import mixed, proportions, ranks, regression, survival
from ssd_core.trial.analyses.design import Design
from ssd_core.trial.analyses.estimate import Estimate
from ssd_core.trial.analyses.sample import select
from ssd_core.trial.data import Data

_ESTIMATORS = {
    "t_test": regression.linear,
    "ancova": regression.linear,
    "cluster_means": regression.linear,
    "proportions": proportions.proportions,
    "beta_binomial": proportions.beta_binomial,
    "logistic": regression.generalised_linear,
    "poisson": regression.generalised_linear,
    "negative_binomial": regression.generalised_linear,
    "proportional_odds": regression.generalised_linear,
    "mann_whitney": ranks.mann_whitney,
    "mmrm": mixed.mixed,
    "mixed": mixed.mixed,
    "gee": regression.gee,
    "cox": regression.cox,
    "log_rank": survival.log_rank,
    "restricted_mean": survival.kaplan_meier,
    "milestone": survival.kaplan_meier,
}


def analyse(design: Design, data: Data) -> Estimate:
    analysis = design.analysis
    estimate = _ESTIMATORS[analysis.name](design, select(analysis, data))
    return replace(estimate, df=analysis.numbers["df"]) if "df" in analysis.numbers else estimate
