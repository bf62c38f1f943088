"""What each analysis combines with. A refusal names the nearest analysis that would do."""

from dataclasses import dataclass
from typing import Literal

from ssd_core.trial.layout.layout import Layout
from ssd_core.trial.reader import Reader
from ssd_core.trial.spec.tests import Test

CONTINUOUS = ("normal", "log_normal", "resampled")
NUMERIC = (*CONTINUOUS, "ordinal", "count", "binary")
OPTIONS = (
    "variance",
    "method",
    "weighted",
    "random",
    "covariance",
    "family",
    "working",
    "correction",
    "rho",
    "gamma",
    "at",
)


@dataclass(frozen=True)
class Kind:
    outcomes: tuple[str, ...]
    clusters: Literal["no", "yes", "only"] = "no"
    schedules: bool = False
    covariates: bool = False
    contrasts: Literal["two_groups", "any"] = "any"
    one_arm: bool = True
    visits: Literal["one", "summary", "all"] = "one"  # a summary is each person's average or slope
    options: tuple[str, ...] = ()


KINDS = {
    "t_test": Kind(NUMERIC, schedules=True, visits="summary", options=("variance",)),
    "ancova": Kind(NUMERIC, schedules=True, covariates=True, visits="summary", options=("variance",)),
    "proportions": Kind(("binary",), contrasts="two_groups", options=("method",)),
    "beta_binomial": Kind(("binary",), contrasts="two_groups"),
    "logistic": Kind(("binary",), covariates=True),
    "poisson": Kind(("count",), covariates=True),
    "negative_binomial": Kind(("count",), covariates=True),
    "proportional_odds": Kind(("ordinal",), covariates=True, one_arm=False),
    "mann_whitney": Kind(NUMERIC[:-1], contrasts="two_groups", one_arm=False, visits="summary"),
    "mmrm": Kind(NUMERIC, "yes", True, True, visits="all", options=("covariance", "random")),
    "mixed": Kind(NUMERIC, "yes", True, True, visits="all", options=("random", "family")),
    "gee": Kind(NUMERIC, "yes", True, True, visits="all", options=("working", "correction", "family")),
    "cluster_means": Kind(NUMERIC, "only", True, True, visits="summary", options=("variance", "weighted")),
    "log_rank": Kind(("time_to_event",), contrasts="two_groups", one_arm=False, options=("rho", "gamma")),
    "cox": Kind(("time_to_event",), "yes", True, True, one_arm=False),
    "restricted_mean": Kind(("time_to_event",), options=("at",)),
    "milestone": Kind(("time_to_event",), options=("at",)),
}
# The analyses to suggest first for each type of outcome.
_USUAL = {
    "binary": ("proportions", "logistic", "mixed", "gee"),
    "count": ("negative_binomial", "mixed", "gee"),
    "ordinal": ("proportional_odds", "mixed", "cluster_means"),
    "time_to_event": ("log_rank", "cox", "milestone"),
}


@dataclass(frozen=True)
class Needs:
    """What one test asks of its analysis."""

    outcome: str
    layout: Layout
    test: Test
    is_two_groups: bool

    def obstacle(self, kind: Kind) -> str | None:
        layout, test = self.layout, self.test
        uses_covariates = (
            test.adjust or test.interaction_with or (test.baseline or "").startswith("covariate")
        )
        obstacles = {
            f"a {self.outcome} outcome": self.outcome not in kind.outcomes,
            "clusters, and ignoring them would overstate the power": layout.has_clusters
            and kind.clusters == "no",
            "a trial without clusters": not layout.has_clusters and kind.clusters == "only",
            "a schedule of periods": layout.has_schedule and not kind.schedules,
            "covariates or a subgroup interaction": uses_covariates and not kind.covariates,
            "a test against a fixed value": test.against is not None and not kind.one_arm,
            "contrasts other than one group of arms against another": (
                not self.is_two_groups and kind.contrasts == "two_groups"
            ),
            "an overall test": test.compare == "overall" and kind.contrasts == "two_groups",
            "an average or slope over visits": test.over_visits and kind.visits == "one",
            "the baseline as an outcome": test.baseline == "outcome"
            and kind.visits != "all"
            and test.over_visits != "slope",
        }
        return next((text for text, applies in obstacles.items() if applies), None)


def check_combination(reader: Reader, needs: Needs) -> None:
    name = needs.test.analysis
    if obstacle := needs.obstacle(KINDS[name]):
        usual = _USUAL.get(needs.outcome, ("t_test", "ancova", "mixed", "cluster_means"))
        able = [other for other in dict.fromkeys([*usual, *KINDS]) if not needs.obstacle(KINDS[other])]
        remedy = (
            f"Use {' or '.join(able[:2])}."
            if able
            else "No analysis supports all that this test asks. Simplify it."
        )
        raise reader.mistake("analysis", f"{name} does not support {obstacle}. {remedy}")
    for key in needs.test.given(*OPTIONS):
        if key not in KINDS[name].options:
            owners = [other for other, kind in KINDS.items() if key in kind.options]
            raise reader.mistake(
                key, f"This is an option of {' and '.join(owners)}, not of {name}. Remove it."
            )
