"""One outcome's covariance over occasions, at each level of the trial.

Stated as correlations, it splits a latent normal that is then turned into the outcome, so arms' values
are marginal. Stated as standard deviations, it is added on the link scale, so they are conditional.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ssd_core.scripts.simulator import Interval
from ssd_core.trial.engine.outcomes.cells import Cells
from ssd_core.trial.engine.outcomes.copula import latent_correlations
from ssd_core.trial.engine.outcomes.distribution import Distribution
from ssd_core.trial.engine.outcomes.gaussian import Gaussian
from ssd_core.trial.keys.outcomes import ADDED_EFFECTS
from ssd_core.trial.reader import SHARE, Reader

LEVELS = ("cluster", "subcluster", "person", "measurement")
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Component:
    covariance: np.ndarray  # sequence, occasion, occasion
    is_added: bool = False  # on the link scale, and not part of the latent normal


def read_dependence(cells: Cells, distribution: Distribution) -> dict[str, Component]:
    _check_keys(cells)
    reader, outcome, count = cells.reader, cells.outcome, len(cells.times)
    cluster_pattern = _pattern(reader["cluster_correlation"], count, np.ones((count, count)))
    person_pattern = _pattern(reader["person_correlation"], count, np.eye(count))
    icc, inner_icc = (cells.in_clusters(key) for key in ("icc", "subcluster_icc"))
    rest = reader.checked(
        "subcluster_icc", 1 - icc - inner_icc, Interval(1e-6), "The share left after both ICCs"
    )
    if isinstance(distribution, Gaussian):
        icc, inner_icc = icc * distribution.icc_scale, inner_icc * distribution.icc_scale
        rest = 1 - icc - inner_icc
    cluster_sd, inner_sd = (cells.in_clusters(key) for key in ("cluster_sd", "subcluster_sd"))
    person = np.broadcast_to(_person_effects(cells), (len(icc), count, count))

    if outcome.get("correlation_scale") == "latent_logistic":
        if outcome.person_correlation and outcome.person_correlation.constant is None:
            raise reader.mistake(
                "person_correlation", "On this scale it is constant. Use latent_normal or observed."
            )
        shared = reader["person_correlation"].number("constant", SHARE) if outcome.person_correlation else 0
        own = np.pi**2 / 3 / (1 - shared)
        whole = (own + reader.number("person_sd", default=0) ** 2) / rest
        cluster_sd, inner_sd = (
            cluster_sd + np.sqrt(whole * icc),
            inner_sd + np.sqrt(whole * inner_icc),
        )
        person, person_pattern = person + own * shared, np.eye(count)
        icc, inner_icc, rest = np.zeros_like(icc), np.zeros_like(icc), np.ones_like(icc)

    latent = [_scaled(cluster_pattern, icc), _scaled(1, inner_icc), _scaled(person_pattern, rest)]
    if outcome.get("correlation_scale") == "observed" and outcome.given("icc", "person_correlation"):
        latent = _as_observed(cells, distribution, latent)
    added = [_scaled(cluster_pattern, cluster_sd**2), _scaled(1, inner_sd**2)]
    components = {
        level: Component(added[at], True) if added[at].any() else Component(latent[at])
        for at, level in enumerate(LEVELS[:2])
    }
    components |= {"person": Component(person, True), "measurement": Component(latent[2])}
    if person.any() and _is_correlated_by_person(cells):
        components = _with_person_in_latent(cells, distribution, components)
    _say_what_is_conditional(cells, distribution)
    return {level: component for level, component in components.items() if component.covariance.any()}


def symmetric_root(covariance: np.ndarray) -> np.ndarray:
    """Unlike a Cholesky factor, it exists for a singular matrix. Negative eigenvalues count as zero."""
    values, vectors = np.linalg.eigh(covariance)
    roots = np.sqrt(np.where(values > _ROUNDING * values.max(axis=-1, keepdims=True), values, 0))
    return (vectors * roots[..., None, :]) @ vectors.mT


def is_possible(covariance: np.ndarray, tolerance: float = _ROUNDING) -> bool:
    return bool(np.linalg.eigvalsh(covariance).min() > -tolerance * max(covariance.max(), 1))


def _is_correlated_by_person(cells: Cells) -> bool:
    spec, name = cells.layout.spec, cells.reader.place[-1]
    of_clusters = {other for other, each in spec.covariates.items() if each.level == "cluster"}
    is_named = any(name in each.correlations for each in spec.outcomes.values())
    return is_named or bool(cells.outcome.correlations.keys() - of_clusters)


def _with_person_in_latent(
    cells: Cells, distribution: Distribution, components: dict[str, Component]
) -> dict[str, Component]:
    """A stated correlation is with all of a person's variation, so their added effects join the latent."""
    if not isinstance(distribution, Gaussian) or cells.reader.has("zeros"):
        cells.reader.caution(
            "correlations",
            "These are of the residual alone. The effects of person_sd or slope_sd are added afterwards, "
            "so the data are less correlated. To avoid that, give person_correlation on another scale.",
        )
        return components
    person, before = components.pop("person").covariance, distribution.sd[:, 0] ** 2
    distribution.sd = np.sqrt(distribution.sd**2 + np.diagonal(person, axis1=1, axis2=2)[:, None])
    after = distribution.sd[:, 0] ** 2
    merged = {
        level: each if each.is_added else Component(_scaled(each.covariance, before / after))
        for level, each in components.items()
    }
    return merged | {"measurement": Component(merged["measurement"].covariance + _scaled(person, 1 / after))}


def _say_what_is_conditional(cells: Cells, distribution: Distribution) -> None:
    outcome, reader = cells.outcome, cells.reader
    if reader.has("person_sd") and outcome.person_correlation:
        reader.caution(
            "person_correlation",
            "Beside person_sd, it is the correlation of the residuals alone, and a person's values are more "
            "correlated than that. If it is the whole correlation, remove person_sd.",
        )
    stated = outcome.given("icc", "subcluster_icc", "person_correlation", "correlations")
    is_one_scale = isinstance(distribution, Gaussian) or outcome.get("correlation_scale") == "latent_logistic"
    added = outcome.given("coefficients", "slope_sd") if is_one_scale else outcome.given(*ADDED_EFFECTS)
    if outcome.get("correlation_scale") == "observed" and reader.number("trend", default=0):
        reader.caution(
            "trend",
            "Correlations on the observed scale hold at the stated values, and drift as the trend moves "
            "those. To hold them throughout, give the values by visit or period, and no trend.",
        )
    for key, other in product(stated, added):
        if key != "correlations" or other == "coefficients":
            reader.caution(key, f"It describes the residual variation, before that of {other} is added.")


def _check_keys(cells: Cells) -> None:
    layout, outcome = cells.layout, cells.outcome
    repeated = len(cells.times) > 1
    has_subclusters = bool(layout.spec.clusters and layout.spec.clusters.subclusters is not None)
    groups = [
        (("icc", "cluster_sd"), layout.has_clusters, "clusters"),
        (("subcluster_icc", "subcluster_sd"), has_subclusters, "subclusters"),
        (("cluster_correlation",), layout.has_clusters and repeated, "clusters that are measured repeatedly"),
        (
            ("person_correlation", "person_sd", "slope_sd"),
            layout.repeats_people and repeated,
            "people who are measured repeatedly",
        ),
    ]
    for keys, applies, what in groups:
        if applies and not outcome.given(*keys):
            raise cells.reader.mistake(keys[0], f"The trial has {what}. Give {' or '.join(keys)}.")
        if not applies and (given := outcome.given(*keys)):
            raise cells.reader.mistake(given[0], f"This is for {what}, and this outcome has none. Remove it.")


def _pattern(correlation: Reader, count: int, default: np.ndarray) -> np.ndarray:
    if correlation.table is None:
        return default
    apart = abs(np.arange(count)[:, None] - np.arange(count))
    if correlation.has("constant"):
        pattern = np.where(apart, correlation.number("constant"), 1)
    elif correlation.has("decay"):
        floor = correlation.number("floor", default=0)
        pattern = floor + (1 - floor) * correlation.number("decay") ** apart
    else:
        pattern = correlation.rows("matrix", count, "visit or period")
        if (
            len(pattern) != count
            or not np.allclose(pattern, pattern.T)
            or not np.allclose(pattern.diagonal(), 1)
        ):
            raise correlation.mistake("", f"Give a symmetric matrix of {count} rows, with 1 on its diagonal.")
    if not is_possible(pattern):
        raise correlation.mistake(
            "", "No data can have these correlations together. Make them more alike, or higher."
        )
    return pattern


def _person_effects(cells: Cells) -> np.ndarray:
    intercept, slope = (cells.reader.number(key, default=0) for key in ("person_sd", "slope_sd"))
    shared = intercept * slope * cells.reader.number("slope_correlation", default=0)
    time = cells.times - 1 if cells.layout.has_schedule else cells.times
    return intercept**2 + shared * (time[:, None] + time) + slope**2 * np.outer(time, time)


def _scaled(pattern: np.ndarray | float, variances: np.ndarray) -> np.ndarray:
    return pattern * np.sqrt(variances[:, :, None] * variances[:, None, :])


def _as_observed(cells: Cells, distribution: Distribution, stated: list[np.ndarray]) -> list[np.ndarray]:
    """Match the correlations within a cluster, within a subcluster and within a person."""
    is_same = np.eye(len(cells.times), dtype=bool)
    targets = np.cumsum(stated, axis=0)
    targets[2] = np.where(is_same | (not cells.layout.repeats_people), 0, targets[2])
    latent = latent_correlations(distribution, targets)
    latent[2] = np.where(is_same, 1, latent[2] if cells.layout.repeats_people else latent[1])
    parts = np.diff(latent, axis=0, prepend=0)
    if np.isnan(parts).any() or not all(is_possible(part, 0.02) for part in parts):
        raise cells.reader.mistake(
            cells.outcome.given("person_correlation", "icc")[0],
            "Values with these distributions cannot be so highly correlated. Lower it, "
            "or use a latent scale.",
        )
    # Where distributions differ between occasions, an exact match can fall just outside what is possible.
    possible = [root @ root for root in map(symmetric_root, parts)]
    variances = np.diagonal(parts, axis1=-2, axis2=-1)
    return [
        _scaled(part, np.maximum(variance, 0) / np.maximum(np.diagonal(part, axis1=1, axis2=2), 1e-300))
        for part, variance in zip(possible, variances, strict=True)
    ]
