"""Student's and Welch's t tests."""

from collections.abc import Iterator

from ssd_core.trial.engine.analyses.analysis import NUMERIC, Situation, Supports
from ssd_core.trial.engine.part import Example
from ssd_core.trial.keys.outcomes import DataType
from ssd_core.trial.parts.analyses.least_squares import LeastSquares
from ssd_core.trial.words.nouns import Nouns


class TTest(LeastSquares):
    name, title = "t_test", "t test"
    method = "Pooled or Welch's. In a schedule, with fixed person and period"
    supports = Supports(
        data=NUMERIC,
        clusters="no",
        schedules=True,
        covariates=False,
        contrasts="any",
        one_arm=True,
        visits="summary",
    )
    examples = (
        Example(
            'type = "normal", mean = [0, 0.1], sd = 1',
            'analysis = "t_test", aim = "non_inferiority", better = "lower", margin.difference = 0.6',
            "size = 30, allocation = [1, 2]",
            0.5993,
            "The noncentral t",
        ),
    )

    @classmethod
    def is_usual(cls, situation: Situation) -> bool:
        return situation.data is DataType.CONTINUOUS and not situation.has_visits

    def method_name(self) -> str:
        if self.test.against is not None:
            return "a one-sample t test"
        pooled = "a two-sample t test" if len(self.layout.arms) == 2 else "a t test"
        return self.name_among_people("Welch's t test" if self.variance == "unequal" else pooled)

    def terms(self, nouns: Nouns) -> Iterator[str]:
        if len(self.layout.arms) > 2 and self.variance != "unequal":
            yield f"the variance pooled over {'all arms' if self.pools_variance else 'the two arms compared'}"
