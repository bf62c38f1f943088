"""What each large-sample formula gives."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Effects:
    """One test's true effects on the scale of its estimates, and the covariance of those estimates."""

    value: np.ndarray
    covariance: np.ndarray
    method: str  # the formula, in words that can follow "by"
    df: float = np.inf

    @property
    def se(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal())
