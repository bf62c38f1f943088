"""Under a trial's own null hypothesis, large trials succeed as often as their level says."""

import pytest

from tests.trial.checking import BINARY, COUNT, NORMAL, TIME, assert_mean, plan_of, simulate, trial

ORDINAL = {"type": "ordinal", "probabilities": [0.3, 0.4, 0.3], "odds_ratio": 2}
FOLLOWED = TIME | {"follow_up": 14}
VISITS = {"visits": [0, 1, 2], "dropout": 0.2}
CLUSTERS = {"size": 25, "clusters": {"size": 6, "size_cv": 0.4}}
THREE_ARMS = {"arms": ["c", "a", "b"], "decision": {"success": "any", "multiplicity": "dunnett"}}
LOOK = {"count": 2, "spending": "pocock"}
GROWING = {"after": 60, "largest": 300, "power": 0.9}
CORRELATED = {"person_correlation": {"decay": 0.6}}


def no_worse(better, **margin):
    return {"aim": "non_inferiority", "better": better, "margin": margin}


TRIALS = {
    "ancova": trial(NORMAL | CORRELATED, "ancova", no_worse("higher", difference=0.3), **VISITS),
    "equivalence": trial(NORMAL, "t_test", {"aim": "equivalence", "margin": {"difference": 0.5}}, size=150),
    "proportions": trial(BINARY, "proportions", no_worse("lower", difference=0.1), size=300),
    "risk_ratio": trial(BINARY, "proportions", no_worse("higher", ratio=0.8), size=300),
    "logistic": trial(BINARY, "logistic", no_worse("lower", odds_ratio=1.5), size=300),
    "poisson": trial(COUNT | {"dispersion": 0}, "poisson", no_worse("lower", ratio=1.2), size=200),
    "negative_binomial": trial(COUNT, "negative_binomial", no_worse("lower", ratio=1.2), size=200),
    "proportional_odds": trial(ORDINAL, "proportional_odds", no_worse("higher", odds_ratio=0.7), size=200),
    "mann_whitney": trial(ORDINAL, "mann_whitney", {"better": "higher"}),
    "mmrm": trial(NORMAL | CORRELATED, "mmrm", **VISITS),
    "slopes": trial(NORMAL | {"person_correlation": 0.5}, "mixed", {"over_visits": "slope"}, **VISITS),
    "logistic_mixed": trial(BINARY | {"cluster_sd": 0.5}, "mixed", **CLUSTERS),
    "gee": trial(COUNT | {"cluster_sd": 0.3}, "gee", no_worse("lower", ratio=1.3), **CLUSTERS),
    "one_arm_clustered": trial(
        NORMAL | {"icc": 0.1}, "mixed", size=[100, 20], clusters={"size": 6, "arms": "treatment"}
    ),
    "log_rank": trial(FOLLOWED, "log_rank", no_worse("lower", hazard_ratio=1.3), size=150),
    "clustered_cox": trial(FOLLOWED | {"cluster_sd": 0.4}, "cox", **CLUSTERS),
    "restricted_mean": trial(
        FOLLOWED, "restricted_mean", {"at": 12} | no_worse("higher", difference=1), size=150
    ),
    "milestone": trial(FOLLOWED, "milestone", {"at": 12} | no_worse("higher", difference=0.1), size=150),
    "three_arms_clusters_counts_and_a_look": trial(
        COUNT | {"cluster_sd": 0.3}, "cluster_means", looks=LOOK, **CLUSTERS, **THREE_ARMS
    ),
    "conditional_power_with_accrual": trial(
        FOLLOWED,
        "log_rank",
        size=120,
        accrual={"duration": 10},
        reestimation={"method": "conditional_power", **GROWING},
    ),
    "blinded": trial(
        BINARY, "proportions", size=120, reestimation={"method": "blinded", "difference": 0.15, **GROWING}
    ),
}


@pytest.mark.parametrize("name", TRIALS)
def test_is_nominal(name):
    errors = plan_of(TRIALS[name], under_null=True).false_positives
    assert errors.is_global
    level = errors.level("reject")
    is_slow = TRIALS[name]["tests"]["main"]["analysis"] in ("mixed", "mmrm", "cox", "gee")
    assert_mean(
        simulate(TRIALS[name], 3000 if is_slow else 10_000, under_null=True)["reject"], level, level / 10
    )


@pytest.mark.parametrize(
    "table",
    [
        trial(NORMAL, "t_test", {"posterior": 0.99, "better": "higher"}),
        trial(NORMAL, "t_test", looks={"count": 2, "efficacy_posterior": [0.999, 0.98]}),
        trial(NORMAL, "t_test", **THREE_ARMS | {"decision": {"success": "any", "multiplicity": "none"}}),
    ],
)
def test_some_rules_claim_no_level(table):
    assert plan_of(table).false_positives.level("reject") is None
