"""Binomial regression, with a logit, log or identity link."""

from typing import Any

from ssd_core.trial.engine.analyses.analysis import Obstacles, Situation, Supports
from ssd_core.trial.engine.analyses.design import DesignMatrix
from ssd_core.trial.engine.analyses.estimate import EffectEstimate, Effects
from ssd_core.trial.engine.analyses.regression import Regression, by_sequence, from_fit, may_leave_its_range
from ssd_core.trial.engine.analyses.sample import Sample
from ssd_core.trial.engine.approximation.means import of_means
from ssd_core.trial.engine.decisions.calendar import Calendar
from ssd_core.trial.engine.fitting.glm import fit_glm
from ssd_core.trial.engine.outcomes.generator import OutcomeModel
from ssd_core.trial.engine.part import Example
from ssd_core.trial.engine.r.regression import wald_lines
from ssd_core.trial.keys.outcomes import DataType
from ssd_core.trial.keys.tests import Test
from ssd_core.trial.words.phrases import with_article


class Logistic(Regression):
    name, title = "logistic", "logistic regression"
    method = "Wald z"
    supports = Supports(
        data=(DataType.BINARY,),
        clusters="no",
        schedules=False,
        covariates=True,
        contrasts="any",
        one_arm=True,
        visits="one",
    )
    Keys = Test
    examples = (
        Example(
            'type = "binary", probability = [0.3, 0.5]',
            'analysis = "logistic"',
            "size = 60",
            0.6157,
            "Summed over all pairs of counts",
        ),
    )

    @classmethod
    def is_usual(cls, situation: Situation) -> bool:
        return False

    @classmethod
    def families(cls, test: Any, outcome: Any, subgroups: list[str]) -> tuple[str, ...]:
        return ("binomial",)

    def obstacles(self, model: OutcomeModel) -> Obstacles:
        if may_leave_its_range(self.test, self.layout.spec.subgroups):
            yield (
                "analysis",
                f"With a normal covariate, binomial regression for a {self.scale} seldom converges. Use gee, "
                "which fits a linear or Poisson model with a robust variance.",
            )

    def estimate(self, design: DesignMatrix, sample: Sample) -> EffectEstimate:
        return from_fit(design, sample, fit_glm(by_sequence(design, sample), self.family, self.link))

    def formula(self, design: DesignMatrix, model: OutcomeModel, calendar: Calendar) -> Effects | None:
        return of_means(design, model)

    def r_lines(self) -> list[str]:
        start = ", start = c(family$linkfun(mean(d$y)), rep(0, ncol(L) - 1))" if self.link != "logit" else ""
        call = f'family <- binomial("{self.link}")\nfit <- glm(y ~ {{}}, family, d{start}, maxit = 100)'
        return wald_lines(self, call)

    def method_name(self) -> str:
        return (
            self.title if self.link == "logit" else f"binomial regression with {with_article(self.link)} link"
        )
