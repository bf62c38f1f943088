"""What every way of allocating people to arms declares.

Each arm has a queue of people, as long as it could need. A person's place in it is the share of the planned
size that would have entered before them, and accrual turns that into a date. A look closes queues, or
lets people beyond the planned size in; those who have entered keep their dates.
"""

from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from ssd_core.trial.engine.batch import Groups
from ssd_core.trial.engine.part import Part
from ssd_core.trial.reader import Reader

if TYPE_CHECKING:
    from ssd_core.trial.engine.data import Data
    from ssd_core.trial.engine.layout.layout import Layout


class Allocation(Part):
    @abstractmethod
    def planned(self, trial: Reader, count: int, what: str) -> np.ndarray:
        """The units in each of `count` arms or sequences, which `what` names."""

    @abstractmethod
    def queues(
        self,
        layout: "Layout",
        rng: np.random.Generator,
        trials: int,
        sequences: Groups,
        units: Groups,
        enrolled: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """By trial and row: each person's place, and their date of entry."""

    @abstractmethod
    def close_arms(
        self,
        layout: "Layout",
        data: "Data",
        seen: "Data",
        date: np.ndarray,
        was_open: np.ndarray,
        is_open: np.ndarray,
    ) -> "Data":
        """`seen` is what was known at the look. The flags are by trial and arm."""

    @abstractmethod
    def resize(
        self, layout: "Layout", data: "Data", date: np.ndarray, size: np.ndarray
    ) -> tuple["Data", np.ndarray]:
        """To a multiple of the planned size. It also gives the multiple that is possible."""

    @abstractmethod
    def r_lines(self, layout: "Layout") -> list[str]:
        """The R functions `close_arms` and `resize`, which export/monitor.R and the rules call."""
