"""The tables that lay a trial out."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ssd_core.trial.spec.fields import (
    LISTED,
    MAX_OCCASIONS,
    MAX_SEQUENCES,
    Number,
    NumberRows,
    Numbers,
    Part,
    Text,
    option,
)

Sequence = Annotated[list[int | str], Field(min_length=1, max_length=MAX_OCCASIONS)]


class Clusters(Part):
    size: Numbers
    size_cv: Number = 0
    subclusters: Number = None
    arms: Annotated[list[Text], LISTED] = []
    sampling: Annotated[str | None, option("cross_sectional", "closed_cohort", "open_cohort")] = None
    turnover: Number = None
    dropout: Number = 0
    recruit: Annotated[str, option("in_turn", "together")] = "in_turn"

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if (self.sampling == "open_cohort") != (self.turnover is not None):
            raise ValueError('sampling = "open_cohort" and turnover go together. Give both or neither.')
        if self.arms and self.subclusters is not None:
            raise ValueError("Three levels in some arms only are not supported. Remove arms or subclusters.")
        return self


class SteppedWedge(Part):
    steps: Number
    periods_before: Number = 1
    periods_per_step: Number = 1
    transition: Number = 0
    periods_after: Number = 1


class Schedule(Part):
    sequences: Annotated[list[Sequence], Field(max_length=MAX_SEQUENCES)] = []
    stepped_wedge: SteppedWedge | None = None
    source: Annotated[str, Field(max_length=300)] = ""  # the file that the sequences were read from

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if not self.given("sequences", "stepped_wedge"):
            raise ValueError("Give sequences, stepped_wedge or file.")
        self.at_most_one("sequences", "stepped_wedge")
        if len({len(sequence) for sequence in self.sequences}) > 1:
            raise ValueError('The sequences differ in length. Write "-" for a period that is left out.')
        return self


class Accrual(Part):
    rate: Numbers = None
    duration: Number = None
    change_times: Numbers = None

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if not self.given("rate", "duration"):
            raise ValueError("Give rate or duration.")
        if self.duration is not None and not isinstance(self.rate, list):
            self.at_most_one("rate", "duration")
        return self


class Dropout(Part):
    share: Numbers = None
    by: Number = None
    by_visit: NumberRows = None

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.exactly_one("share", "by_visit")
        self.at_most_one("by", "by_visit")
        return self


class End(Part):
    time: Number = None
    after_accrual: Number = None
    events: Number = None
    events_in: Annotated[str, option("all_arms", "control")] = "all_arms"

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if not self.given("time", "after_accrual", "events"):
            raise ValueError("Give time, after_accrual or events.")
        self.at_most_one("time", "after_accrual")
        return self
