"""What the equivalents share."""

from dataclasses import dataclass, field
from types import SimpleNamespace as Values
from typing import Any

from ssd_core.trial.words.nouns import Nouns

EquivalentTable = dict[str, Any]


@dataclass(frozen=True)
class Equivalent:
    table: EquivalentTable
    words: dict[str, Any] = field(default_factory=dict)  # fields of Words, in place of the table's
    nouns: Nouns = field(default_factory=Nouns)
    has_formula: bool = True  # whether the table's is of the analysis that the code does
    exact_power: float | None = None


def trial_table(outcome: EquivalentTable, test: EquivalentTable, **layout: Any) -> EquivalentTable:
    table = {
        "arms": ["control", "intervention"],
        "outcomes": {"outcome": outcome},
        "tests": {"primary": test},
    }
    return table | layout


def normal_outcome(given: Values, **others: Any) -> EquivalentTable:
    return {"type": "normal", "mean": 0, "difference": given.effect, "sd": given.sd, **others}


def binary_outcome(given: Values, **others: Any) -> EquivalentTable:
    treated = round(given.p_control + given.effect, 12)
    return {"type": "binary", "probability": [given.p_control, treated], **others}
