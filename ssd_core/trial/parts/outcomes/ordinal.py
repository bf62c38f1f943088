"""An ordinal outcome. Categories are numbered from 1."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ssd_core.trial.claims.claim import (
    near,
)
from ssd_core.trial.claims.dependence import (
    OutcomeClaims,
    dependence_of,
    latent_of,
)
from ssd_core.trial.claims.layout import missing_claims
from ssd_core.trial.claims.location import (
    LOGIT,
    Location,
    Response,
    effect_claims,
    effect_keys,
    link_claims,
    with_effect,
)
from ssd_core.trial.claims.outcome import DrawnOutcome
from ssd_core.trial.engine.analyses.analysis import Analysis
from ssd_core.trial.engine.outcomes.cells import Cells
from ssd_core.trial.engine.outcomes.distribution import Distribution, Draw
from ssd_core.trial.engine.part import Example
from ssd_core.trial.keys.fields import NumberRows, key
from ssd_core.trial.keys.outcomes import DataType, Linked, NotNormal, effect
from ssd_core.trial.reader import PROBABILITY
from ssd_core.trial.words.arms import MOST_VALUES_LISTED, in_arm, outside_subgroups
from ssd_core.trial.words.nouns import Nouns, Wording
from ssd_core.trial.words.phrases import listed, rounded

MAX_CATEGORIES = 50


class Ordinal(Distribution):
    name = title = adjective = "ordinal"
    drawn_from, link, starts_with_effect = "a multinomial distribution", "log odds", True
    data = DataType.ORDINAL
    examples = (
        Example(
            'type = "ordinal", probabilities = [0.3, 0.3, 0.25, 0.15], odds_ratio = 1.5',
            'analysis = "t_test"',
            "size = 150",
            0.4957,
            "20,000 trials in R, with sample and t.test",
            tolerance=0.007,
        ),
    )

    class Keys(NotNormal, Linked):
        scales = ("observed", "latent_logistic", "latent_normal")

        probabilities: NumberRows = key(
            "Share in each category",
            "Of each category, lowest first",
            start=[0.35, 0.3, 0.2, 0.15],
            allowed=PROBABILITY,
            need="required",
            group="Stated as",
        )
        odds_ratio: NumberRows = effect("Odds ratio", "Of being above each cut", 2)

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells)
        reader, given = cells.reader, cells.reader.raw("probabilities")
        first = given[0] if isinstance(given, list) and isinstance(given[0], list) else given
        if not isinstance(first, list) or not 2 <= len(first) <= MAX_CATEGORIES:
            raise reader.mistake(
                "probabilities", f"Give a list, for between 2 and {MAX_CATEGORIES} categories."
            )
        rows = reader.rows("probabilities", len(first), "category")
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

    def estimated_by(self, analysis: Analysis) -> np.ndarray:
        return -self.cuts if analysis.scale == "odds_ratio" else super().estimated_by(analysis)

    def stated_values(self, scale: str) -> list[np.ndarray]:
        return [-special.logit(special.expit(self.cuts).clip(1e-9, 1 - 1e-9)).mean(axis=-1)]

    def knows_null(self, analysis: Analysis) -> bool:
        return True

    def wording(self, nouns: Nouns) -> Wording:
        return Wording(
            "mean category",
            "odds ratio",
            "odds_ratio",
            is_brief=False,
            note="odds of a higher category",
        )

    def as_tested(self, analysis: Analysis, nouns: Nouns) -> tuple[Wording, np.ndarray]:
        if analysis.scale == "odds_ratio" or analysis.is_of_ranks:
            return self.wording(nouns), self.location
        return Wording("mean category", "difference in mean category", "difference"), self.location

    def on_scale(self, values: np.ndarray, scale: str) -> np.ndarray:
        if scale != "odds_ratio":
            return super().on_scale(values, scale)
        is_used = np.isfinite(self.cuts).all(axis=(0, 1, 2))
        return -self.cuts[..., is_used] if is_used.any() else self.stated_values(scale)[0][..., None]

    def course(self, effects: np.ndarray, nouns: Nouns) -> str:
        return f"{super().course(effects, nouns)} across the cuts"

    def sentences(self, analysis: Analysis | None, nouns: Nouns, of_it: str) -> Iterator[str]:
        shares = category_shares(self, analysis)
        rows = (
            f"{listed(f'{rounded(100 * each)}%' for each in row)} {in_arm(self.cells.layout, arm)}"
            for arm, row in enumerate(shares if shares.size <= MOST_VALUES_LISTED else shares[:1])
        )
        yield f"From lowest to highest, the categories{of_it} hold {', and '.join(rows)}."

    @staticmethod
    def claims(outcome: DrawnOutcome) -> OutcomeClaims:
        given, observed = outcome.reader.raw("probabilities"), outcome.observed
        rows = outcome.reader.rows(
            "probabilities", len(given[0] if isinstance(given[0], list) else given), ""
        )
        row = outcome.arm * (len(rows) > 1 and not outcome.null)
        above = (1 - rows.cumsum(axis=1)[:, :-1] / rows.sum(axis=1, keepdims=True)).clip(0).round(12)
        odds_ratio = outcome.effect("odds_ratio")
        cuts = [
            Response(
                outcome,
                1.0 * (outcome.value > at + 1),
                observed,
                with_effect(each[row], "odds_ratio", odds_ratio),
                LOGIT,
            )
            for at, each in enumerate(above.T)
        ]

        def in_r(cells: np.ndarray, condition: str) -> str:
            return f"mean({outcome.r_rows(cells)}$y {condition})" if outcome.is_plain(cells) else ""

        claims = []
        for where, cells in outcome.groups(odds_ratio, by_visit=True):
            stated = -np.diff([1, *(each.stated[cells][0] for each in cuts), 0]).round(12)
            shares = -np.diff([each.level(cells) for each in cuts], axis=0, prepend=1, append=0)
            keys = ["probabilities", *(effect_keys(outcome) if outcome.arm[cells][0] else ())]
            claims += [
                near(
                    outcome.quantity(f"Share in category {at + 1}", where, *keys), *each, cuts[0].slack(cells)
                ).by(in_r(cells, f"== {at + 1}"))
                for at, each in enumerate(zip(stated, shares, strict=True))
            ]
        middle = int(abs(above[0] - 0.5).argmin())
        scale = "odds_ratio" if outcome.given("odds_ratio") or (outcome.null and outcome.null.scale) else ""
        claims += [
            *effect_claims(
                outcome,
                Location("", above[row, middle], scale, odds_ratio),
                cuts[middle].level,
                in_r=lambda cells: in_r(cells, f"> {middle + 1}"),
            ),
            *link_claims(cuts[middle]),
            *dependence_of(outcome, outcome.value, observed, cuts[middle]),
            *missing_claims(outcome),
        ]
        return OutcomeClaims(claims, lambda: latent_of(outcome, outcome.value, observed))


def category_shares(distribution: Distribution, analysis: Analysis | None = None) -> np.ndarray:
    """By arm and category."""
    return np.diff(
        outside_subgroups(distribution.cells, distribution.steps()[0], analysis), prepend=0, append=1
    )
