"""Claims on the covariates, and on correlations between latent normals, at the last occasion."""

from collections.abc import Iterator, Mapping

import numpy as np

from ssd_core.trial.claims.claim import RARE, UNMEASURED, VARIANCE, Claim, Jackknife, near, positive
from ssd_core.trial.claims.dependence import OutcomeClaims
from ssd_core.trial.claims.outcome import DrawnOutcome, numbered
from ssd_core.trial.claims.pairs import Latent, Pairs, averaged, step_terms
from ssd_core.trial.claims.sample import Pooled, first_rows
from ssd_core.trial.engine.r import text as r

_APPROXIMATE = 0.02


def covariate_claims(pooled: Pooled) -> Iterator[Claim]:
    for name, covariate in pooled.trial.spec.covariates.items():
        rows = first_rows(pooled.unit) if covariate.level == "cluster" else np.arange(len(pooled.unit))
        values, everyone = pooled.rows(pooled.data.covariates[name])[rows, -1], np.ones(len(rows))
        mean, label = pooled.mean(values, everyone, rows), covariate.label or name
        in_r = f"people[[{r.text(name)}]]"
        if name in pooled.trial.spec.subgroups:
            share = pooled.trial.reader["covariates"][name].number("share")
            yield near(f"Share in the subgroup {label} (share)", share, mean, RARE / len(rows)).by(
                f"mean({in_r})"
            )
        else:
            variance = pooled.mean(values**2, everyone, rows) - mean**2
            yield near(f"SD of the covariate {label} (standard normal)", 1, variance, scale=VARIANCE).by(
                f"sd({in_r})"
            )


def correlation_claims(
    outcomes: Mapping[str, DrawnOutcome], found: Mapping[str, OutcomeClaims]
) -> Iterator[Claim]:
    """They hold at each level that both variables have."""
    for name, outcome in outcomes.items():
        pooled, covariates = outcome.pooled, outcome.trial.spec.covariates
        for other in outcome.reader.raw("correlations"):
            both = [outcome, *([outcomes[other]] if other in outcomes else [])]
            own = found[name].latent()
            theirs = found[other].latent() if other in outcomes else _of_covariate(pooled, other)
            levels = [covariates[other].level] if other in covariates else ["person"]
            if other in outcomes and all(each.given("icc", "cluster_sd") for each in both):
                levels.append("cluster")
            kinds = numbered(*(each.alike[:, 0, -1:] for each in both))
            stated = outcome.reader["correlations"].number(other)
            for level in levels:
                measured = (
                    _correlation(pooled, own, theirs, level, kinds)
                    if own and theirs and not any(each.is_confounded for each in both)
                    else UNMEASURED
                )
                where = f"between {'people' if level == 'person' else 'clusters'}"
                words = outcome.quantity(
                    f"Correlation with {other}",
                    where * pooled.trial.is_clustered.any().item(),
                    "correlations",
                )
                yield near(words, stated, measured, _APPROXIMATE * abs(stated))


def _of_covariate(pooled: Pooled, name: str) -> Latent:
    values = pooled.rows(pooled.data.covariates[name])[:, -1:]
    shape = pooled.trial.count, 1
    is_binary = name in pooled.trial.spec.subgroups
    terms = step_terms(np.full(shape, values.mean())) if is_binary else np.ones((*shape, 1))
    return Latent(values - values.mean(), np.ones(values.shape, bool), terms, 1)


def _correlation(pooled: Pooled, own: Latent, theirs: Latent, level: str, kinds: np.ndarray) -> Jackknife:
    ends = own.at_last(), theirs.at_last()
    across, alone = Pairs(pooled, *ends), [Pairs(pooled, each) for each in ends]

    def measure(at: np.ndarray) -> Jackknife:
        return across.part(level, at) / np.sqrt(
            np.prod([positive(each.part(level, at)) for each in alone], axis=0)
        )

    return averaged(across, kinds, np.ones((len(kinds), 1, 1), bool), measure)
