"""Solve many sets of estimating equations at once, by Newton's method.

    step = information^-1 score

A root is reached when step' score is negligible. A step that leaves the parameters' range is halved.
"""

from typing import Protocol, Self

import numpy as np

from ssd_core.trial.engine.fitting.linear_algebra import inverse_without, times

_ITERATIONS = 60
_TOLERANCE = 1e-10  # the squared length of a step, in standard errors


class Equations(Protocol):
    def take(self, trials: np.ndarray) -> Self: ...

    def __call__(self, parameters: np.ndarray, /) -> tuple[np.ndarray, np.ndarray]:
        """The score and the information; NaN outside the parameters' range."""


def solve(
    equations: Equations, start: np.ndarray, left_out: np.ndarray, longest_step: float = 3
) -> tuple[np.ndarray, np.ndarray]:
    """The roots and the inverse information there, or NaN."""
    roots, covariances = np.full(start.shape, np.nan), np.full((*start.shape, start.shape[1]), np.nan)
    trials, point, previous = np.arange(len(start)), start, start
    for _ in range(_ITERATIONS):
        score, information = equations(point)
        covariance = inverse_without(information, left_out)
        step = times(covariance, score)
        length = np.abs((step * score).sum(axis=1))
        done, outside = length < _TOLERANCE, ~np.isfinite(length)[:, None]
        roots[trials[done]], covariances[trials[done]] = (point + step)[done], covariance[done]
        hopeless = outside[:, 0] & ~(np.abs(point - previous).max(axis=1) > 1e-6)
        step *= np.minimum(1, longest_step / np.abs(step).max(axis=1, keepdims=True))
        point, previous = (
            np.where(outside, (point + previous) / 2, point + step),
            np.where(outside, previous, point),
        )
        left = np.flatnonzero(~done & ~hopeless)
        if not left.size:
            break
        if left.size < len(trials):
            equations = equations.take(left)
            trials, point, previous, left_out = trials[left], point[left], previous[left], left_out[left]
    return roots, covariances
