"""The tables of tests, and of the rules that decide a trial."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ssd_core.problem.schema import Label, Name
from ssd_core.trial.spec.fields import (
    LISTED,
    MAX_ARMS,
    Number,
    NumberRows,
    Numbers,
    Part,
    Text,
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
SPENDING = ("obrien_fleming", "pocock", "power", "hwang_shih_decani")
EFFICACY_KEYS = ("spending", "boundary", "efficacy", "efficacy_p", "efficacy_posterior")
FUTILITY_KEYS = (
    *("futility", "futility_p", "futility_posterior", "futility_conditional_power", "futility_spending"),
)


class Margin(Part):
    difference: Numbers = None
    ratio: Numbers = None
    odds_ratio: Numbers = None
    hazard_ratio: Numbers = None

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
    mean: Number = None
    sd: Number = None
    a: Numbers = None
    b: Numbers = None


Pair = Annotated[list[Text], Field(min_length=2, max_length=2)]


class Test(Part):
    analysis: Annotated[str, option(*ANALYSES)]
    outcome: Name | None = None
    label: Label = ""

    compare: Annotated[str | None, option("with_control", "all_pairs", "overall")] = None
    pairs: Annotated[list[Pair], Field(max_length=MAX_ARMS)] = []
    effects: Annotated[list[Text], LISTED, Field(max_length=MAX_ARMS)] = []
    contrast: NumberRows = None
    against: Number = None
    interaction_with: Name | None = None
    within: Name | None = None
    visit: Number = None
    over_visits: Annotated[str | None, option("average", "slope")] = None

    aim: Annotated[str, option("superiority", "non_inferiority", "equivalence")] = "superiority"
    better: Annotated[str | None, option("higher", "lower")] = None
    margin: Annotated[Margin | None, BeforeValidator(_with_scale)] = None
    scale: Annotated[str | None, option(*EFFECT_KEYS)] = None
    level: Number = None
    sides: Annotated[int, Field(ge=1, le=2)] | None = None
    posterior: Number = None
    prior: Prior | None = None
    keep_estimates: bool = False

    adjust: Annotated[list[Name], LISTED] = []
    baseline: Annotated[
        str | None, option("covariate", "covariate_and_cluster_mean", "change", "outcome", "ignore")
    ] = None
    period_effects: Annotated[str, option("factor", "linear", "none")] = "factor"
    factor_interactions: bool = True
    df: Number = None

    variance: Annotated[str | None, option("pooled", "pair", "unequal")] = None
    method: Annotated[str | None, option("score", "corrected", "wald", "exact")] = None
    weighted: bool | None = None
    random: Annotated[list[Annotated[str, option(*RANDOM_EFFECTS)]], LISTED] | None = None
    covariance: Annotated[str | None, option("unstructured", "ar1")] = None
    family: Annotated[
        str | None, option("gaussian", "binomial", "poisson", "negative_binomial", "ordinal")
    ] = None
    working: Annotated[str | None, option("exchangeable", "independence")] = None
    correction: Annotated[str | None, option("mancl_derouen", "kauermann_carroll", "none")] = None
    rho: Number = None
    gamma: Number = None
    at: Number = None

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


class Decision(Part):
    success: Annotated[str, Field(min_length=1, max_length=1000)] | None = None
    multiplicity: Annotated[
        str | None, option("none", "bonferroni", "holm", "hochberg", "fixed_order", "dunnett")
    ] = None


class Looks(Part):
    count: Number = None
    fractions: Numbers = None
    times: Numbers = None

    spending: Annotated[str | None, option(*SPENDING)] = None
    spending_parameter: Number = None
    boundary: Annotated[str | None, option("obrien_fleming", "pocock", "haybittle_peto")] = None
    efficacy: Numbers = None
    efficacy_p: Numbers = None
    efficacy_posterior: Numbers = None

    futility: Numbers = None
    futility_p: Numbers = None
    futility_posterior: Numbers = None
    futility_conditional_power: Numbers = None
    futility_spending: Annotated[str | None, option(*SPENDING)] = None
    futility_spending_parameter: Number = None
    power: Number = None

    keep_best: Numbers = None
    continue_after_success: bool = False

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.at_most_one("count", "fractions")
        self.at_most_one("count", "times")
        self.at_most_one(*EFFICACY_KEYS)
        self.at_most_one(*FUTILITY_KEYS)
        if not self.given("count", "fractions", "times"):
            raise ValueError("Say when the looks are: give count, fractions or times.")
        if not self.given(*EFFICACY_KEYS, *FUTILITY_KEYS, "keep_best"):
            raise ValueError("The looks decide nothing. Give spending, efficacy, futility or keep_best.")
        for key in ("spending", "futility_spending"):
            if (getattr(self, key) in SPENDING[2:]) != bool(self.given(f"{key}_parameter")):
                raise ValueError(f"{key}_parameter goes with the functions {' and '.join(SPENDING[2:])}.")
        if (self.futility_spending is None) != (self.power is None):
            raise ValueError("futility_spending spends one minus the power. Give both or neither.")
        return self


class Reestimation(Part):
    method: Annotated[str, option("blinded", "conditional_power")]
    after: Number = None
    smallest: Number = None
    largest: Number
    power: Number
    difference: Number = None
    ratio: Number = None
    promising_from: Number = None
    final_test: Annotated[str | None, option("weighted", "conventional")] = None

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.method == "blinded":
            self.exactly_one("after")
            self.exactly_one("difference", "ratio")
        others = ("promising_from", "final_test") if self.method == "blinded" else ("smallest",)
        for key in self.given(*others):
            raise ValueError(f"The {self.method} method has no {key}. Remove it.")
        self.at_most_one("difference", "ratio")
        return self
