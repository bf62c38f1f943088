"""The priors on the kernel, and the kernel that they lead to.

Heights are in probits, or in standard deviations of a numeric output's means. Lengths are in the units of
`Coordinates`. docs/method.md says how the numbers were chosen.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from ssd_core.problem.discreteness import DataKind
from ssd_core.search.gp.process import Kernel, MarginalLikelihood, log_evidence, same_level

# The smooth part: medians and log-scale spreads of independent log-normal priors.
AMPLITUDE, AMPLITUDE_SPREAD = 2.0, 0.7
LENGTH, LENGTH_SPREAD = 6.0, 0.7
# The nugget: each doubling is less likely than the last by this factor, which gives a heavy tail.
NUGGETS, NUGGET_DECAY = 0.003 * 2.0 ** np.arange(7), 0.25
# A discrete test of n participants moves power by about this over the square root of n.
LEVEL_EFFECT = 0.7
CHANCE_OF_LEVEL_EFFECT: dict[DataKind, float] = {"continuous": 0.02, "unknown": 0.7, "counts": 0.9}
_NEGLIGIBLE_CHANCE = 0.002
_MOST_POINTS = 200
_STEPS = 12


def fit_kernel(
    points: np.ndarray, values: np.ndarray, noise: np.ndarray, counts: Mapping[int, float], data: DataKind
) -> Kernel:
    """`counts` gives, for each column that is the log of a count, that count at the origin."""
    chance = CHANCE_OF_LEVEL_EFFECT[data]
    kept = np.argsort(noise, kind="stable")[:_MOST_POINTS]  # the most precise decide, which bounds the cost
    points, values, noise = points[kept], values[kept], noise[kept]
    kernel = median_kernel(points.shape[1])
    for _ in range(2):  # each part is fitted given the other, so that neither stands in for it
        jagged = np.diag(
            kernel(points, points) - replace(kernel, nugget=0.0, level_effects={})(points, points)
        )
        smooth = _most_probable(points, values, noise + jagged)
        kernel = _with_expected_jaggedness(smooth, points, values, noise, counts, chance)
        if np.mean(kernel.variance(points) - smooth.variance(points)) < noise.min():
            break
    return kernel


def median_kernel(columns: int) -> Kernel:
    return Kernel(AMPLITUDE, np.full(columns, LENGTH))


def _most_probable(points: np.ndarray, values: np.ndarray, noise: np.ndarray) -> Kernel:
    evidence, medians = MarginalLikelihood(points, values, noise), median_kernel(points.shape[1]).logs
    spreads = np.array([AMPLITUDE_SPREAD, *[LENGTH_SPREAD] * points.shape[1]])

    def cost(deviations: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = evidence(Kernel.from_logs(medians + spreads * deviations))
        return deviations @ deviations / 2 - value, deviations - spreads * gradient

    options = {"maxfun": _STEPS, "maxiter": _STEPS, "gtol": 0.1}
    start, bounds = np.zeros(len(medians)), [(-5, 5)] * len(medians)
    best = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return Kernel.from_logs(medians + spreads * best.x)


def _with_expected_jaggedness(
    kernel: Kernel,
    points: np.ndarray,
    values: np.ndarray,
    noise: np.ndarray,
    counts: Mapping[int, float],
    chance: float,
) -> Kernel:
    """Posterior mean variances, since "smooth" is the likeliest until the evidence is overwhelming."""
    covariance = kernel(points, points)
    variances = {column: LEVEL_EFFECT**2 / count for column, count in counts.items()}
    evidence = [log_evidence(covariance, values, noise + nugget**2) for nugget in NUGGETS]
    for column, variance in variances.items():
        jagged = covariance + variance * same_level(points, points, column)
        evidence.append(log_evidence(jagged, values, noise + NUGGETS[0] ** 2))
    by_nugget = NUGGET_DECAY ** np.arange(len(NUGGETS))
    by_level = [chance / len(counts) for _ in counts]
    prior = [*by_nugget / by_nugget.sum() * (1 - sum(by_level)), *by_level]
    of_nuggets, of_levels = np.split(special.softmax(np.log(prior) + evidence), [len(NUGGETS)])
    return replace(
        kernel,
        nugget=max(np.sqrt(of_nuggets @ np.square(NUGGETS)), NUGGETS[0]),
        level_effects={
            column: np.sqrt(probability * variance)
            for (column, variance), probability in zip(variances.items(), of_levels, strict=True)
            if probability > _NEGLIGIBLE_CHANCE
        },
    )
