"""The scales on which operating characteristics are nearly linear in the design."""

import numpy as np
from scipy import special

from ssd_core.problem.model import Problem


class Coordinates:
    """Sizes are logged, and levels and shares become probits. Bounds and data then span a unit cube."""

    def __init__(self, problem: Problem, observed: np.ndarray) -> None:
        bounds = [(parameter.low, parameter.high) for parameter in problem.parameters.values()]
        extent = np.vstack([np.transpose(bounds), observed])
        self.positive = extent.min(axis=0) > 0
        self._fractional = self.positive & (extent.max(axis=0) < 1)
        warped = self._warp(extent)
        self._centre = (warped.min(axis=0) + warped.max(axis=0)) / 2
        self.width = np.where(np.ptp(warped, axis=0) > 0, np.ptp(warped, axis=0), 1.0)

    def __call__(self, designs: np.ndarray) -> np.ndarray:
        return (self._warp(designs) - self._centre) / self.width

    def _warp(self, designs: np.ndarray) -> np.ndarray:
        # Advice asks about designs beyond the bounds, where neither function need be defined.
        warped = np.log(np.maximum(designs, 1e-300), out=designs.astype(float), where=self.positive)
        warped[:, self._fractional] = special.ndtri(np.clip(designs[:, self._fractional], 1e-15, 1 - 1e-15))
        return warped
