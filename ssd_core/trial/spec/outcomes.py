"""The tables of outcomes and covariates."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ssd_core.inputs.tables import Label, Name
from ssd_core.trial.spec.fields import (
    MAX_PILOT_VALUES,
    Number,
    NumberRows,
    Numbers,
    Part,
    about,
    option,
)

ADDED_EFFECTS = ("cluster_sd", "subcluster_sd", "person_sd", "slope_sd", "coefficients")
_COMMON = (
    *("type", "label", "once", "icc", "subcluster_icc", "person_correlation", "cluster_correlation"),
    "correlations",
)
_LINKED = (*ADDED_EFFECTS, "slope_correlation", "trend")
# For each type: the groups of keys from which exactly one is needed, and its other keys.
KEYS: dict[str, tuple[list[tuple[str, ...]], tuple[str, ...]]] = {
    "normal": ([("mean",), ("sd", "residual_sd")], ("difference", "ratio", *_LINKED)),
    "log_normal": ([("median", "mean"), ("cv", "log_sd", "residual_cv")], ("ratio", "zeros", *_LINKED)),
    "binary": ([("probability",)], ("difference", "ratio", "odds_ratio", "correlation_scale", *_LINKED)),
    "count": (
        [("rate",)],
        (
            *("ratio", "difference", "dispersion", "variance_ratio", "follow_up", "partial_follow_up"),
            *("zeros", "correlation_scale", *_LINKED),
        ),
    ),
    "ordinal": ([("probabilities",)], ("odds_ratio", "correlation_scale", *_LINKED)),
    "time_to_event": (
        [("median", "hazard", "survival")],
        (
            *("at", "hazard_ratio", "change_times", "delay", "cure", "shape", "follow_up"),
            *("correlation_scale", *_LINKED),
        ),
    ),
    "resampled": ([("values",)], ("source", "difference", "ratio", "recorded_to", "correlation_scale")),
}
EFFECT_KEYS = ("difference", "ratio", "odds_ratio", "hazard_ratio")


class Correlation(Part):
    """Between the occasions on which a person, or a cluster, is measured."""

    constant: Number = about("The same for every two occasions")
    decay: Number = about("Between neighbours; raised to the number of occasions apart")
    floor: Number = about("The level towards which it decays")
    matrix: NumberRows = about("A row and a column for each occasion")

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.exactly_one("constant", "decay", "matrix")
        if self.floor is not None and self.decay is None:
            raise ValueError("floor goes with decay. Add decay, or remove floor.")
        return self


def _as_correlation(value: Any) -> Any:
    return value if isinstance(value, dict) else {"matrix" if isinstance(value, list) else "constant": value}


class Covariate(Part):
    type: Annotated[str, option("normal", "binary")] = about("A standard normal, or a subgroup", "normal")
    share: Number = about("The share in the subgroup")
    level: Annotated[str, option("person", "cluster")] = about("What it is a property of", "person")
    label: Label = about("What to call it", "")

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if (self.type == "binary") != (self.share is not None):
            raise ValueError('type = "binary" and share go together. Give both or neither.')
        return self


class Outcome(Part):
    type: Annotated[str, option(*KEYS)] = about("The distribution", ...)
    label: Label = about("What to call it", "")
    once: bool = about("Measured only at the last visit", False)

    mean: NumberRows = about("Of a normal or log-normal outcome")
    median: NumberRows = about(
        "Of a log-normal outcome, apart from zeros; or of a time to event, apart from the cured"
    )
    probability: NumberRows = about("Of the event")
    probabilities: NumberRows = about("Of each category, lowest first")
    rate: NumberRows = about("Events in a unit of time, with any extra zeros counted")
    hazard: NumberRows = about("Of a time to event; a list within a list if it changes")
    survival: NumberRows = about("The share with no event by the time `at`, with the cured counted")
    at: Number = about("The time that survival refers to")
    values: Annotated[
        list[Annotated[float, Field(allow_inf_nan=False)]], Field(max_length=MAX_PILOT_VALUES)
    ] = about("The pilot values to resample", [])
    source: Label = about("The file that the values were read from", "")

    recorded_to: Number = about("The step that resampled values are rounded to after an effect; 0 for none")

    difference: NumberRows = about("Treatment minus control")
    ratio: NumberRows = about("Treatment over control: of means, medians, risks or rates")
    odds_ratio: NumberRows = about("Of the event, or of being above each cut")
    hazard_ratio: NumberRows = about("Treatment over control, among the uncured")
    trend: Number = about("Added in all arms for each period or unit of time, on the link scale")

    sd: NumberRows = about("The whole standard deviation")
    residual_sd: NumberRows = about("That of the error alone, without what lasts in a cluster or person")
    cv: NumberRows = about("The whole coefficient of variation")
    residual_cv: NumberRows = about("That of the error alone, without what lasts in a cluster or person")
    log_sd: NumberRows = about("The standard deviation of the log")
    dispersion: NumberRows = about(
        "The variance is mean + dispersion * mean^2; 0 is Poisson, and R's theta is its reciprocal"
    )
    variance_ratio: NumberRows = about("In place of dispersion: the variance over the mean")
    zeros: NumberRows = about("The share of extra zeros")
    follow_up: Number = about("How long each person is followed for events")
    partial_follow_up: bool = about("Those who are lost give their count so far, with its exposure", False)
    change_times: Numbers = about("When the hazard or its ratio changes")
    delay: Number = about("The time from entry until the hazard ratio applies")
    cure: Numbers = about("The share who never have the event")
    shape: Number = about("Of a Weibull distribution; 1 is exponential")

    icc: Numbers = about("The cluster's share of the variance")
    subcluster_icc: Numbers = about("The subcluster's share of the variance")
    person_correlation: Annotated[Correlation | None, BeforeValidator(_as_correlation)] = about(
        "Between occasions, of the part that is not the cluster's"
    )
    cluster_correlation: Annotated[Correlation | None, BeforeValidator(_as_correlation)] = about(
        "Between occasions, of the cluster's part; 1 if it does not change"
    )
    correlation_scale: Annotated[str | None, option("observed", "latent_normal", "latent_logistic")] = about(
        "The scale of the ICCs and person_correlation, if the outcome is not normal or log-normal"
    )
    correlations: dict[Name, Number] = about(
        "With other outcomes and covariates, by name, between their latent normals", {}
    )

    cluster_sd: Numbers = about("Of a cluster effect added on the link scale")
    subcluster_sd: Numbers = about("Of a subcluster effect added on the link scale")
    person_sd: Number = about("Of a person effect added on the link scale")
    slope_sd: Number = about("Of a person's slope over time")
    slope_correlation: Number = about("Between the person effect and the slope")
    coefficients: dict[Name, Number] = about("Each covariate's effect on the link scale, by name", {})

    @model_validator(mode="after")
    def _keys_suit_the_type(self) -> Self:
        needed, optional = KEYS[self.type]
        own = [*(key for group in needed for key in group), *optional]
        for key in sorted(self.model_fields_set - {*own, *_COMMON}):
            raise ValueError(f"A {self.type} outcome has no {key}. Its own keys are: {', '.join(own)}.")
        if self.type == "resampled" and len(set(self.values)) < 2:
            raise ValueError("Give file and column, or values, with at least two different numbers.")
        for group in needed:
            self.exactly_one(*group)
        if self.type != "resampled":
            self.at_most_one(*EFFECT_KEYS)
        self.at_most_one("dispersion", "variance_ratio")
        self.at_most_one("icc", "cluster_sd")
        self.at_most_one("subcluster_icc", "subcluster_sd")
        if (self.survival is None) != (self.at is None):
            raise ValueError("survival is the share with no event by the time `at`. Give both or neither.")
        if self.delay is not None and self.hazard_ratio is None:
            raise ValueError("delay postpones a hazard ratio. Give hazard_ratio, or remove delay.")
        if self.slope_correlation is not None and len(self.given("person_sd", "slope_sd")) < 2:
            raise ValueError("slope_correlation is between person_sd and slope_sd. Give both.")
        return self

    @model_validator(mode="after")
    def _meanings_are_stated(self) -> Self:
        added, total = self.given(*ADDED_EFFECTS), self.given("sd", "cv", "log_sd")
        if added and total:
            residual = "residual_sd" if self.type == "normal" else "residual_cv"
            raise ValueError(
                f"{total[0]} is the whole variation, but {added[0]} adds to it. Give {residual} instead, "
                "or state the dependence by icc, person_correlation and correlations."
            )
        stated = self.given("icc", "subcluster_icc", "person_correlation")
        scales = {
            "binary": ("observed", "latent_logistic", "latent_normal"),
            "ordinal": ("observed", "latent_logistic", "latent_normal"),
            "count": ("observed", "latent_normal"),
            "resampled": ("observed", "latent_normal"),
            "time_to_event": ("latent_normal",),
        }.get(self.type, ())
        if scales and stated and self.correlation_scale not in scales:
            raise ValueError(
                f"Power depends on the scale of {stated[0]}. For a {self.type} outcome, set "
                f"correlation_scale to one of: {', '.join(scales)}."
            )
        if self.correlation_scale == "observed" and stated and added:
            raise ValueError(
                f"{added[0]} would change the observed {stated[0]}. Remove it, or use a latent "
                "correlation_scale."
            )
        return self
