"""The variation of a normal or log-normal outcome, where it is stated as that of the error alone.

With error variance e, a correlation r that lasts within a person, and added effects of variance a,
    person's own variance  w = e / (1 - r)
    whole variance         T = (w + a) / (1 - icc - subcluster_icc)
so that each ICC is its level's share of T, and e is what a mixed model calls the residual.
"""

from dataclasses import dataclass

import numpy as np

from ssd_core.trial.outcomes.cells import Cells
from ssd_core.trial.reader import CORRELATION, NOT_NEGATIVE, PROBABILITY, SHARE


@dataclass(frozen=True)
class Variation:
    sd: np.ndarray  # cell: of the latent normal, which leaves out the added effects
    icc_scale: np.ndarray | float = 1  # sequence, occasion: from a share of T to a share of the latent normal


def from_residual(cells: Cells, error_sd: np.ndarray) -> Variation:
    own = error_sd**2 / (1 - _lasting_correlation(cells))
    clustered = sum(cells.in_clusters(key, SHARE) for key in ("icc", "subcluster_icc"))[:, None]
    added = cells.reader.number("person_sd", NOT_NEGATIVE, 0) ** 2 + sum(
        cells.in_clusters(key, NOT_NEGATIVE)[:, None] ** 2 for key in ("cluster_sd", "subcluster_sd")
    )
    whole = (own + added) / np.maximum(1 - clustered, 1e-6)
    latent = own + clustered * whole
    return Variation(np.sqrt(latent), (whole / latent)[:, 0])


def _lasting_correlation(cells: Cells) -> float:
    """The part of a person's correlation that stands for an effect of the person."""
    stated, key = cells.reader["person_correlation"], cells.outcome.given("residual_sd", "residual_cv")[0]
    if stated.table is None or cells.outcome.person_sd is not None:
        return 0
    pairs = stated.numbers("constant", CORRELATION)
    if stated.has("matrix"):
        matrix = stated.rows("matrix", len(cells.times), "visit or period", CORRELATION)
        pairs = matrix[~np.eye(*matrix.shape, dtype=bool)]
    if stated.has("floor"):
        pairs = stated.numbers("floor", PROBABILITY)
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
