"""What every model of a simulated objective or constraint offers.

At a design, let s be the latent standard deviation, e the variance of an estimate from further simulations,
and z the score that is required. Those simulations would move the mean with deviation s^2 / sqrt(s^2 + e),
and leave a deviation of sqrt(s^2 e / (s^2 + e)), as in Picheny and colleagues' (2013) expected quantile
improvement. So

    prospect           = (margin - z sqrt(s^2 e / (s^2 + e))) / (s^2 / sqrt(s^2 + e))
    chance of passing  = Phi((margin - z sqrt(e)) / sqrt(s^2 + e)), with e taken at the limit
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy import special

from ssd_core.search.observations import ObservedEstimates


class Surrogate(ABC):
    """Predictions are normal on a latent scale, which `to_latent` and `from_latent` tie to the output's."""

    observed: ObservedEstimates

    @abstractmethod
    def predict(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latent mean and standard deviation at each design."""

    @abstractmethod
    def to_latent(self, values: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def from_latent(self, latent: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def simulation_variance(self, latent: np.ndarray) -> np.ndarray:
        """The latent variance of an estimate from one simulation."""

    @abstractmethod
    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each estimate's latent prediction from all the others, and its standardised residual."""

    def under(self, hypotheses: Sequence[str]) -> Self:
        """The same surrogate, predicting under one hypothesis, or under one for each design."""
        return self

    def worst_cases(self, designs: np.ndarray, score: float | None = None) -> list[str]:
        """The hypothesis that decides each design's adequacy."""
        return [next(iter(self.observed.cases))] * len(designs)

    @property
    def required_score(self) -> float:
        return float(special.ndtri(self.observed.aim.confidence))

    def margin(self, latent: np.ndarray) -> np.ndarray:
        """How far on the right side of a constraint's limit each latent value lies."""
        aim = self.observed.aim
        return aim.direction * (latent - self.to_latent(np.array(aim.limit)))

    def prospect(self, designs: np.ndarray, simulations: float) -> np.ndarray:
        """The probit of the chance that a constraint's quantile will meet its limit after a batch there."""
        mean, deviation = self.predict(designs)
        variance, noise = np.square(deviation), self.simulation_variance(mean) / simulations
        updated_deviation = np.sqrt(noise * variance / (noise + variance))
        quantile_margin = self.margin(mean) - self.required_score * updated_deviation
        return quantile_margin / (variance / np.sqrt(noise + variance))

    def chance_of_passing(self, designs: np.ndarray, simulations: float, required_score: float) -> np.ndarray:
        """That fresh simulations, judged alone, would show a constraint to hold with this score."""
        mean, deviation = self.predict(designs)
        at_limit = self.to_latent(np.array([self.observed.aim.limit]))
        noise = self.simulation_variance(at_limit) / simulations
        spare = self.margin(mean) - required_score * np.sqrt(noise)
        return special.ndtr(spare / np.sqrt(np.square(deviation) + noise))

    def intervals(self, designs: np.ndarray) -> np.ndarray:
        """Rows of estimate, low and high, each limit one-sided at the confidence that is shown."""
        mean, deviation = self.predict(designs)
        reach = special.ndtri(self.observed.aim.shown_confidence) * deviation
        return self.from_latent(np.column_stack([mean, mean - reach, mean + reach]))
