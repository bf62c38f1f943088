from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from ssd_core.search.gp.process import (
    INTERCEPT_VARIANCE,
    RISE_PER_LENGTH_SCALE,
    Kernel,
    MarginalLikelihood,
    Posterior,
    log_evidence,
)

KERNEL = Kernel(amplitude=0.8, nugget=0.1, length_scales=np.array([0.4, 1.5]))


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    points, noise = rng.uniform(-0.5, 0.5, (30, 2)), rng.uniform(0.01, 0.1, 30)
    return points, np.sin(5 * points[:, 0]) + points[:, 1] + rng.normal(0, np.sqrt(noise)), noise


@pytest.fixture
def scikit_learn(data):
    """The same process, on points already divided by the length scales."""
    points, values, noise = data
    trend = INTERCEPT_VARIANCE + RISE_PER_LENGTH_SCALE**2 * kernels.DotProduct(1e-12)
    kernel = trend + KERNEL.amplitude**2 * kernels.Matern(nu=2.5) + kernels.WhiteKernel(KERNEL.nugget**2)
    return GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(
        points / KERNEL.length_scales, values
    )


def test_the_posterior_matches_scikit_learn(data, scikit_learn):
    new = np.random.default_rng(1).uniform(-0.6, 0.6, (15, 2))
    mean, covariance = scikit_learn.predict(new / KERNEL.length_scales, return_cov=True)
    posterior = Posterior(KERNEL, *data)
    np.testing.assert_allclose(posterior.predict(new), (mean, np.sqrt(np.diag(covariance))), atol=1e-6)
    np.testing.assert_allclose(posterior.covariance(new), covariance, atol=1e-6)


def test_the_evidence_matches_scikit_learn(data, scikit_learn):
    points, values, noise = data
    expected = scikit_learn.log_marginal_likelihood_value_ + len(values) / 2 * np.log(2 * np.pi)
    assert MarginalLikelihood(points, values, noise + KERNEL.nugget**2)(KERNEL)[0] == pytest.approx(
        expected, abs=1e-5
    )
    assert log_evidence(KERNEL(points, points), values, noise) == pytest.approx(expected, abs=1e-5)


def test_the_evidences_gradient_matches_finite_differences(data):
    evidence = MarginalLikelihood(*data)
    numerical = optimize.approx_fprime(KERNEL.logs, lambda logs: evidence(Kernel.from_logs(logs))[0], 1e-6)
    np.testing.assert_allclose(evidence(KERNEL)[1], numerical, atol=1e-3)


def test_leaving_one_out_equals_refitting_without_it(data):
    points, values, noise = data
    means, deviations = Posterior(KERNEL, *data).left_out()
    for row in range(len(values)):
        others = np.arange(len(values)) != row
        mean, deviation = Posterior(KERNEL, points[others], values[others], noise[others]).predict(
            points[[row]]
        )
        expected = mean[0], np.sqrt(deviation[0] ** 2 + noise[row])
        assert (means[row], deviations[row]) == pytest.approx(expected, abs=1e-5)


def test_a_tooth_is_shared_by_designs_with_the_same_value():
    points, with_effect = (
        np.array([[0.1, 0.0], [0.1, 0.3], [0.2, 0.3]]),
        replace(KERNEL, level_effects={0: 0.5}),
    )
    added = with_effect(points, points) - KERNEL(points, points)
    np.testing.assert_allclose(
        added, 0.25 * np.array([[1, 1, 0], [1, 1, 0], [0, 0, np.exp(-0.1)]]) * np.exp(-0.1), atol=1e-12
    )
    np.testing.assert_allclose(with_effect.variance(points), np.diag(with_effect(points, points)))
