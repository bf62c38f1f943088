"""The scales on which operating characteristics are nearly linear in the design and the assumptions."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from ssd_core.problem.model import Problem
from ssd_core.problem.ranges import Case

_LEAST_SPAN = 2.5  # of a real parameter: a cut-off with narrow bounds may bend power within them
_SPAN = 4.0  # of a parameter that can be zero or less, and so has no natural unit
_SPAN_OF_A_RANGE = 7.0  # wide enough that its middle is not taken on trust from its ends
_BETWEEN_CHOICES = 4.0
_APART = 1e-9  # enough that two choices do not share the effect of a count's value


class Coordinates:
    """Sizes are logged, and levels and shares become probits. The origin is amid the observed designs."""

    def __init__(self, problem: Problem, observed: np.ndarray) -> None:
        parameters = list(problem.parameters.values())
        extent = np.vstack([np.transpose([(each.low, each.high) for each in parameters]), observed])
        self._choices = {column: len(each.values) for column, each in enumerate(parameters) if each.values}
        self._is_ordered = np.array([not each.values for each in parameters])
        self._positive = (extent.min(axis=0) > 0) & self._is_ordered
        self._fractional = self._positive & (extent.max(axis=0) < 1)
        width = np.ptp(self._warp(extent), axis=0)
        self._width = np.where(width > 0, width, 1.0)
        is_integer = np.array([each.type == "integer" for each in parameters])
        natural = np.where(is_integer, 1.0, np.minimum(self._width / _LEAST_SPAN, 1.0))
        self._unit = np.where(self._positive, natural, self._width / _SPAN)
        self._centre = self._warp(observed).mean(axis=0)
        # For each column that is the log of a free count, that count at the origin.
        self.counts = {
            column: float(np.exp(self._centre[column]))
            for column, each in enumerate(parameters)
            if each.type == "integer" and self._positive[column] and each.low < each.high
        }

    def __call__(self, designs: np.ndarray) -> np.ndarray:
        """A choice is replaced by a column for each of its values, so that all are equally far apart."""
        points = (self._warp(designs) - self._centre) / self._unit * self._is_ordered
        indicators = []
        for column, count in self._choices.items():
            points += _APART * (column + 1) ** 0.5 * designs[:, [column]]
            indicators.append(_BETWEEN_CHOICES * (np.eye(count)[designs[:, column].astype(int)] - 1 / count))
        return np.hstack([points, *indicators])

    def relative(self, designs: np.ndarray) -> np.ndarray:
        """In shares of the range of the bounds and the data."""
        return (self._warp(designs) - self._centre) / self._width

    def _warp(self, designs: np.ndarray) -> np.ndarray:
        # Advice asks about designs beyond the bounds, where neither function need be defined.
        warped = np.log(np.maximum(designs, 1e-300), out=designs.astype(float), where=self._positive)
        warped[:, self._fractional] = special.ndtri(np.clip(designs[:, self._fractional], 1e-15, 1 - 1e-15))
        return warped


def case_coordinates(cases: Mapping[str, Case]) -> dict[str, np.ndarray]:
    """Each case's place in its range. A constraint with no range has one case, with no coordinates."""
    values = np.array([list(case.values.values()) for case in cases.values()])
    centred = (values - (values.min(axis=0) + values.max(axis=0)) / 2) / np.maximum(
        np.ptp(values, axis=0), 1e-300
    )
    return dict(zip(cases, _SPAN_OF_A_RANGE * centred, strict=True))
