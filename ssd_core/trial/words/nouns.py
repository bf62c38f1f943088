"""What a trial calls its people, clusters and time."""

from collections.abc import Callable
from dataclasses import dataclass

from ssd_core.trial.words.phrases import figure, quantity


@dataclass(frozen=True)
class Nouns:
    """All plural."""

    people: str = "participants"
    clusters: str = "clusters"
    subclusters: str = "subclusters"
    time: str = ""  # empty if the unit is not known

    def span(self, length: float) -> str:
        return quantity(length, self.time or "time units")

    def moment(self, time: float) -> str:
        return self.span(time) if self.time else f"time {figure(time)}"


@dataclass(frozen=True)
class Wording:
    """What an arm's value is, and how the arms are compared on it."""

    value: str  # "mean"
    effect: str  # "difference in means"
    scale: str  # "difference", "ratio" or "odds_ratio"
    text: Callable[[float], str] = figure
    is_brief: bool = True  # whether two arms' values fit in brackets after the effect
    placeholder: float | None = None  # a value of control's that only stands for "whatever it is"
    note: str = ""
    unit: str = ""  # of a difference, with the space before it
    before: str = ""  # the rest of an effect that has several parts
    after: str = ""
