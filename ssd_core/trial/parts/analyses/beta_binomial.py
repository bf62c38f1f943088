"""The exact posterior probability for one or two proportions, under beta priors."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import special

from ssd_core.trial.engine.analyses.analysis import Obstacles, Situation
from ssd_core.trial.engine.analyses.design import DesignMatrix
from ssd_core.trial.engine.analyses.estimate import EffectEstimate
from ssd_core.trial.engine.analyses.sample import Sample
from ssd_core.trial.engine.outcomes.distribution import LINKS
from ssd_core.trial.engine.outcomes.generator import OutcomeModel
from ssd_core.trial.engine.part import Example
from ssd_core.trial.engine.r import text as r
from ssd_core.trial.engine.r.groups import one_sided
from ssd_core.trial.keys import fields
from ssd_core.trial.keys.fields import Keys, Number, Numbers, key
from ssd_core.trial.keys.tests import Test
from ssd_core.trial.parts.analyses.shares import (
    INVERSE_LINKS,
    R_LINKS,
    OfShares,
    counts_by_side,
    sides_of,
    wald_estimate,
)
from ssd_core.trial.reader import OPEN_UNIT, POSITIVE
from ssd_core.trial.words.nouns import Nouns
from ssd_core.trial.words.phrases import figure, listed

_NODES, _WEIGHTS = special.roots_hermitenorm(32)


class BetaPrior(Keys):
    a: Numbers = key(
        "Beta prior, a",
        "First shape of a beta prior, for all or for each arm",
        ...,
        start=1,
        allowed=POSITIVE,
        need="usual",
    )
    b: Numbers = key(
        "Beta prior, b", "Second shape of that prior", ..., start=2, allowed=POSITIVE, need="usual"
    )


class BetaBinomial(OfShares):
    name, title = "beta_binomial", "beta-binomial posterior probability"
    method = "Posterior probability under beta priors"
    examples = (
        Example(
            'type = "binary", probability = [0.3, 0.55]',
            'analysis = "beta_binomial", better = "higher", posterior = 0.95, prior = { a = 2, b = 3 }',
            "size = 30",
            0.6103,
            "Summed over all pairs of counts",
        ),
    )

    class Keys(Test):
        level: Number = key("Significance level", "Not used: give posterior", need="own")
        posterior: Number = fields.share(
            "Posterior probability",
            "The posterior probability that is success",
            allowed=OPEN_UNIT,
            start=0.975,
            need="required",
        )
        prior: BetaPrior | None = key("Prior", "For each arm's proportion", unstated="Beta(1, 1)")  # type: ignore[assignment]

    @cached_property
    def prior(self) -> np.ndarray:
        """By shape and arm."""
        self.reader.settled("prior", "Beta(1, 1)")
        return np.array(
            [self.reader["prior"].each(shape, len(self.layout.arms), "arm", default=1) for shape in "ab"]
        )

    @classmethod
    def is_usual(cls, situation: Situation) -> bool:
        return False

    def obstacles(self, model: OutcomeModel) -> Obstacles:
        if self.test.posterior is None or not self.prior.size:
            yield "posterior", "Give the posterior probability that is success, such as 0.975."

    def estimate(self, design: DesignMatrix, sample: Sample) -> EffectEstimate:
        """The statistic is the normal quantile of the posterior probability."""
        scale = self.scale
        events, sizes = counts_by_side(design, sample)
        sides = sides_of(design)
        prior_a, prior_b = (sides @ each / np.maximum(sides.sum(axis=2), 1) for each in self.prior)
        a, b = events + prior_a[:, None], sizes - events + prior_b[:, None]

        def statistic(null: float, sign: int) -> np.ndarray:
            if self.is_single:
                return -sign * special.ndtri(
                    special.betainc(a[0], b[0], np.clip(INVERSE_LINKS[scale](null), 0, 1))
                )
            distinct, which = np.unique(np.concatenate([a, b]).reshape(4, -1), axis=1, return_inverse=True)
            above = _probability_above(distinct[:2], distinct[2:], scale, null)
            return sign * special.ndtri(above)[which].reshape(a.shape[1:])

        return EffectEstimate(
            *wald_estimate(scale, a / (a + b), a + b + 1, self.is_single), own_statistic=statistic
        )

    def r_lines(self) -> list[str]:
        (link, inverse, _), lines = R_LINKS[self.scale], self.r_counts()
        for shape, prior, count in zip("ab", self.prior, ("events(i)", "sizes(i) - events(i)"), strict=True):
            of_sides = f"sapply({self.r_sides}, function(s) mean({r.vector(prior)}[sign(weights[i, ]) == s]))"
            lines.append(f"shape_{shape} <- function(i) {count} + {of_sides}")
        lines += self.r_wald("shape_a(i) / (shape_a(i) + shape_b(i))", "(shape_a(i) + shape_b(i) + 1)")
        below = f"pbeta({inverse}(null), a, b)"
        if not self.is_single:
            bound = f"{inverse}({link}(qbeta(u, a[2], b[2])) + null)"
            below = f"integrate(function(u) pbeta({bound}, a[1], b[1]), 0, 1, rel.tol = 1e-8)$value"
        last = 'if (alternative == "greater") below else 1 - below'
        return [*lines, *one_sided("a <- shape_a(i)", "b <- shape_b(i)", f"below <- {below}", last)]

    def method_name(self) -> str:
        return "a Bayesian beta-binomial model"

    def terms(self, nouns: Nouns) -> Iterator[str]:
        priors = dict.fromkeys(f"Beta({figure(a)}, {figure(b)})" for a, b in self.prior.T)
        yield f"{listed(priors)} priors" if len(self.layout.arms) > 1 else f"a {listed(priors)} prior"


def _probability_above(a: np.ndarray, b: np.ndarray, scale: str, null: float) -> np.ndarray:
    """That the first proportion exceeds the second by the null value. Integrates over the better known."""
    flipped = a[0] * b[0] / (a[0] + b[0]) ** 3 < a[1] * b[1] / (a[1] + b[1]) ** 3
    a, b = np.where(flipped, a[::-1], a), np.where(flipped, b[::-1], b)
    shapes, which = np.unique([a[1], b[1]], axis=1, return_inverse=True)
    quantiles = special.betaincinv(*shapes[..., None], special.ndtr(_NODES))[which]
    bound = INVERSE_LINKS[scale](LINKS[scale](quantiles) + np.where(flipped, -null, null)[:, None])
    below = special.betainc(a[0, :, None], b[0, :, None], np.clip(bound, 0, 1)) @ (_WEIGHTS / _WEIGHTS.sum())
    return np.clip(np.where(flipped, below, 1 - below), 0, 1)
