"""The tables that lay a trial out."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ssd_core.inputs.tables import Name
from ssd_core.trial.spec.fields import (
    LISTED,
    MAX_OCCASIONS,
    MAX_SEQUENCES,
    Number,
    NumberRows,
    Numbers,
    Part,
    Text,
    about,
    option,
)

Sequence = Annotated[list[int | str], Field(min_length=1, max_length=MAX_OCCASIONS)]


class Clusters(Part):
    size: Numbers = about(
        "Mean people in a cluster (in a subcluster, if any; in each period, if they change)", ...
    )
    size_cv: Number = about("Coefficient of variation of that size", 0)
    subclusters: Number = about("Subclusters in each cluster, for three levels")
    arms: Annotated[list[Text], LISTED] = about(
        "The arms that have clusters, if not all do. The size of the others counts people", []
    )
    sampling: Annotated[str | None, option("cross_sectional", "closed_cohort", "open_cohort")] = about(
        "Who is measured on each occasion"
    )
    turnover: Number = about("Share of an open cohort replaced between occasions")
    dropout: Number = about("Share of whole clusters lost", 0)
    recruit: Annotated[str, option("in_turn", "together")] = about(
        "At a look, whether some clusters are complete or all are partly so", "in_turn"
    )

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if (self.sampling == "open_cohort") != (self.turnover is not None):
            raise ValueError('sampling = "open_cohort" and turnover go together. Give both or neither.')
        if self.arms and self.subclusters is not None:
            raise ValueError("Three levels in some arms only are not supported. Remove arms or subclusters.")
        return self


class SteppedWedge(Part):
    steps: Number = about("Sequences, which cross over in turn", ...)
    periods_before: Number = about("Periods with all in control", 1)
    periods_per_step: Number = about("Periods between steps", 1)
    transition: Number = about("Periods left out as a sequence crosses", 0)
    periods_after: Number = about("Periods with all on treatment", 1)


class Schedule(Part):
    sequences: Annotated[list[Sequence], Field(max_length=MAX_SEQUENCES)] = about(
        'For each sequence, the arm in each period: a name, a number from 0, or "-" for none', []
    )
    stepped_wedge: SteppedWedge | None = about("In place of sequences")
    source: Annotated[str, Field(max_length=300)] = about("The file that the sequences were read from", "")

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if not self.given("sequences", "stepped_wedge"):
            raise ValueError("Give sequences, stepped_wedge or file.")
        self.at_most_one("sequences", "stepped_wedge")
        if len({len(sequence) for sequence in self.sequences}) > 1:
            raise ValueError('The sequences differ in length. Write "-" for a period that is left out.')
        return self


class Accrual(Part):
    rate: Numbers = about("People entering in a unit of time, in all arms; a list if it changes")
    duration: Number = about("The time that accrual takes. Any rates are then relative")
    change_times: Numbers = about("When the rate changes")

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if not self.given("rate", "duration"):
            raise ValueError("Give rate or duration.")
        if self.duration is not None and not isinstance(self.rate, list):
            self.at_most_one("rate", "duration")
        return self


class Dropout(Part):
    share: Numbers = about("The share lost by the end, for all or for each arm, at a constant hazard")
    by: Number = about("The time by which that share is lost")
    by_visit: NumberRows = about(
        "The share lost so far at each visit after baseline; or such a list for each arm"
    )

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.exactly_one("share", "by_visit")
        self.at_most_one("by", "by_visit")
        return self


class End(Part):
    time: Number = about("The date of the final analysis; with events, the latest date")
    after_accrual: Number = about("That date, counted from the end of accrual")
    events: Number = about("The number of events that ends the trial")
    events_in: Annotated[str, option("all_arms", "control")] = about(
        "The arms whose events count", "all_arms"
    )
    outcome: Name | None = about("Whose events count, if there are several times to event")
    least_follow_up: Number = about("With events: the end also waits until this long after the last entry")

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if not self.given("time", "after_accrual", "events"):
            raise ValueError("Give time, after_accrual or events.")
        self.at_most_one("time", "after_accrual")
        if self.events is None and (given := self.given("outcome", "least_follow_up")):
            raise ValueError(f"{given[0]} goes with events. Add events, or remove it.")
        return self
