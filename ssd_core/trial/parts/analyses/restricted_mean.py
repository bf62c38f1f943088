"""The area under the survival curve, up to one time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssd_core.trial.engine.part import Example
from ssd_core.trial.parts.analyses.event_times import Course
from ssd_core.trial.parts.analyses.kaplan_meier import OfCurves
from ssd_core.trial.words.arms import by_arm
from ssd_core.trial.words.nouns import Nouns, Wording


class RestrictedMean(OfCurves):
    name, title = "restricted_mean", "comparison of restricted mean survival"
    method = "From Kaplan-Meier curves, with Greenwood's variance"
    r_summary = 'summary(curve, rmean = {})$table[c("rmean", "se(rmean)")]'
    examples = (
        Example(
            'type = "time_to_event", median = 10, hazard_ratio = 0.6',
            'analysis = "restricted_mean", at = 12',
            "size = 80, end.time = 20",
            0.5323,
            "20,000 trials in R, with the means of the times cut at 12",
            tolerance=0.007,
        ),
    )

    def summary_of_curve(self, survival: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return self.at * survival(self.at * np.arange(0.5, 1000) / 1000).mean(axis=-1)

    def of_sample(self, time: np.ndarray, survival: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        later_area = (survival * np.diff(time, append=self.at))[:, ::-1].cumsum(axis=1)[:, ::-1]
        return time[:, 0] + later_area[:, 0], later_area

    def of_course(self, course: Course) -> tuple[np.ndarray, np.ndarray]:
        areas = course.survival * course.step
        return areas.sum(axis=1), areas[:, ::-1].cumsum(axis=1)[:, ::-1] - areas / 2

    def method_name(self) -> str:
        return f"a {self.title}"

    def estimand(self) -> str:
        return self.contrast_of("restricted mean survival")

    def arm_values(self, distribution: Any, nouns: Nouns) -> tuple[Wording, np.ndarray]:
        wording = Wording(
            f"restricted mean survival to {nouns.moment(self.at)}", "difference", self.scale, nouns.span
        )
        return wording, by_arm(distribution.cells, self.summary_of_curve(distribution.survival))

    def response(self, nouns: Nouns) -> str:
        return f" up to {nouns.moment(self.at)}"
