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
    is_of_null: bool = (
        False  # true if only `under_null = true` was wrong, so that other estimates stay in use
    )


def _has_linked_margins(spec: TrialSpec) -> bool:
    """Whether moving each treatment arm by the margin would not put every comparison at it."""
    tests = [test for test in spec.tests.values() if test.margin]
    compared = {(test.outcome, repr((test.compare, test.pairs, test.effects))) for test in tests}
    return len(compared) > len(dict(compared)) or any(
        (len(test.effects or spec.factors) > 1 and not test.given("compare", "pairs"))
        or (test.compare == "all_pairs" and len(spec.arm_names) > 2)
        or not {first for first, _ in test.pairs}.isdisjoint(second for _, second in test.pairs)
        for test in tests
    )


def _tests_other_centre(spec: TrialSpec) -> bool:
    """Whether a log-normal with unequal spreads gives the mean and tests the median, or the reverse."""
    for name, outcome in spec.outcomes.items():
        spreads = (outcome.cv, outcome.residual_cv, outcome.log_sd)
        if outcome.type == "log_normal" and any(isinstance(each, list) for each in spreads):
            for test in (test for test in spec.tests.values() if test.outcome in (None, name)):
                scale = test.margin.scale if test.margin else test.scale
                is_logged = scale != "difference" and outcome.zeros is None
                if (is_logged or test.analysis == "mann_whitney") == (outcome.median is None):
                    return True
    return False


# Add at the end only. Once an entry is released, `affects` must go on choosing the same trials.
CORRECTIONS: list[Correction] = [
    Correction(
        "null at linked margins",
        "The trial's own null hypothesis did not put every tested effect at the margin, so the type I error "
        "was wrong. Power is not affected.",
        _has_linked_margins,
        is_of_null=True,
    ),
    Correction(
        "log-normal null",
        "The trial's own null hypothesis left a difference in what is tested of a log-normal outcome with "
        "unequal spreads, so the type I error was wrong. Power is not affected.",
        _tests_other_centre,
        is_of_null=True,
    ),
]
