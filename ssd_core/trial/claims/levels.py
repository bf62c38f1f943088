"""ICCs, correlations and added effects, from the covariance at each level of the trial."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ssd_core.trial.claims.claim import UNMEASURED, VARIANCE, Claim, Jackknife, Scale, near, positive
from ssd_core.trial.claims.outcome import ADDED_KEYS, LOGISTIC_VARIANCE, DrawnOutcome, numbered
from ssd_core.trial.claims.pairs import (
    LAST_OCCASIONS,
    Latent,
    Pairs,
    averaged,
)
from ssd_core.trial.claims.stated import number_in
from ssd_core.trial.engine.r import text as r

_APPROXIMATE = 0.03  # of a stated value: series are cut short, and observed correlations matched on a grid


class DependenceClaims:
    """Where several stated effects add up to one covariance, each is measured with the others as stated."""

    def __init__(
        self, outcome: DrawnOutcome, latent: Latent | None, spread: np.ndarray | float = 0, r_values: str = ""
    ) -> None:
        """`r_values` turns R's rows into those of the values that are correlated, if these can be seen."""
        is_simple = not (
            outcome.given(*ADDED_KEYS)
            or outcome.slopes
            or outcome.trial.reader["clusters"].has("subclusters")
        )
        self._r_values = r_values if is_simple else ""
        self._outcome, self._reader = outcome, outcome.reader
        self._pairs = Pairs(outcome.pooled, latent) if latent else None
        self._is_linked = bool(latent and latent.variance is not None and np.isnan(latent.variance))
        self._slack = 0 if latent and latent.variance is None else _APPROXIMATE
        tables = [
            outcome.in_clusters(key) for key in ("icc", "subcluster_icc", "cluster_sd", "subcluster_sd")
        ]
        self._kinds = _seen(
            numbered(
                *tables,
                np.asarray(spread),
                outcome.person_effects.diagonal(),
                outcome.trial.is_clustered[:, None, None],
            )
        )
        self._effects = outcome.person_effects[LAST_OCCASIONS, LAST_OCCASIONS]
        places = np.arange(self._kinds.shape[1])
        self._apart = np.broadcast_to(places - places[:, None], (len(self._kinds), *self._effects.shape))

    def claims(self) -> Iterator[Claim]:
        for level, key, what in (
            ("cluster", "icc", "ICC"),
            ("subcluster", "subcluster_icc", "Subcluster ICC"),
        ):
            yield from self._of_clusters(what, key, partial(self._share, level))
            yield from self._of_clusters(
                f"SD between {level}s", f"{level}_sd", partial(self._part, level), VARIANCE
            )
        yield from self._correlations("cluster")
        yield from self._correlations("person")
        yield from self._person_effects()

    def residuals(self, what: str, key: str, scale: Scale) -> Iterator[Claim]:
        """The error is a person's own variation, less what lasts in them."""
        stated, pattern = self._outcome.by_arm(key), self._pattern("person_correlation")
        others = pattern[self._apart[0] != 0]
        lasting = number_in(
            self._reader["person_correlation"],
            "floor",
            others[0] if others.size and not np.ptp(others) else 0,
        )
        if self._outcome.given("person_sd") or (
            self._has("person_correlation", "decay") and not self._has("person_correlation", "floor")
        ):
            lasting = 0
        # With errors that are independent, what visits share beyond the stated effects is not error.
        is_independent = self._outcome.given("person_sd") and not self._outcome.given("person_correlation")
        shared = np.nan_to_num(self._measure(self._apart > 0, self._own)) if is_independent else 0
        for where, cells in self._outcome.groups(stated):
            own = self._measure(self._same(cells), self._own) * (1 - lasting) - shared
            yield near(self._outcome.quantity(what, where, key), stated[cells][0], own, scale=scale)

    def _of_clusters(
        self, what: str, key: str, measure: Callable[[np.ndarray], Jackknife], scale: Scale | None = None
    ) -> Iterator[Claim]:
        outcome, trial = self._outcome, self._outcome.trial
        if not outcome.given(key):
            return
        stated = outcome.in_clusters(key)
        clustered = trial.is_clustered[:, None, None] & (trial.is_clustered.all() | ~outcome.is_baseline)
        for where, cells in outcome.groups(stated):
            if (cells & clustered).any():
                value, measured = stated[cells][0], self._measure(self._same(cells), measure)
                words = outcome.quantity(what, where, key)
                if scale:
                    yield near(words, value, measured, self._slack * value**2, scale)
                else:
                    yield near(words, value, measured, self._slack * value).by(
                        self._in_r("icc_of", cells & clustered)
                    )

    def _correlations(self, level: str) -> Iterator[Claim]:
        key, outcome = f"{level}_correlation", self._outcome
        if not outcome.given(key):
            return
        pattern, times = self._pattern(key), outcome.times[LAST_OCCASIONS]
        variance = self._own if level == "person" else lambda at: self._part(level, at)

        def correlation(at: np.ndarray) -> Jackknife:
            if level == "person" and outcome.is_logistic:
                return self._own(at) / (self._own(at) + LOGISTIC_VARIANCE)
            return variance(at) / np.sqrt(
                np.prod([positive(variance(end)) for end in self._ends(at)], axis=0)
            )

        def in_r(at: np.ndarray) -> str:
            if outcome.trial.is_clustered.any() != outcome.trial.is_clustered.all():
                return ""
            pairs = np.array(np.nonzero(at[0])) + 1 + len(outcome.times) - len(times)
            return self._in_r("correlation_of", outcome.exists, r.text(level), *map(r.vector, pairs))

        def claim(where: str, stated: float, measured: Jackknife, *keys: str) -> Claim:
            words = outcome.quantity(f"Correlation within a {level}", where, ".".join([key, *keys]))
            return near(words, stated, measured, self._slack * abs(stated))

        if self._has(key, "constant"):
            yield claim("", pattern[0, 1], self._measure(self._apart > 0, correlation)).by(
                in_r(self._apart > 0)
            )
        elif self._has(key, "matrix"):
            for first, second in zip(*np.triu_indices(len(times), 1), strict=True):
                at = (self._apart == second - first) & (times == times[second])
                where = f"between {times[first]:g} and {times[second]:g}"
                yield claim(where, pattern[first, second], self._measure(at, correlation), "matrix").by(
                    in_r(at)
                )
        else:
            found = {
                lag: self._measure(self._apart == lag, correlation)
                for lag in sorted({1, min(2, len(times) - 1), len(times) - 1})
            }
            for lag, measured in found.items():
                yield claim(f"occasions {lag} apart", pattern[0, lag], measured, "decay").by(
                    in_r(self._apart == lag)
                )
            if self._has(key, "floor"):
                floor, decay = self._reader[key].number("floor"), self._reader[key].number("decay")
                left = decay ** max(found)
                yield claim("its decay", decay, (found[1] - floor) / np.float64(1 - floor), "decay")
                yield claim("its floor", floor, (found[max(found)] - left) / np.float64(1 - left), "floor")

    def _person_effects(self) -> Iterator[Claim]:
        """With level a and slope b, cov(t, u) = var(a) + cov(a, b) * (t + u) + var(b) * t * u."""
        outcome, time = self._outcome, self._outcome.elapsed[LAST_OCCASIONS]
        shared = number_in(self._reader, "person_sd", 0) * number_in(self._reader, "slope_sd", 0)
        terms = {
            "person_sd": ("SD between people", np.ones(self._effects.shape)),
            "slope_sd": ("SD between people's slopes", np.outer(time, time)),
            "slope_correlation": (
                "Correlation of a person's level and slope",
                shared * np.add.outer(time, time),
            ),
        }
        for key in outcome.given(*terms):
            (what, term), stated = terms[key], number_in(self._reader, key)
            weights = np.triu(term, 1) * (not outcome.given("person_correlation"))
            at = (self._apart > 0) & (weights > weights.max() / 2)
            excess = self._measure(at, lambda at, term=term: self._own(at) / _of(term, at))  # type: ignore[misc]
            words, slack = (
                outcome.quantity(what, "", key),
                self._slack * self._effects.max() / max(term.max(), 1e-9),
            )
            if key == "slope_correlation":
                yield near(words, stated, stated + excess, slack)
            else:
                yield near(words, stated, stated**2 + excess, slack, VARIANCE)

    def _pattern(self, key: str) -> np.ndarray:
        stated, apart = self._reader[key], abs(self._apart[0])
        if self._has(key, "matrix"):
            return stated.rows("matrix", len(self._outcome.times), "")[LAST_OCCASIONS, LAST_OCCASIONS]
        if self._has(key, "decay"):
            floor = number_in(stated, "floor", 0)
            return floor + (1 - floor) * stated.number("decay") ** apart
        return np.where(apart, number_in(stated, "constant", 0), 1)

    def _in_r(self, function: str, cells: np.ndarray, *arguments: str) -> str:
        rows = self._r_values.format(self._outcome.r_rows(cells))
        return rows and f"{function}({', '.join([rows, str(len(self._outcome.times)), *arguments])})"

    def _has(self, key: str, inner: str) -> bool:
        return bool(self._outcome.given(key)) and self._reader[key].has(inner)

    def _measure(self, at: np.ndarray, measure: Callable[[np.ndarray], Jackknife]) -> Jackknife:
        return averaged(self._pairs, self._kinds, at, measure) if self._pairs else UNMEASURED

    def _part(self, level: str, at: np.ndarray) -> Jackknife:
        """On a link scale, the normal covariates are among the effects."""
        assert self._pairs is not None
        covariates = self._outcome.trial.spec.covariates
        explained = sum(
            each**2 for name, each in self._outcome.slopes.items() if covariates[name].level == level
        )
        return self._pairs.part(level, at) - explained * self._is_linked

    def _own(self, at: np.ndarray) -> Jackknife:
        """A person's part, less their added effects."""
        return self._part("person", at) - _of(self._effects, at)

    def _share(self, level: str, at: np.ndarray) -> Jackknife:
        return self._part(level, at) / self._whole(at)

    def _whole(self, at: np.ndarray) -> Jackknife:
        """The variance that an ICC is a share of. It leaves out slopes."""
        assert self._pairs is not None
        intercept = number_in(self._reader, "person_sd", 0) ** 2
        if not self._is_linked:
            return self._pairs.within("person", at) - _of(self._effects, at) + intercept
        own = LOGISTIC_VARIANCE / (1 - number_in(self._reader["person_correlation"], "constant", 0))
        return self._part("cluster", at) + self._part("subcluster", at) + own + intercept

    def _same(self, cells: np.ndarray) -> np.ndarray:
        return _seen(cells)[:, :, None] & (self._apart == 0)

    def _ends(self, at: np.ndarray) -> list[np.ndarray]:
        return [np.expand_dims(at.any(axis=axis), 2) & (self._apart == 0) for axis in (1, 2)]


def _seen(table: np.ndarray) -> np.ndarray:
    return table[:, 0, LAST_OCCASIONS]


def _of(matrix: np.ndarray, at: np.ndarray) -> float:
    return np.broadcast_to(matrix, at.shape)[at].mean()
