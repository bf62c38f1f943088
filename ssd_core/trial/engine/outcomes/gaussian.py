"""Outcomes that are normal on their link scale, whose variation may be stated as that of the error alone.

With error variance e, a correlation r that lasts within a person, and added effects of variance a,
    person's own variance  w = e / (1 - r)
    whole variance         T = (w + a) / (1 - icc - subcluster_icc)
so that each ICC is its level's share of T, and e is what a mixed model calls the residual.
"""

from typing import Self

import numpy as np
from pydantic import model_validator

from ssd_core.trial.engine.outcomes.cells import Cells
from ssd_core.trial.engine.outcomes.distribution import Distribution
from ssd_core.trial.keys.outcomes import ADDED_EFFECTS, DataType, Linked


class GaussianKeys(Linked):
    @model_validator(mode="after")
    def _whole_is_not_added_to(self) -> Self:
        added, whole = self.given(*ADDED_EFFECTS), self.given("sd", "cv", "log_sd")
        if added and whole:
            residual = next(name for name in self.known() if name.startswith("residual"))
            raise ValueError(
                f"{whole[0]} is the whole variation, but {added[0]} adds to it. Give {residual} instead, "
                "or state the dependence by icc, person_correlation and correlations."
            )
        return self


class Gaussian(Distribution):
    """The latent normal and the added effects simply add up."""

    data = DataType.CONTINUOUS

    def __init__(self, cells: Cells, sd: np.ndarray) -> None:
        super().__init__(cells)
        self.sd, self.icc_scale = latent_variation(cells, sd)


def latent_variation(cells: Cells, error_sd: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
    """The SD of the latent normal by cell, and what turns a share of T into a share of its variance."""
    if not cells.outcome.given("residual_sd", "residual_cv"):
        return error_sd, 1
    own = error_sd**2 / (1 - _lasting_correlation(cells))
    clustered = (cells.in_clusters("icc") + cells.in_clusters("subcluster_icc"))[:, None]
    added = cells.reader.number("person_sd", default=0) ** 2 + sum(
        cells.in_clusters(key)[:, None] ** 2 for key in ("cluster_sd", "subcluster_sd")
    )
    whole = (own + added) / np.maximum(1 - clustered, 1e-6)
    latent = own + clustered * whole
    return np.sqrt(latent), (whole / latent)[:, 0]


def _lasting_correlation(cells: Cells) -> float:
    """The part of a person's correlation that stands for an effect of the person."""
    stated, key = cells.reader["person_correlation"], cells.outcome.given("residual_sd", "residual_cv")[0]
    if stated.table is None or cells.outcome.person_sd is not None:
        return 0
    pairs = stated.numbers("constant")
    if stated.has("matrix"):
        matrix = stated.rows("matrix", len(cells.times), "visit or period")
        pairs = matrix[np.not_equal(*np.indices(matrix.shape))]
    if stated.has("floor"):
        pairs = stated.numbers("floor")
    if not pairs.size or np.ptp(pairs):
        cells.reader.caution(
            key,
            "No part of this person_correlation lasts, so it is taken as that of the errors, and the "
            "residual as all of a person's variation. For a lasting part, add a floor or person_sd.",
        )
        return 0
    if pairs[0] == 1:
        raise stated.mistake("", f"A correlation of 1 leaves no error for {key} to describe. Lower it.")
    return float(pairs[0])
