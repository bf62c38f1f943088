"""Survival at one time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssd_core.trial.engine.part import Example
from ssd_core.trial.parts.analyses.event_times import Course
from ssd_core.trial.parts.analyses.kaplan_meier import OfCurves
from ssd_core.trial.words.arms import by_arm
from ssd_core.trial.words.nouns import Nouns, Wording
from ssd_core.trial.words.phrases import share


class Milestone(OfCurves):
    name, title = "milestone", "comparison of survival at a milestone"
    method = "From Kaplan-Meier curves, with Greenwood's variance"
    is_of_shares = True
    r_summary = "with(summary(curve, times = {}, extend = TRUE), c(surv, std.err))"
    examples = (
        Example(
            'type = "time_to_event", median = 10, hazard_ratio = 0.6',
            'analysis = "milestone", at = 10',
            "size = 80, end.time = 20",
            0.5361,
            "Summed over all pairs of counts, as nobody is censored",
        ),
    )

    def summary_of_curve(self, survival: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return survival(np.array([self.at]))[..., 0]

    def of_sample(self, time: np.ndarray, survival: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return survival[:, -1], survival[:, -1:]

    def of_course(self, course: Course) -> tuple[np.ndarray, np.ndarray]:
        return course.last, course.last[:, None]

    def method_name(self) -> str:
        return "a comparison of Kaplan-Meier survival"

    def estimand(self) -> str:
        return self.contrast_of("survival")

    def arm_values(self, distribution: Any, nouns: Nouns) -> tuple[Wording, np.ndarray]:
        wording = Wording(f"survival probability at {nouns.moment(self.at)}", "difference", self.scale, share)
        return wording, by_arm(distribution.cells, self.summary_of_curve(distribution.survival))

    def response(self, nouns: Nouns) -> str:
        return f" at {nouns.moment(self.at)}"
