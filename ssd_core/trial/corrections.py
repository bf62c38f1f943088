"""Trials that an earlier release simulated or analysed wrongly. Their stored estimates are set aside.

A change that only draws other numbers from a seed is no correction: raise `trial.DRAWS` for that.
"""

from collections.abc import Callable
from dataclasses import dataclass

from ssd_core.trial.spec.trial import TrialSpec


@dataclass(frozen=True)
class Correction:
    name: str  # part of the key that estimates are filed under, so never change it
    words: str  # whole sentences for the user: what was wrong
    affects: Callable[[TrialSpec], bool]  # true if it could, at any values of the trial's arguments
    changes_data: bool = True  # false if `Trial.draw` is as it was, so that simulators which call it are too


# Add at the end only. Once an entry is released, `affects` must go on choosing the same trials.
CORRECTIONS: list[Correction] = []
