"""The public function and its result."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from ssd_core.mixed import _entry, _inputs, _uncertainty
from ssd_core.mixed._compile import Floats


class TTest(NamedTuple):
    """A two-sided Wald t test that one coefficient is zero, with Satterthwaite's degrees of freedom."""

    estimate: float
    se: float
    df: float
    statistic: float
    p_value: float


class MixedFit:
    """What `fit_mixed` found. Standard errors are worked out when first asked for.

    Attributes:
        loglik: The maximised log-likelihood (restricted, for REML), on lme4's scale.
        converged: Whether a maximum was reached. If not, the estimates are NaN or the last ones tried.
    """

    def __init__(self, data: tuple[Floats, int, bool, bool], summary: Floats) -> None:
        self._data = data
        self._summary = summary
        self.loglik: float = summary.item(_entry.LOGLIK)
        self.converged: bool = summary.item(_entry.STATUS) == _entry.CONVERGED

    @property
    def coef(self) -> Floats:
        """The coefficient of each column of x; NaN for a column that earlier ones explain."""
        return self._summary[_entry.FIRST_COEF : _entry.FIRST_COEF + self._data[1]]

    @property
    def sd(self) -> Floats:
        """The standard deviation of each random intercept, on the scale of the outcome or its log-odds."""
        return self._summary[_entry.FIRST_COEF + self._data[1] : self._first_parameter]

    @property
    def sigma(self) -> float:
        """The residual standard deviation; NaN for the binomial family, which has none."""
        return self._summary.item(_entry.SIGMA)

    @cached_property
    def se(self) -> Floats:
        """The standard error of each coefficient; NaN if the fit did not converge."""
        return np.sqrt(self._variance_and_df[0])

    def t_test(self, index: int) -> TTest:
        """Test the coefficient of column `index` of x. The p-value is NaN if the fit did not converge."""
        _, columns, binomial, _ = self._data
        if binomial:
            raise ValueError(
                "The t test is only for the gaussian family. For a binary outcome, compare the "
                "log-likelihoods of two fits, or refer coef / se to the normal distribution."
            )
        if not -columns <= index < columns:
            raise ValueError(f"x has no column {index}. Give an index from 0 to {columns - 1}.")
        estimate, se, df = self.coef.item(index), self.se.item(index), self._variance_and_df[1].item(index)
        statistic = estimate / se
        return TTest(estimate, se, df, statistic, 2 * float(stdtr(df, -abs(statistic))))

    def __repr__(self) -> str:
        return (
            f"MixedFit(loglik={self.loglik:.4f}, coef={self.coef}, sd={self.sd}, converged={self.converged})"
        )

    @property
    def _first_parameter(self) -> int:
        return _entry.FIRST_COEF + len(self._data[0]) - 1

    @cached_property
    def _variance_and_df(self) -> tuple[Floats, Floats]:
        data, point = _uncertainty.FitInputs(*self._data), self._summary[self._first_parameter :]
        if self.converged and not data.binomial:
            return _uncertainty.gaussian_uncertainty(data, point)
        unknown = np.full(data.columns, np.nan)
        return (_uncertainty.binomial_variances(data, point) if self.converged else unknown), unknown


def fit_mixed(
    y: ArrayLike, x: ArrayLike, groups: Iterable[ArrayLike], family: str = "gaussian", reml: bool = False
) -> MixedFit:
    """Fit a linear or logistic model with independent random intercepts.

    Args:
        y: One outcome for each patient; 0 or 1 for the binomial family.
        x: The fixed effects, a row for each patient. Include a column of ones for an intercept.
        groups: For each random intercept, an array of whole-number codes, one for each patient. Factors
            may be nested or crossed. A negative code means that the patient is in no group.
        family: "gaussian", or "binomial" (logit link, Laplace approximation).
        reml: Use restricted maximum likelihood. Gaussian only, and not for likelihood-ratio tests of x.

    Raises:
        ValueError: If the input is malformed. Data that are only hard to fit give `converged = False`.
    """
    binomial = _inputs.is_binomial(family, reml)
    table, columns = _inputs.build_table(y, x, groups)
    data = (table, columns, binomial, bool(reml))
    summary = _entry.fit()(*data)
    if summary.item(_entry.STATUS) == _entry.BAD_INPUT:
        raise ValueError(_inputs.describe_bad_values(table, columns, binomial))
    return MixedFit(data, summary)
