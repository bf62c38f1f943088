"""The tables of the rules that decide a trial."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ssd_core.trial.spec.fields import (
    Number,
    Numbers,
    Part,
    about,
    option,
)

SPENDING = ("obrien_fleming", "pocock", "power", "hwang_shih_decani")
EFFICACY_KEYS = ("spending", "boundary", "efficacy", "efficacy_p", "efficacy_posterior")
FUTILITY_KEYS = (
    *("futility", "futility_p", "futility_posterior", "futility_conditional_power", "futility_spending"),
)


class Decision(Part):
    success: Annotated[str, Field(min_length=1, max_length=1000)] | None = about(
        '"all", "any", or a rule of the tests\' names such as "pain and (sleep or mood)"'
    )
    multiplicity: Annotated[
        str | None, option("none", "bonferroni", "holm", "hochberg", "fixed_order", "dunnett")
    ] = about("How the level is shared. A fixed order is that of the tests and arms")
    same_arm: bool = about("In a rule of the tests' names, one arm must win on all that it asks", True)


class Looks(Part):
    count: Number = about("Equally spaced analyses, the final one included")
    fractions: Numbers = about("Of the planned size or events, at each interim look")
    times: Numbers = about("The dates of the interim looks; in a schedule, the periods")

    spending: Annotated[str | None, option(*SPENDING)] = about(
        "A Lan-DeMets function that spends the test's level"
    )
    spending_parameter: Number = about("The power, or Hwang, Shih and DeCani's gamma")
    boundary: Annotated[str | None, option("obrien_fleming", "pocock", "haybittle_peto")] = about(
        "A classical boundary"
    )
    efficacy: Numbers = about("The test statistic that is success, at each look")
    efficacy_p: Numbers = about("The same as p-values, with the test's own sides")
    efficacy_posterior: Numbers = about("The same as posterior probabilities")

    futility: Numbers = about("The statistic below which a comparison is dropped, at each interim look")
    futility_p: Numbers = about("The same as one-sided p-values")
    futility_posterior: Numbers = about("The same as posterior probabilities")
    futility_conditional_power: Numbers = about("The same as conditional power at the current trend")
    futility_spending: Annotated[str | None, option(*SPENDING)] = about(
        "A function that spends the type II error"
    )
    futility_spending_parameter: Number = about("As spending_parameter")
    power: Number = about("One minus the type II error that is spent")

    keep_best: Numbers = about("How many treatment arms go on after each interim look")
    continue_after_success: bool = about("Other comparisons go on once the trial has succeeded", False)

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
    method: Annotated[str, option("blinded", "conditional_power")] = about(
        "From the variance with arm ignored, or from the interim effect", ...
    )
    after: Number = about("The size of the first arm, or the events, at which it is done")
    smallest: Number = about("The least final size. By default the planned one")
    largest: Number = about("The greatest final size", ...)
    power: Number = about("The power, or conditional power, that is aimed for", ...)
    difference: Number = about(
        "The effect planned for. Conditional power uses the interim estimate without it"
    )
    ratio: Number = about("The same, as a ratio")
    promising_from: Number = about("The least conditional power at which the size is raised")
    if_unfavourable: Annotated[str | None, option("planned", "largest")] = about(
        "The size after an interim estimate that favours control. By default the planned one"
    )
    final_test: Annotated[str | None, option("weighted", "conventional")] = about(
        "Cui, Hung and Wang's weighted test, or the usual one"
    )

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.method == "blinded":
            self.exactly_one("after")
            self.exactly_one("difference", "ratio")
        others = (
            ("promising_from", "if_unfavourable", "final_test") if self.method == "blinded" else ("smallest",)
        )
        for key in self.given(*others):
            raise ValueError(f"The {self.method} method has no {key}. Remove it.")
        self.at_most_one("difference", "ratio")
        if self.if_unfavourable == "largest" and self.given("promising_from", "difference", "ratio"):
            raise ValueError(
                'if_unfavourable = "largest" is for conditional power at the interim estimate, with no '
                "promising zone. Remove one of them."
            )
        return self
