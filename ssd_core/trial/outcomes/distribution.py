"""What every distribution offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Draw:
    """The request for one outcome's values, by trial, row and occasion."""

    rng: np.random.Generator
    shape: tuple[int, int, int]
    pick: Callable[[np.ndarray], np.ndarray]  # from a table of cells to each measurement's entry
    latent: np.ndarray | None  # standard normal; None if every measurement is independent
    shift: np.ndarray | float  # added on the link scale
    exposure: np.ndarray | float

    def normal(self) -> np.ndarray:
        return self.rng.standard_normal(self.shape) if self.latent is None else self.latent

    def uniform(self) -> np.ndarray:
        return self.rng.random(self.shape) if self.latent is None else special.ndtr(self.latent)


class Distribution(ABC):
    location: np.ndarray  # each cell's mean, median, probability or rate

    @abstractmethod
    def draw(self, draw: Draw) -> np.ndarray:
        """Values that rise with the latent normal."""

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        """If discrete: each cell's distribution function at its values, and the gaps between those."""
        raise NotImplementedError
