"""Generalised estimating equations, with a sandwich variance that is corrected for few clusters."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

from ssd_core.trial.engine.analyses.analysis import NUMERIC, Obstacles, Situation, Supports
from ssd_core.trial.engine.analyses.design import DesignMatrix
from ssd_core.trial.engine.analyses.estimate import EffectEstimate, Effects
from ssd_core.trial.engine.analyses.regression import (
    FamilyName,
    Regression,
    by_group,
    family_key,
    from_fit,
    may_leave_its_range,
    sandwich_df,
)
from ssd_core.trial.engine.analyses.sample import Sample
from ssd_core.trial.engine.approximation.means import of_means, residual_df
from ssd_core.trial.engine.decisions.calendar import Calendar
from ssd_core.trial.engine.fitting.fit import constant_df
from ssd_core.trial.engine.fitting.gee import fit_gee
from ssd_core.trial.engine.outcomes.generator import OutcomeModel
from ssd_core.trial.engine.part import Example
from ssd_core.trial.engine.r.regression import CONTRASTS, model_lines, sandwich_df_line
from ssd_core.trial.keys.fields import key, option
from ssd_core.trial.keys.outcomes import DataType
from ssd_core.trial.keys.tests import Test
from ssd_core.trial.words.nouns import Nouns
from ssd_core.trial.words.phrases import with_article

_CORRECTIONS = {
    "mancl_derouen": "Mancl and DeRouen's corrected sandwich variance",
    "kauermann_carroll": "Kauermann and Carroll's corrected sandwich variance",
    "none": "an uncorrected sandwich variance",
}
_SANDWICH = """\
# geepack has no small-sample correction, so the sandwich is built from each cluster's score and leverage.
X <- model.matrix(fit)
mu <- as.vector(fitted(fit))
sd <- sqrt(family$variance(mu))
D <- X * family$mu.eta(family$linkfun(mu)) / sd
parts <- lapply(split(seq_len(nrow(d)), d${unit}), function(i) {{
  weighted <- solve(diag(1 - alpha, length(i)) + alpha, D[i, , drop = FALSE])
  list(information = crossprod(weighted, D[i, , drop = FALSE]),
       score = crossprod(weighted, (d$y - mu)[i] / sd[i]))
}})
to_power <- function(m, k) with(eigen(m, symmetric = TRUE), vectors %*% (pmax(values, 1e-12)^k * t(vectors)))
root <- to_power(Reduce(`+`, lapply(parts, `[[`, "information")), -1 / 2)
V <- Reduce(`+`, lapply(parts, function(part) {{
  rest <- diag(ncol(X)) - root %*% part$information %*% root
  tcrossprod(root %*% to_power(rest, {power}) %*% root %*% part$score)
}}))
dimnames(V) <- list(names(b), names(b))"""


class Gee(Regression):
    name, title = "gee", "generalised estimating equations (GEE)"
    method = "Mancl and DeRouen's sandwich; t on the clusters less their parameters"
    supports = Supports(
        data=NUMERIC,
        clusters="yes",
        schedules=True,
        covariates=True,
        contrasts="any",
        one_arm=True,
        visits="all",
    )
    examples = (
        Example(
            'type = "normal", mean = [0, 0.5], sd = 1, icc = 0.2',
            'analysis = "gee"',
            "size = 12, clusters.size = 10",
            0.5656,
            "The noncentral t of the clusters' means, with the variance raised by 12 / 11",
        ),
    )

    class Keys(Test):
        working: Annotated[str | None, option("exchangeable", "independence")] = key(
            "Working correlation",
            "The working correlation",
            start="independence",
            unstated="Exchangeable",
            when=lambda at: at.trial.has("clusters") or at.trial.has_occasions,
            unused="each person is measured once",
        )
        correction: Annotated[str | None, option(*_CORRECTIONS)] = key(
            "Correction",
            "Of the sandwich variance",
            start="kauermann_carroll",
            unstated="Mancl and DeRouen's",
        )
        family: FamilyName = family_key()

    @classmethod
    def is_usual(cls, situation: Situation) -> bool:
        return situation.is_followed and situation.data in (DataType.BINARY, DataType.COUNT)

    @classmethod
    def families(cls, test: Any, outcome: Any, subgroups: list[str]) -> tuple[str, ...]:
        if outcome.part.data is not DataType.BINARY:
            return ("poisson", "gaussian") if outcome.part.data is DataType.COUNT else ("gaussian",)
        unbounded = ("poisson", "gaussian") if test.asked_scale == "ratio" else ("gaussian", "poisson")
        return unbounded if may_leave_its_range(test, subgroups) else ("binomial", *unbounded)

    def obstacles(self, model: OutcomeModel) -> Obstacles:
        if self.data is DataType.ORDINAL and self.test.family is None:
            yield "analysis", 'gee has no ordinal model. Use mixed, or family = "gaussian" for the scores.'

    def estimate(self, design: DesignMatrix, sample: Sample) -> EffectEstimate:
        test = self.test
        data, clusters = by_group(design, sample, sample.units)
        is_exchangeable = test.working != "independence"
        fit = fit_gee(
            data, clusters, self.family, self.link, is_exchangeable, test.correction or "mancl_derouen"
        )
        return from_fit(design, sample, replace(fit, df=constant_df(sandwich_df(design, sample))))

    def largest_array(self, design: DesignMatrix, measurements: float) -> float:
        rows = measurements / self.timing.count if design.loadings else self.layout.units.sum()
        return max(super().largest_array(design, measurements), rows * (design.contrasts.shape[1] + 1) ** 2)

    def formula(self, design: DesignMatrix, model: OutcomeModel, calendar: Calendar) -> Effects | None:
        effects = of_means(design, model, residual_df(design, model))
        return replace(effects, ignores=("the working correlation",)) if self.timing.count > 1 else effects

    def r_lines(self) -> list[str]:
        contrasts, fixed = model_lines(self)
        test, unit = self.test, "cluster" if self.layout.has_clusters else "person"
        start = ""
        if self.family == "binomial" and self.link != "logit":
            start = ", mustart = rep(mean(y), length(y))"

        def fit(working: str) -> str:
            options = f'id = {unit}, corstr = "{working}"{start}, control = control'
            return f"fit <- geepack::geeglm(y ~ {fixed}, family, d, {options})"

        lines = [
            f"d <- d[order(d${unit}), ]",
            f'family <- {self.family}("{self.link}")',
            "control <- geepack::geese.control(epsilon = 1e-8, maxit = 100)",
            fit(test.working or "exchangeable"),
            "alpha <- max(0, fit$geese$alpha)",
        ]
        if test.working != "independence":
            lines += [
                "# A negative working correlation is taken as zero.",
                f"if (alpha == 0) {fit('independence')}",
            ]
        power = {"none": None, "kauermann_carroll": "-1 / 2"}.get(test.correction or "", "-1")
        sandwich = _SANDWICH.format(unit=unit, power=power) if power else "V <- vcov(fit)"
        return [*contrasts, *lines, "b <- coef(fit)", sandwich, sandwich_df_line(self, unit), CONTRASTS]

    def method_name(self) -> str:
        return "generalised estimating equations"

    def terms(self, nouns: Nouns) -> Iterator[str]:
        yield f"{with_article(self.link)} link"
        yield f"an {self.test.working or 'exchangeable'} working correlation"
        yield _CORRECTIONS[self.test.correction or "mancl_derouen"]
