"""The table of one test."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ssd_core.inputs.tables import Label, Name
from ssd_core.trial.spec.fields import (
    LISTED,
    MAX_ARMS,
    Number,
    NumberRows,
    Numbers,
    Part,
    Text,
    about,
    option,
)
from ssd_core.trial.spec.outcomes import EFFECT_KEYS

ANALYSES = {
    "t_test": "t test",
    "ancova": "analysis of covariance",
    "proportions": "test of proportions",
    "beta_binomial": "beta-binomial posterior probability",
    "logistic": "logistic regression",
    "poisson": "Poisson regression",
    "negative_binomial": "negative binomial regression",
    "proportional_odds": "proportional-odds regression",
    "mmrm": "mixed model for repeated measures (MMRM)",
    "mixed": "mixed model",
    "cluster_means": "cluster-level analysis",
    "gee": "generalised estimating equations (GEE)",
    "mann_whitney": "Mann-Whitney test",
    "log_rank": "log-rank test",
    "cox": "Cox regression",
    "restricted_mean": "comparison of restricted mean survival",
    "milestone": "comparison of survival at a milestone",
}
RANDOM_EFFECTS = (
    "cluster",
    "cluster_period",
    "cluster_decay",
    "cluster_slope",
    "subcluster",
    "person",
    "slope",
)


class Margin(Part):
    difference: Numbers = about("Treatment minus control")
    ratio: Numbers = about("Treatment over control")
    odds_ratio: Numbers = about("Treatment's odds over control's")
    hazard_ratio: Numbers = about("Treatment's hazard over control's")

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.exactly_one(*EFFECT_KEYS)
        return self

    @property
    def scale(self) -> str:
        return self.given(*EFFECT_KEYS)[0]


def _with_scale(margin: Any) -> Any:
    if not isinstance(margin, dict):
        raise ValueError(
            "Name the margin's scale, as in { difference = 0.1 }, { ratio = 0.8 }, { odds_ratio = 0.7 } "
            "or { hazard_ratio = 1.3 }."
        )
    return margin


class Prior(Part):
    mean: Number = about("Of a normal prior for the effect; for a ratio, its median")
    sd: Number = about("Of that prior; for a ratio, of the log")
    a: Numbers = about("First shape of a beta prior, for all or for each arm")
    b: Numbers = about("Second shape of that prior")


Pair = Annotated[list[Text], Field(min_length=2, max_length=2)]


class Test(Part):
    analysis: Annotated[str, option(*ANALYSES)] = about("The method", ...)
    outcome: Name | None = about("Its name, if there are several")
    label: Label = about("What to call the test", "")
    when: dict[Name, Text] = about('Makes it one of several alternatives, as in { method = "mixed" }', {})

    compare: Annotated[str | None, option("with_control", "all_pairs", "overall")] = about(
        "Which arms are compared. By default each with control, or each factor's main effect"
    )
    pairs: Annotated[list[Pair], Field(max_length=MAX_ARMS)] = about(
        "In place of compare: pairs of arms, treatment first", []
    )
    effects: Annotated[list[Text], LISTED, Field(max_length=MAX_ARMS)] = about(
        'In a factorial: effects such as "A" and "A:B"', []
    )
    contrast: NumberRows = about("A weight for each arm, or several such lists")
    against: Number = about("A fixed value to test each arm against")
    interaction_with: Name | None = about("A subgroup: tests whether the effect differs in it")
    within: Name | None = about("A subgroup: tests the effect in it alone")
    visit: Number = about("The time of the visit that is tested. By default the last")
    over_visits: Annotated[str | None, option("average", "slope")] = about("In place of visit")

    aim: Annotated[str, option("superiority", "non_inferiority", "equivalence")] = about(
        "What is to be shown", "superiority"
    )
    better: Annotated[str | None, option("higher", "lower")] = about(
        "The direction of the estimate that counts as success. Without it, either does"
    )
    margin: Annotated[Margin | None, BeforeValidator(_with_scale)] = about(
        "With its scale, as in { ratio = 0.8 }; two values for unequal equivalence limits"
    )
    scale: Annotated[str | None, option(*EFFECT_KEYS)] = about(
        "Of the estimate, where there is a choice and no margin"
    )
    level: Number = about("By default 0.05 two-sided, 0.025 one-sided, and 0.05 for each test of equivalence")
    sides: Annotated[int, Field(ge=1, le=2)] | None = about("By default 2, or 1 with a margin")
    posterior: Number = about("In place of level: the posterior probability that is success")
    prior: Prior | None = about("By default flat")
    keep_estimates: bool = about(
        "Adds the estimate, its standard error and its interval's width to the outputs", False
    )

    adjust: Annotated[list[Name], LISTED] = about("Covariates in the model", [])
    baseline: Annotated[
        str | None, option("covariate", "covariate_and_cluster_mean", "change", "outcome", "ignore")
    ] = about("Its use. By default a covariate if the analysis takes one, and an outcome for a slope")
    period_effects: Annotated[str, option("factor", "linear", "none")] = about(
        "How a schedule's periods enter the model", "factor"
    )
    factor_interactions: bool = about("Whether a factorial's model has them", True)
    df: Number = about("Degrees of freedom, in place of the analysis's own")

    variance: Annotated[str | None, option("pooled", "pair", "unequal")] = about(
        "Pooled over all arms, or over the two compared, or Welch's"
    )
    method: Annotated[str | None, option("score", "corrected", "wald", "exact")] = about(
        "Pearson's or Farrington and Manning's; with Yates's correction; Wald's; Fisher's or binomial"
    )
    weighted: bool | None = about("Weights each cluster by its size")
    random: Annotated[list[Annotated[str, option(*RANDOM_EFFECTS)]], LISTED] | None = about(
        "The random effects. By default those that the data are drawn with"
    )
    covariance: Annotated[str | None, option("unstructured", "ar1")] = about("Of an MMRM")
    family: Annotated[
        str | None, option("gaussian", "binomial", "poisson", "negative_binomial", "ordinal")
    ] = about("Of a mixed model or GEE, in place of the outcome's own")
    working: Annotated[str | None, option("exchangeable", "independence")] = about(
        "The working correlation of GEE"
    )
    correction: Annotated[str | None, option("mancl_derouen", "kauermann_carroll", "none")] = about(
        "Of GEE's sandwich variance"
    )
    rho: Number = about("Fleming and Harrington's weight on early events")
    gamma: Number = about("Their weight on late events")
    at: Number = about("The time of a milestone, or the end of a restricted mean")

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.at_most_one("compare", "pairs", "effects", "contrast")
        self.at_most_one("visit", "over_visits")
        self.at_most_one("level", "posterior")
        self.at_most_one("sides", "posterior")
        self.at_most_one("within", "interaction_with")
        self.at_most_one("against", "interaction_with")
        if self.aim != "superiority" and self.margin is None:
            raise ValueError(f"A test of {self.aim} needs a margin, such as {{ difference = 0.1 }}.")
        if self.margin and self.scale not in (None, self.margin.scale):
            raise ValueError(f"The scale is {self.scale}, but the margin is a {self.margin.scale}. Use one.")
        if self.aim == "equivalence" and self.given("sides", "better"):
            raise ValueError("Equivalence is two one-sided tests, each at `level`. Remove sides and better.")
        if self.aim != "equivalence" and (self.margin or self.tails == 1) and not self.better:
            raise ValueError(
                'Say which direction favours treatment: better = "higher" or "lower". '
                "For a time to event, it refers to the hazard ratio, the restricted mean or the survival."
            )
        if self.compare == "overall" and self.given("margin", "better", "sides", "posterior", "prior"):
            raise ValueError(
                "An overall test has no direction, margin or prior. Remove them, or compare arms."
            )
        if self.prior and self.posterior is None:
            raise ValueError(
                "A prior needs the posterior probability that is success: add posterior = 0.975."
            )
        return self

    @property
    def tails(self) -> int:
        one_sided = self.margin or self.posterior is not None
        return self.sides or (1 if one_sided else 2)

    @property
    def default_level(self) -> float:
        return 0.025 if self.tails == 1 and self.aim != "equivalence" else 0.05
