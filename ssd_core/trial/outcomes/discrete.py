"""Binary and ordinal outcomes."""

import numpy as np
from scipy import special

from ssd_core.trial.outcomes.cells import Cells
from ssd_core.trial.outcomes.distribution import Distribution, Draw
from ssd_core.trial.reader import PROBABILITY

MAX_CATEGORIES = 50


class Binary(Distribution):
    def __init__(self, cells: Cells) -> None:
        self.location = cells.location("probability", PROBABILITY)

    def draw(self, draw: Draw) -> np.ndarray:
        probability = special.expit(draw.pick(special.logit(self.location)) + draw.shift)
        if draw.latent is not None and np.ndim(draw.shift) < 3:
            return (draw.latent > -special.ndtri(probability)).astype(float)
        return (draw.uniform() > 1 - probability).astype(float)

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        return 1 - self.location[..., None], np.ones(1)


class Ordinal(Distribution):
    """Categories are numbered from 1. An odds ratio multiplies the odds of being above each cut."""

    def __init__(self, cells: Cells) -> None:
        reader, given = cells.reader, cells.reader.raw("probabilities")
        first = given[0] if isinstance(given, list) and isinstance(given[0], list) else given
        if not isinstance(first, list) or not 2 <= len(first) <= MAX_CATEGORIES:
            raise reader.mistake(
                "probabilities", f"Give a list, for between 2 and {MAX_CATEGORIES} categories."
            )
        rows = reader.rows("probabilities", len(first), "category", PROBABILITY)
        if len(rows) not in ((1,) if cells.effect_key else (1, len(cells.layout.arms))):
            raise reader.mistake(
                "probabilities", "Give control's list and odds_ratio, or a list for each arm."
            )
        for total in rows.sum(axis=1):
            if abs(total - 1) > 0.0051:
                raise reader.mistake("probabilities", f"They must add up to 1, not {total:.4g}.")
        below = np.minimum(rows.cumsum(axis=1)[:, :-1] / rows.sum(axis=1, keepdims=True), 1)
        row = np.zeros_like(cells.arm) if cells.null or len(rows) == 1 else cells.arm
        odds_ratio = cells.effect("odds_ratio")
        if cells.null and cells.null.scale == "odds_ratio":
            odds_ratio = cells.null.effect**cells.multiples
        elif cells.null and (cells.null.multiples or cells.null.level is not None):
            raise reader.mistake(
                "", "Its null hypothesis is known only for an odds ratio. State the null yourself."
            )
        self.cuts = special.logit(below)[row] - np.log(odds_ratio)[..., None]
        self.location = 1 + special.expit(-self.cuts).sum(axis=-1)

    def draw(self, draw: Draw) -> np.ndarray:
        latent = special.logit(draw.uniform()) + draw.shift
        category = np.ones(draw.shape)
        for cut in np.moveaxis(self.cuts, -1, 0):
            category += latent > draw.pick(cut)
        return category

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        return special.expit(self.cuts), np.ones(self.cuts.shape[-1])
