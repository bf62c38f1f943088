"""Linear mixed models by REML, with Satterthwaite's degrees of freedom.

People have any covariance over occasions. Above them are up to two nested levels of random effects,
each absorbed in turn by Woodbury's identity. The gradient is carried back through the same steps.
The names follow `cross_products`; `by_x` is the derivative of the deviance by x.

With V the covariance of all measurements, and r the residuals of generalised least squares, the restricted
deviance (Patterson and Thompson, 1971) is, but for a constant,

    log|V| + log|X' V^-1 X| + r' V^-1 r

Absorbing a group's effects, whose covariance is G, with inflation = I + Z'WZ G:

    log|V|     gains log|inflation|
    D'WD       loses D'WZ G inflation^-1 Z'WD
    Z'WZ, Z'WD are multiplied by inflation^-1, for the level above

A contrast whose variance is s, with gradient g by the covariance parameters, has 2 s^2 / (g' C g) degrees of
freedom (Satterthwaite, 1946; Giesbrecht and Burns, 1985). C is twice the inverse Hessian of the deviance.
"""

from dataclasses import dataclass

import numpy as np

from ssd_core.trial.engine.batch import Batch
from ssd_core.trial.engine.fitting.covariance import Structure, consecutive
from ssd_core.trial.engine.fitting.cross_products import IndependentSums, PatternSums
from ssd_core.trial.engine.fitting.fit import Fit
from ssd_core.trial.engine.fitting.linear_algebra import (
    aliased,
    identity_for,
    inverse,
    inverse_without,
    log_determinant,
    product,
    times,
)
from ssd_core.trial.engine.fitting.minimise import DIFFERENCE, minimise, neighbours


@dataclass(frozen=True)
class Level:
    structure: Structure
    members: int = 1  # the groups of the level below that make up one of this


class _Absorbed:
    """One level's effects, with covariance G, folded into the weights of its groups."""

    def __init__(self, zwz: np.ndarray, zwd: np.ndarray, g: np.ndarray) -> None:
        inflation = np.eye(g.shape[-1]) + product(zwz, g)
        self.shrink = inverse(inflation)
        self.log_determinant = log_determinant(inflation).sum(axis=2)
        self.zwz, self.zwd = product(self.shrink, zwz), product(self.shrink, zwd)
        self.variance, self.effects = product(g, self.shrink), product(g, self.zwd)
        self.explained = _stacked(zwd).mT @ _stacked(self.effects)

    def backward(
        self, by_dwd: np.ndarray, by_zwz: np.ndarray | None, by_zwd: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By G, and by the two sums that came in, from the derivatives by those that went out."""
        scores, effects = ((_stacked(each) @ by_dwd).reshape(each.shape) for each in (self.zwd, self.effects))
        by_g = self.zwz - scores @ self.zwd.mT
        by_zwz_in, by_zwd_in = self.variance + effects @ self.effects.mT, -2 * effects
        if by_zwz is not None and by_zwd is not None:
            carried = self.shrink.mT @ by_zwd
            by_g -= _symmetric(self.zwz @ (by_zwz @ self.zwz + by_zwd @ self.zwd.mT))
            by_zwz_in += self.shrink.mT @ by_zwz @ self.shrink - _symmetric(carried @ self.effects.mT)
            by_zwd_in += carried
        return by_g, by_zwz_in, by_zwd_in


@dataclass(frozen=True, eq=False)
class _Reml(Batch):
    sums: IndependentSums | PatternSums
    person: Structure
    levels: tuple[Level, ...]
    unit: np.ndarray  # trial, 1, column, column: puts the outcome in residual standard deviations
    left_out: np.ndarray
    grouped: np.ndarray  # 1, group: whether the top level's group has effects

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, gradient, *_ = self.evaluate(points)
        return value, gradient

    def evaluate(self, points: np.ndarray, slopes: bool = True) -> tuple[np.ndarray, ...]:
        """The deviance, its gradient, the coefficients and their covariance."""
        structures = [self.person, *(level.structure for level in self.levels)]
        parameters = [points[..., at] for at in consecutive([each.count for each in structures])]
        factors = [structure.factor(each) for structure, each in zip(structures, parameters, strict=True)]
        weighted = self.sums.weighted(factors[0] @ factors[0].mT)
        value, dwd, zwz, zwd = weighted.log_determinant, weighted.dwd, weighted.zwz, weighted.zwd
        steps: list[_Absorbed] = []
        grouped = self.grouped[0, :, None, None]
        for level, factor in zip(self.levels, factors[1:], strict=True):
            g = (factor @ factor.mT)[:, :, None] * grouped
            steps.append(step := _Absorbed(_pooled(zwz, level.members), _pooled(zwd, level.members), g))
            value, dwd, zwz, zwd = value + step.log_determinant, dwd - step.explained, step.zwz, step.zwd

        dwd = dwd * self.unit
        information = identity_for(dwd[..., :-1, :-1], self.left_out[:, None])
        covariance = inverse_without(information, self.left_out[:, None])
        coefficients = times(covariance, dwd[..., :-1, -1])
        value = (
            value
            + log_determinant(information)
            + dwd[..., -1, -1]
            - (coefficients * dwd[..., :-1, -1]).sum(axis=2)
        )
        if not slopes:
            return value, value, coefficients, covariance

        by_dwd = _residual_form(coefficients)
        by_dwd[..., :-1, :-1] += covariance
        by_dwd *= self.unit
        by_zwz = by_zwd = None
        by_covariances = []
        for level, step in zip(self.levels[::-1], steps[::-1], strict=True):
            by_g, by_zwz, by_zwd = step.backward(by_dwd, by_zwz, by_zwd)
            by_zwz, by_zwd = (np.repeat(each, level.members, axis=2) for each in (by_zwz, by_zwd))
            by_covariances.append((by_g * grouped).sum(axis=2))
        by_covariances.append(weighted.by_covariance(by_dwd, by_zwz, by_zwd))
        parts = zip(structures, parameters, factors, by_covariances[::-1], strict=True)
        gradients = [structure.gradient(each, 2 * by @ factor) for structure, each, factor, by in parts]
        return value, np.concatenate(gradients, axis=-1), coefficients, covariance


def fit_linear_mixed(
    sums: IndependentSums | PatternSums, person: Structure, levels: tuple[Level, ...], grouped: np.ndarray
) -> Fit:
    """`levels` run upwards. `grouped` marks the groups that have effects, or is a single 1 if all do."""
    occasions = len(person.factor(np.zeros(person.count)))
    dd = sums.weighted(np.broadcast_to(np.eye(occasions), (len(sums.dd), 1, occasions, occasions))).dwd[:, 0]
    left_out = aliased(dd[:, :-1, :-1])
    least_squares = times(inverse_without(dd[:, :-1, :-1], left_out), dd[:, :-1, -1])
    moments = sums.moments(_residual_form(least_squares[:, None]))
    variance = np.trace(moments, axis1=1, axis2=2) / occasions
    variance = np.where(variance > 1e-14 * dd[:, -1, -1] / sums.count.sum(axis=-1).ravel(), variance, np.nan)
    unit = np.where(np.arange(dd.shape[1]) < dd.shape[1] - 1, 1, 1 / np.sqrt(variance[:, None]))
    reml = _Reml(sums, person, levels, (unit[:, :, None] * unit[:, None])[:, None], left_out, grouped[None])

    starts = [level.structure.small_start(len(dd)) for level in levels]
    minimum = minimise(reml, np.column_stack([person.start(moments / variance[:, None, None]), *starts]))
    _, _, coefficients, covariances = reml.evaluate(neighbours(minimum.point), slopes=False)

    def satterthwaite(contrasts: np.ndarray) -> np.ndarray:
        variances = ((contrasts @ covariances) * contrasts).sum(axis=-1)
        gradient = (variances[:, 1:] - variances[:, :1]) / DIFFERENCE
        return variances[:, 0] ** 2 / ((minimum.inverse_hessian @ gradient) * gradient).sum(axis=1)

    sd = np.sqrt(variance)[:, None]
    return Fit(coefficients[:, 0] * sd, covariances[:, 0] * sd[..., None] ** 2, left_out, satterthwaite)


def _residual_form(coefficients: np.ndarray) -> np.ndarray:
    """The matrix whose inner product with D'WD is the weighted sum of squared residuals."""
    weights = np.concatenate([-coefficients, np.ones((*coefficients.shape[:-1], 1))], axis=-1)
    return weights[..., :, None] * weights[..., None, :]


def _pooled(sums: np.ndarray | None, members: int) -> np.ndarray:
    assert sums is not None
    return sums if members == 1 else sums.reshape(*sums.shape[:2], -1, members, *sums.shape[3:]).sum(axis=3)


def _stacked(by_group: np.ndarray) -> np.ndarray:
    return by_group.reshape(*by_group.shape[:2], -1, by_group.shape[-1])


def _symmetric(matrices: np.ndarray) -> np.ndarray:
    return (matrices + matrices.mT) / 2
