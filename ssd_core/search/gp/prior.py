"""Choose a kernel from the estimates and from what power surfaces are usually like.

Heights are in probits, or in standard deviations of a numeric output's means.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from ssd_core.problem.model import Problem
from ssd_core.search.gp.coordinates import Coordinates
from ssd_core.search.gp.process import Evidence, Kernel, log_evidence

# Medians and log-scale spreads of independent log-normal priors.
AMPLITUDE, AMPLITUDE_SPREAD = 1.0, 0.7
ROUGHNESS, ROUGHNESS_SPREAD = 0.012, 1.2
LENGTH, LENGTH_SPREAD = 1.0, 0.7
# Power bends over much the same ratio of sizes, however wide the user's bounds are.
LENGTH_IN_LOG_UNITS = 4.0
LENGTH_LIMITS = (0.6, 2.6)

ROUGHNESSES = np.array([0.004, 0.01, 0.02, 0.035, 0.06, 0.1, 0.17, 0.3])
USUALLY_SMOOTH = np.array([0.78, 0.14, 0.04, 0.02, 0.01, 0.007, 0.002, 0.0005])
OFTEN_JAGGED = np.array([0.2, 0.1, 0.1, 0.15, 0.15, 0.15, 0.1, 0.05])
LEVEL_EFFECT_SD = 0.12  # about that of an exact binomial test on 50 participants
CHANCE_OF_LEVEL_EFFECT = 0.04
_NEGLIGIBLE_CHANCE = 0.05
_MOST_POINTS = 200
_STEPS = 12


@dataclass(frozen=True)
class KernelPrior:
    median: Kernel
    log_spreads: np.ndarray
    roughness_chances: np.ndarray  # one for each of ROUGHNESSES
    integer_columns: list[int]  # those along which the surface each value may have an effect of its own

    @classmethod
    def of(cls, problem: Problem, coordinates: Coordinates) -> "KernelPrior":
        by_ratio = np.clip(LENGTH_IN_LOG_UNITS / coordinates.width, *LENGTH_LIMITS)
        lengths = np.where(coordinates.positive, by_ratio, LENGTH)
        free = problem.free_parameters
        counts = [
            column
            for column, (name, parameter) in enumerate(problem.parameters.items())
            if name in free and parameter.type == "integer"
        ]
        # Where the answer is one design, it can be simulated often enough to need no trust in smoothness.
        wary = bool(counts) and 1 in (len(free), len(problem.objectives))
        return cls(
            Kernel(AMPLITUDE, ROUGHNESS, lengths),
            np.array([AMPLITUDE_SPREAD, ROUGHNESS_SPREAD, *[LENGTH_SPREAD] * len(lengths)]),
            OFTEN_JAGGED if wary else USUALLY_SMOOTH,
            counts if len(free) > 1 else [],
        )


def tune(prior: KernelPrior, points: np.ndarray, values: np.ndarray, noise: np.ndarray) -> Kernel:
    """The most precise observations decide, which bounds the cost."""
    kept = np.argsort(noise, kind="stable")[:_MOST_POINTS]
    data = points[kept], values[kept], noise[kept]
    return _with_expected_jaggedness(_most_probable(prior, Evidence(*data)), prior, *data)


def _most_probable(prior: KernelPrior, evidence: Evidence) -> Kernel:
    def kernel(deviations: np.ndarray) -> Kernel:
        return Kernel.from_logs(prior.median.logs + prior.log_spreads * deviations)

    def cost(deviations: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = evidence(kernel(deviations))
        return deviations @ deviations / 2 - value, deviations - prior.log_spreads * gradient

    start = np.zeros(len(prior.log_spreads))
    options = {"maxfun": _STEPS, "maxiter": _STEPS, "gtol": 0.1}
    bounds = [(-5, 5)] * len(start)
    return kernel(
        optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    )


def _with_expected_jaggedness(
    kernel: Kernel, prior: KernelPrior, points: np.ndarray, values: np.ndarray, noise: np.ndarray
) -> Kernel:
    """Average over ways of being jagged, since "smooth" is likeliest until the evidence is overwhelming."""
    covariance = replace(kernel, roughness=0.0)(points, points)
    columns = prior.integer_columns
    evidence = [log_evidence(covariance, values, noise + roughness**2) for roughness in ROUGHNESSES]
    for column in columns:
        level_effects = LEVEL_EFFECT_SD**2 * (points[:, [column]] == points[:, column])
        evidence.append(log_evidence(covariance + level_effects, values, noise + ROUGHNESSES[0] ** 2))
    before = [*prior.roughness_chances, *(CHANCE_OF_LEVEL_EFFECT / len(columns) for _ in columns)]
    rough, with_effect = np.split(special.softmax(np.log(before) + evidence), [len(ROUGHNESSES)])
    return replace(
        kernel,
        roughness=max(np.sqrt(rough @ np.square(ROUGHNESSES)), ROUGHNESSES[0]),
        level_effects={
            column: LEVEL_EFFECT_SD * np.sqrt(chance)
            for column, chance in zip(columns, with_effect, strict=True)
            if chance > _NEGLIGIBLE_CHANCE
        },
    )
