"""The whole [trial] table."""

from collections.abc import Mapping
from functools import cached_property
from itertools import compress, product
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from ssd_core.inputs.errors import Place, ProblemError
from ssd_core.inputs.formula import parse_formula
from ssd_core.inputs.tables import Label, Name, plain_words
from ssd_core.trial.spec.decisions import Decision, Looks, Reestimation
from ssd_core.trial.spec.fields import (
    LISTED,
    MAX_ARMS,
    MAX_COVARIATES,
    MAX_OUTCOMES,
    MAX_TESTS,
    Number,
    Numbers,
    Part,
    Text,
    about,
    formulas,
    option,
    or_just,
)
from ssd_core.trial.spec.layout import Accrual, Clusters, Dropout, End, Schedule
from ssd_core.trial.spec.outcomes import Covariate, Outcome
from ssd_core.trial.spec.tests import Test

MAX_FACTORS = 5
_COLUMNS = ("person", "cluster", "subcluster", "sequence", "arm", "period", "entry", "clustered")
# R's models have these terms beside the covariates and factors. An outcome is copied, so it may be so named.
_TERMS = ("visit", "time", "baseline", "cluster_baseline", "event", "exposure", "y", "n")


class TrialSpec(Part):
    summary: Annotated[str, Field(max_length=2000)] = about(
        "A sentence or two on the trial, for the library and the report", ""
    )
    arms: Annotated[list[Text], LISTED, Field(max_length=MAX_ARMS)] = about(
        "The arms' names, control first. By default control and treatment", []
    )
    factors: Annotated[list[Name], Field(max_length=MAX_FACTORS)] = about(
        "In place of arms: the treatments of a full factorial", []
    )
    size: Numbers = about("People, or clusters, randomised to each arm or sequence: one number or a list")
    total: Number = about("In place of size: the number in all arms")
    allocation: Numbers = about("Each arm's or sequence's multiple of size, or its share of total")
    clusters: Clusters | None = None
    schedule: Schedule | None = None
    visits: Numbers = about("The times of measurement. Time 0 is a baseline")
    time_unit: Annotated[str | None, option("days", "weeks", "months", "years")] = about(
        "Of all times and rates, for the report's words"
    )
    accrual: Accrual | None = None
    dropout: Annotated[Dropout | None, or_just("share")] = about("The share lost, or a table")
    end: End | None = None
    covariates: Annotated[dict[Name, Covariate], Field(max_length=MAX_COVARIATES)] = {}
    outcomes: Annotated[dict[Name, Outcome], Field(min_length=1, max_length=MAX_OUTCOMES)]
    tests: Annotated[dict[Name, Test], Field(max_length=MAX_TESTS)] = {}
    decision: Decision = Decision()
    looks: Looks | None = None
    reestimation: Reestimation | None = None
    labels: Annotated[dict[Name, Label], Field(max_length=200)] = about(
        "What to call each design parameter and assumption", {}
    )

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.at_most_one("arms", "factors")
        self.exactly_one("size", "total")
        if self.schedule and self.visits is not None:
            raise ValueError("A schedule measures once in each period, so it takes no visits. Remove one.")
        if isinstance(self.size, list) and self.allocation is not None:
            raise ValueError("A list of sizes is already an allocation. Give one size, or no allocation.")
        if len({arm.lower() for arm in self.arms}) < len(self.arms):
            raise ValueError("Two arms have the same name. Rename one.")
        names = [*self.factors, *self.covariates, *self.outcomes]
        for name in names:
            is_term = name not in self.outcomes or (name == "time" and self.visits is not None)
            is_taken = name in _COLUMNS or (is_term and name in _TERMS)
            if names.count(name) > 1 or is_taken or name.endswith(("_event", "_exposure")):
                raise ValueError(
                    f"The name '{name}' is in use for another column of the data. Choose another."
                )
        return self

    @field_validator("outcomes", "covariates")
    @classmethod
    def _by_name(cls, parts: dict[str, Any]) -> dict[str, Any]:
        """So that a seed gives the same data in whichever order they are written."""
        return dict(sorted(parts.items()))

    @cached_property
    def factor_levels(self) -> list[tuple[int, ...]]:
        """Whether each arm has each factor. The first factor changes fastest."""
        return _factor_levels(self.factors)

    @cached_property
    def arm_names(self) -> list[str]:
        return arm_names_in(self.arms, self.factors)

    @cached_property
    def subgroups(self) -> list[str]:
        return [name for name, covariate in self.covariates.items() if covariate.type == "binary"]

    @cached_property
    def variables(self) -> list[str]:
        """The names, besides arguments, that a formula for an arm's value may use."""
        of_time = ["time"] if self.visits is not None else []
        of_schedule = ["period", "periods_on_arm", "previous_arm"] if self.schedule else []
        return [*of_time, *of_schedule, *self.factors, *self.subgroups]

    @cached_property
    def arguments(self) -> dict[str, Place]:
        """The design parameters and assumptions that the table names, and where each is first used."""
        found: dict[str, Place] = {}
        for place, text in formulas(self, ("trial",)):
            for name in sorted(parse_formula(text).names.difference(self.variables)):
                found.setdefault(name, place)
        return found | {
            name: ("trial", "tests", key, "when") for key, test in self.tests.items() for name in test.when
        }

    @cached_property
    def choices(self) -> dict[str, tuple[str, ...]]:
        """The arguments that choose among the tests, and the words that each may be."""
        pairs = dict.fromkeys(pair for test in self.tests.values() for pair in test.when.items())
        return {name: tuple(word for other, word in pairs if other == name) for name, _ in pairs}


def arm_names_in(arms: Any, factors: Any) -> list[str]:
    """From the two keys as they were typed, since a design matrix is read before they are checked."""
    if isinstance(factors, list) and factors:
        names = [str(name) for name in factors[:MAX_FACTORS]]
        return [" + ".join(compress(names, levels)) or "control" for levels in _factor_levels(names)]
    if not arms:
        return ["control", "treatment"]
    return [str(arm).strip() for arm in (arms[:MAX_ARMS] if isinstance(arms, list) else [arms])]


def _factor_levels(factors: list[str]) -> list[tuple[int, ...]]:
    return [levels[::-1] for levels in product((0, 1), repeat=len(factors))]


def read_trial(table: Mapping[str, Any]) -> TrialSpec:
    try:
        return TrialSpec.model_validate(table)
    except ValidationError as error:
        mistakes: dict[Place, str] = {}
        for detail in error.errors():
            keys = [
                part
                for part in detail["loc"]
                if isinstance(part, str) and part not in ("[key]", "int", "str")
            ]
            mistakes.setdefault(("trial", *keys), plain_words(detail))
        raise ProblemError(mistakes) from None
