import numpy as np
import pytest

from ssd_core.trial.engine.fitting import families


@pytest.mark.parametrize(
    ("terms", "y", "extra"),
    [(families.ordinal, [0, 1, 2, -1], [-0.3, 0.2]), (families.negative_binomial, [0, 1, 4, 9], [0.6])],
)
def test_each_term_is_the_derivative_of_the_one_before(terms, y, extra):
    predictor, step = np.array([[[-0.7], [0.2], [0.9], [1.4]]]), 1e-5
    y, extra = np.reshape(y, predictor.shape), np.array([extra])
    below, here, above = (np.array(terms(predictor + each, y, extra)) for each in (-step, 0, step))
    slopes = (above - below) / (2 * step)
    np.testing.assert_allclose(here[1:], [slopes[0], -slopes[1], slopes[2]], atol=1e-7)
