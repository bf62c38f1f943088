"""Power and decisions, against exact values, rpact 3.3 and mvtnorm, and the built-ins that are code."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests.simulators.checking import run
from tests.trial.checking import NORMAL, assert_mean, plan_of, simulate, trial

ONE_SIDED = {"better": "higher", "sides": 1}


def t_power(shift, df, level=0.025):
    return stats.nct.sf(stats.t.isf(level, df), df, shift)


def test_a_main_effect_of_a_clustered_factorial():
    outcome = {"type": "normal", "mean": "0.3 * A + 0.2 * B", "sd": 1, "icc": 0.1}
    table = trial(
        outcome, "cluster_means", {"effects": "A"}, factors=["A", "B", "C"], size=3, clusters={"size": 15}
    )
    assert_mean(simulate(table, 10_000)["reject"], t_power(0.3 / np.sqrt((0.1 + 0.9 / 15) / 6), 16))


def test_simons_two_stage_design():
    """Stop with 3 or fewer of 13, and succeed with over 12 of 43. The values are clinfun's."""
    test = ONE_SIDED | {"against": 0.2, "method": "exact", "level": 0.1}
    looks = {"fractions": [13 / 43], "futility_p": 0.3}
    table = trial(
        {"type": "binary", "probability": "p"}, "proportions", test, arms=["only"], size=43, looks=looks
    )
    assert_mean(simulate(table, 20_000, p=0.4)["reject"], 0.8002)
    null = simulate(table, 20_000, p=0.2)
    assert_mean(null["reject"], 0.0496)
    assert_mean(null["recruited"], 20.58)


def test_dunnett_with_a_larger_control():
    outcome, decision = NORMAL | {"difference": [0.3, 0.6, 1]}, {"success": "any", "multiplicity": "dunnett"}
    table = trial(outcome, "t_test", ONE_SIDED, arms=list("cabd"), size=[20, 10, 10, 10], decision=decision)
    assert_mean(simulate(table, 40_000)["reject"], 0.6068)


@pytest.mark.parametrize("multiplicity", ["none", "bonferroni", "holm", "hochberg", "fixed_order"])
def test_two_independent_endpoints(multiplicity):
    outcomes = {"pain": NORMAL, "sleep": NORMAL | {"difference": 0.4}}
    tests = {name: {"analysis": "t_test", "outcome": name, **ONE_SIDED} for name in outcomes}
    decision = {"success": "sleep", "multiplicity": multiplicity}
    pain, pain_at_half, sleep, sleep_at_half = (
        t_power(shift, 98, level) for shift in (2.5, 2) for level in (0.025, 0.0125)
    )
    expected = {
        "none": sleep,
        "bonferroni": sleep_at_half,
        "holm": sleep_at_half + (sleep - sleep_at_half) * pain_at_half,
        "hochberg": sleep_at_half + (sleep - sleep_at_half) * pain,
        "fixed_order": pain * sleep,
    }
    found = simulate(trial(NORMAL, outcomes=outcomes, tests=tests, decision=decision), 40_000)
    assert_mean(found["reject"], expected[multiplicity])


@pytest.mark.parametrize(
    ("looks", "bounds"),
    [
        ({"fractions": [0.3, 0.55, 0.8], "spending": "obrien_fleming"}, [3.9286, 2.8079, 2.2761, 2.0292]),
        (
            {"count": 4, "spending": "hwang_shih_decani", "spending_parameter": -4},
            [3.1554, 2.8183, 2.4391, 2.0136],
        ),
        ({"count": 3, "spending": "power", "spending_parameter": 2}, [2.7729, 2.3473, 2.0619]),
        ({"count": 5, "boundary": "obrien_fleming"}, [4.5617, 3.2256, 2.6337, 2.2809, 2.0401]),
        ({"count": 5, "boundary": "pocock"}, [2.4132] * 5),
        ({"count": 3, "boundary": "haybittle_peto"}, [3, 3, 1.9751]),
    ],
)
def test_boundaries_are_rpacts(looks, bounds):
    plan = plan_of(trial(NORMAL, "t_test", ONE_SIDED, looks=looks))
    assert plan.rules.looks.efficacy_bounds(plan.criteria[0], 0.025) == approx(bounds, abs=2e-4)


def test_spending_for_efficacy_and_futility():
    looks = {"count": 3, "spending": "obrien_fleming", "futility_spending": "obrien_fleming", "power": 0.9}
    table = trial(NORMAL | {"difference": 0.3}, "t_test", ONE_SIDED, size=210, looks=looks)
    plan, found = plan_of(table), simulate(table, 10_000)
    assert plan.rules.futility_bounds(plan.criteria[0]) == approx([-0.6945, 1.0025], abs=2e-4)
    assert_mean(found["reject"], 0.8477, 0.003)
    assert_mean(found["recruited"], 335.9, 1)


def test_piecewise_hazards_and_accrual_with_dropout():
    outcome = {"type": "time_to_event", "hazard": [0.1, 0.04], "change_times": [6], "hazard_ratio": 0.7}
    layout = {"accrual": {"rate": [10, 30], "change_times": [6]}, "dropout": {"share": 0.1, "by": 12}}
    found = simulate(trial(outcome, "log_rank", size=225, end={"events": 250}, **layout), 5000)
    assert_mean(found["reject"], 0.8051, 0.005)
    assert_mean(found["duration"], 28.74, 0.1)


def test_reestimation_by_conditional_power():
    rule = {"method": "conditional_power", "largest": 300, "power": 0.9}
    looks = {"count": 2, "spending": "obrien_fleming"}
    table = trial(
        NORMAL | {"difference": 0.25}, "t_test", ONE_SIDED, size=150, looks=looks, reestimation=rule
    )
    found = simulate(table, 10_000)
    # rpact takes the largest size after a harmful interim estimate (6% of trials), and we the planned one.
    assert_mean(found["reject"], 0.7902, 0.015)
    assert_mean(found["recruited"], 459.5 - 300 * stats.norm.cdf(-0.25 * np.sqrt(75 / 2)), 2)


def test_only_the_best_arm_goes_on():
    outcome, decision = NORMAL | {"difference": [0, 5, 0]}, {"success": "any", "multiplicity": "bonferroni"}
    looks = {"count": 2, "keep_best": 1}
    found = simulate(
        trial(outcome, "t_test", ONE_SIDED, arms=list("cabd"), size=20, decision=decision, looks=looks), 200
    )
    assert set(found["recruited"]) == {4 * 10 + 2 * 10}
    assert found["reject_main_b"].all()
    assert not found["reject_main_a"].any()


def test_those_awaiting_their_outcome_count_as_recruited():
    looks = {"count": 2, "efficacy": [0, 2]}
    table = trial(
        NORMAL | {"difference": 9}, "t_test", ONE_SIDED, visits=[3], accrual={"rate": 10}, looks=looks
    )
    found = simulate(table, 500)
    assert set(found["analysed"]) == {50}
    assert found["recruited"].mean() == pytest.approx(50 + 3 * 10, abs=0.7)


@pytest.mark.parametrize("analysis", ["mixed", "cluster_means"])
def test_unequal_clusters_agree_with_the_built_in_that_is_code(analysis):
    outcome = NORMAL | {"difference": 0.4, "icc": 0.05}
    table = trial(outcome, analysis, size=8, clusters={"size": 20, "size_cv": 0.7}, dropout=0.1)
    arguments = {"k": 8, "m": 20, "effect": 0.4, "sd": 1, "icc": 0.05, "size_cv": 0.7, "dropout": 0.1}
    theirs = run("cluster_continuous", 2000, analysis=analysis, **arguments)["reject"]
    assert_mean(theirs, simulate(table, 10_000)["reject"].mean(), 0.01)


def test_many_failed_analyses_are_no_success_and_give_advice():
    table = trial({"type": "time_to_event", "median": 10}, "milestone", {"at": 50}, end={"events": 20})
    with pytest.warns(UserWarning, match="Advice: .* could not be done"):
        found = simulate(table, 100)
    assert found["analysis_failed"].all()
    assert not found["reject"].any()
