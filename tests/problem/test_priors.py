import numpy as np
import pytest
from scipy import stats

from ssd_core.inputs.errors import InputError
from ssd_core.problem.priors import prior_of, tidied

SHARES = np.array([0.01, 0.3, 0.5, 0.975])


def prior(**stated):
    return prior_of(tidied(stated, float))


@pytest.mark.parametrize(
    ("stated", "reference"),
    [
        ({"prior": "Normal", "Mean": -0.4, "SD": 0.1}, stats.norm(-0.4, 0.1)),
        ({"prior": "log-normal", "meanlog": -1, "sdlog": 0.5}, stats.lognorm(0.5, scale=np.exp(-1))),
        ({"prior": "lognormal", "mean": np.exp(0.5), "sd": stats.lognorm(1).std()}, stats.lognorm(1)),
        ({"prior": "beta", "shape1": 2, "shape2": 8}, stats.beta(2, 8)),
        ({"prior": "beta", "mean": 0.2, "sd": stats.beta(2, 8).std()}, stats.beta(2, 8)),
        ({"prior": "gamma", "shape": 4, "rate": 2}, stats.gamma(4, scale=0.5)),
        ({"prior": "gamma", "shape": 4, "scale": 2}, stats.gamma(4, scale=2)),
        ({"prior": "gamma", "mean": 2, "sd": 1}, stats.gamma(4, scale=0.5)),
        ({"prior": "uniform", "low": -1, "high": 3}, stats.uniform(-1, 4)),
    ],
)
def test_each_form_is_the_distribution_that_it_names(stated, reference):
    np.testing.assert_allclose(prior(**stated).quantile(SHARES), reference.ppf(SHARES))
    np.testing.assert_allclose([prior(**stated).below(each) for each in reference.ppf(SHARES)], SHARES)


@pytest.mark.parametrize(
    ("family", "reference"),
    [
        ("normal", stats.norm(3, 0.5)),
        ("lognormal", stats.lognorm(0.4, scale=0.05)),
        ("beta", stats.beta(2, 40)),
        ("beta", stats.beta(300, 100)),
        ("gamma", stats.gamma(3, scale=7)),
        ("uniform", stats.uniform(1, 2)),
    ],
)
def test_a_guess_with_an_interval_recovers_the_distribution(family, reference):
    found = prior(prior=family, guess=reference.median(), interval=list(reference.interval(0.95)))
    np.testing.assert_allclose(found.quantile(SHARES), reference.ppf(SHARES), rtol=1e-5)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"prior": "cauchy"}, "Unknown prior"),
        ({"mean": 1, "sd": 1}, "names no prior"),
        ({"prior": "normal", "mean": 1}, "takes mean and sd"),
        ({"prior": "normal", "mean": 1, "sd": 0}, "sd must be above 0"),
        ({"prior": "beta", "mean": 0.5, "sd": 0.6}, "No beta prior"),
        ({"prior": "normal", "guess": 0.4, "interval": [0.35, 1.2]}, "Try another family"),
        ({"prior": "beta", "guess": 0.4, "interval": [0, 0.9]}, "between 0 and 1"),
        ({"prior": "gamma", "guess": 5, "interval": [1, 3]}, "inside its interval"),
    ],
)
def test_a_bad_prior_is_named(stated, message):
    with pytest.raises(InputError, match=message):
        prior(**stated)
