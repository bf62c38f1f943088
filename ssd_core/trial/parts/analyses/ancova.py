"""The analysis of covariance."""

from ssd_core.trial.engine.analyses.analysis import NUMERIC, Situation, Supports
from ssd_core.trial.engine.part import Example
from ssd_core.trial.keys.outcomes import DataType
from ssd_core.trial.parts.analyses.least_squares import LeastSquares


class Ancova(LeastSquares):
    name, title = "ancova", "analysis of covariance"
    method = "Least squares"
    supports = Supports(
        data=NUMERIC,
        clusters="no",
        schedules=True,
        covariates=True,
        contrasts="any",
        one_arm=True,
        visits="summary",
    )
    examples = (
        Example(
            'type = "normal", mean = 0, difference = 0.5, sd = 1, person_correlation = 0.6',
            'analysis = "ancova"',
            "size = 30, visits = [0, 1]",
            0.6551,
            "The noncentral t, integrated over the imbalance at baseline",
        ),
    )

    @classmethod
    def is_usual(cls, situation: Situation) -> bool:
        return situation.data is DataType.CONTINUOUS and situation.has_visits and not situation.is_followed

    def method_name(self) -> str:
        return self.name_among_people("ANCOVA")
