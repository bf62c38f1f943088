"""The tables of outcomes and covariates."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ssd_core.problem.schema import Label, Name
from ssd_core.trial.spec.fields import (
    MAX_PILOT_VALUES,
    Number,
    NumberRows,
    Numbers,
    Part,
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
    "resampled": ([("values",)], ("source", "difference", "ratio", "correlation_scale")),
}
EFFECT_KEYS = ("difference", "ratio", "odds_ratio", "hazard_ratio")


class Correlation(Part):
    """Between the occasions on which a person, or a cluster, is measured."""

    constant: Number = None
    decay: Number = None
    floor: Number = None
    matrix: NumberRows = None

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.exactly_one("constant", "decay", "matrix")
        if self.floor is not None and self.decay is None:
            raise ValueError("floor goes with decay. Add decay, or remove floor.")
        return self


def _as_correlation(value: Any) -> Any:
    return value if isinstance(value, dict) else {"matrix" if isinstance(value, list) else "constant": value}


class Covariate(Part):
    type: Annotated[str, option("normal", "binary")] = "normal"
    share: Number = None
    level: Annotated[str, option("person", "cluster")] = "person"
    label: Label = ""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if (self.type == "binary") != (self.share is not None):
            raise ValueError('type = "binary" and share go together. Give both or neither.')
        return self


class Outcome(Part):
    type: Annotated[str, option(*KEYS)]
    label: Label = ""
    once: bool = False

    mean: NumberRows = None
    median: NumberRows = None
    probability: NumberRows = None
    probabilities: NumberRows = None
    rate: NumberRows = None
    hazard: NumberRows = None
    survival: NumberRows = None
    at: Number = None
    values: Annotated[
        list[Annotated[float, Field(allow_inf_nan=False)]], Field(max_length=MAX_PILOT_VALUES)
    ] = []
    source: Label = ""  # the file that the values were read from

    difference: NumberRows = None
    ratio: NumberRows = None
    odds_ratio: NumberRows = None
    hazard_ratio: NumberRows = None
    trend: Number = None

    sd: NumberRows = None
    residual_sd: NumberRows = None
    cv: NumberRows = None
    residual_cv: NumberRows = None
    log_sd: NumberRows = None
    dispersion: NumberRows = None
    variance_ratio: NumberRows = None
    zeros: NumberRows = None
    follow_up: Number = None
    partial_follow_up: bool = False
    change_times: Numbers = None
    delay: Number = None
    cure: Numbers = None
    shape: Number = None

    icc: Numbers = None
    subcluster_icc: Numbers = None
    person_correlation: Annotated[Correlation | None, BeforeValidator(_as_correlation)] = None
    cluster_correlation: Annotated[Correlation | None, BeforeValidator(_as_correlation)] = None
    correlation_scale: Annotated[str | None, option("observed", "latent_normal", "latent_logistic")] = None
    correlations: dict[Name, Number] = {}

    cluster_sd: Numbers = None
    subcluster_sd: Numbers = None
    person_sd: Number = None
    slope_sd: Number = None
    slope_correlation: Number = None
    coefficients: dict[Name, Number] = {}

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
