"""A trial's least favourable nulls, the levels that it claims, and whether given values are a null."""

import numpy as np
import pytest
from scipy import stats

from ssd_core.inputs.errors import ProblemError
from ssd_core.trial.corrections import CORRECTIONS
from ssd_core.trial.engine.decisions.error_rates import MOST_NULLS
from ssd_core.trial.spec import read_trial
from tests.trial.checking import BINARY, NORMAL, TIME, assert_mean, plan_of, simulate, trial

HIGHER = {"better": "higher"}
NO_WORSE = {"aim": "non_inferiority", "better": "higher", "margin": {"difference": 0.3}}
EQUIVALENT = {"aim": "equivalence", "margin": {"difference": [-0.5, 0.8]}}
ANY_BY_HOLM = {"success": "any", "multiplicity": "holm"}
THREE_ARMS = ["control", "low", "high"]


def several(names, success, multiplicity="none", **changes):
    tests = {
        name: {"analysis": "t_test", "outcome": f"{name}_score"} | HIGHER | changes.get(name, {})
        for name in names
    }
    outcomes = {f"{name}_score": NORMAL for name in names}
    decision = {"success": success, "multiplicity": multiplicity}
    return {"size": 40, "outcomes": outcomes, "tests": tests, "decision": decision}


def nulls(table, output="reject"):
    return {each.name for each in plan_of(table).false_positives.least_favourable if output in each.outputs}


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (trial(NORMAL, "t_test"), {True}),
        (trial(NORMAL, "t_test", EQUIVALENT), {True, "all at upper margin"}),
        (several("ab", "all"), {"a", "b"}),
        (several("ab", "any"), {True}),
        (several("ab", "a"), {True}),
        (several("ab", "a", "holm"), {"a"}),
        (several("abc", "a and (b or c)"), {"a", "b, c"}),
        (several("abcd", "(a and b) or (c and d)"), {"a, c", "a, d", "b, c", "b, d"}),
        (several("ab", "all", b={"outcome": "a_score", "analysis": "mann_whitney"}), {True}),
        (trial(NORMAL, "t_test", arms=THREE_ARMS, decision={"success": "all"}), {"main_low", "main_high"}),
    ],
)
def test_the_nulls_follow_from_the_rule_of_success(table, expected):
    assert nulls(table) == expected


def test_the_family_wise_error_is_looked_at_where_it_is_claimed():
    found = [nulls(several("ab", "all", each), "any_rejected") for each in ("none", "bonferroni", "holm")]
    assert found == [set(), {True}, {True, "a", "b"}]


def test_there_is_a_limit_and_every_test_has_its_turn():
    found = nulls(several("ab", "all") | {"arms": [f"arm{at}" for at in range(20)]})
    assert len(found) == MOST_NULLS
    assert {name[0] for name in found} == {"a", "b"}


@pytest.mark.parametrize(
    ("table", "null", "output", "rate"),
    [
        (several("ab", "all", b={"level": 0.2}), "b", "reject", 0.1),
        (several("ab", "all", b={"level": 0.2}), "a", "reject", 0.025),
        (several("ab", "any", "holm"), "b", "any_rejected", 0.025),
        (several("ab", "all") | {"looks": {"count": 3, "spending": "pocock"}}, "a", "reject", 0.025),
        (trial(NORMAL, "t_test", EQUIVALENT, size=100), "all at upper margin", "reject", 0.05),
        (trial(NORMAL, "t_test", NO_WORSE, factors=["A", "B"], decision=ANY_BY_HOLM), True, "reject", 0.025),
    ],
)
def test_exact_tests_use_their_whole_level_there(table, null, output, rate):
    assert plan_of(table, under_null=null).false_positives.level(output) == pytest.approx(rate)
    assert_mean(simulate(table, 12_000, under_null=null)[output], rate)


def test_the_rate_of_a_faulty_test_is_not_hidden_by_a_sound_one():
    table = several("ab", "all", a={"df": 1000}) | {"size": 3}
    assert_mean(simulate(table, 12_000, under_null="a")["reject"], stats.t.sf(stats.t.isf(0.025, 1000), 4))


def test_chained_comparisons_are_all_null():
    table = trial(
        NORMAL, "t_test", NO_WORSE | {"compare": "all_pairs"}, arms=THREE_ARMS, decision=ANY_BY_HOLM
    )
    means = plan_of(table, under_null=True).generator.outcomes["result"].distribution.location
    assert means.ravel() == pytest.approx([0, -0.3, -0.6])
    assert [each.name for each in CORRECTIONS if each.affects(read_trial(table))] == [
        "null at linked margins"
    ]


@pytest.mark.parametrize(("centre", "scale"), [("mean", "ratio"), ("median", "difference")])
def test_log_normal_arms_share_what_is_tested(centre, scale):
    outcome = {"type": "log_normal", centre: [10, 12], "cv": [0.3, 0.8]}
    table = trial(outcome, "t_test", {"scale": scale}, size=40_000)
    drawn = plan_of(table, under_null=True).draw(np.random.default_rng(1), 1).outcomes["result"].value
    control, treated = (np.log(drawn) if scale == "ratio" else drawn).reshape(2, -1)
    assert abs(stats.ttest_ind(control, treated, equal_var=False).statistic) < 3
    assert treated.std() > 2 * control.std()
    assert [each.name for each in CORRECTIONS if each.affects(read_trial(table))] == ["log-normal null"]


@pytest.mark.parametrize(
    ("table", "level"),
    [
        (several("ab", "a", b={"posterior": 0.9}), 0.025),
        (several("ab", "b", a={"level": 0.2}), 0.025),
        (several("ab", "any", "fixed_order", b={"level": 0.2}), 0.025),
        (several("ab", "a or b"), None),
        (trial(NORMAL, "t_test", looks={"count": 3, "efficacy_p": [0.02, 0.02]}), 0.05),
        (trial(NORMAL, "t_test", HIGHER, looks={"count": 2, "efficacy": [3, 2]}), 0.025),
    ],
)
def test_the_level_is_that_of_the_tests_that_success_rests_on(table, level):
    assert plan_of(table, under_null=True).false_positives.level("reject") == level


VISITS = {"visits": [0, 1, 2]}
WANING = {"type": "normal", "mean": [[0, 0, 0], [0, 1, 0]], "sd": 1, "person_correlation": 0.5}
CROSSOVER = {"schedule": {"sequences": [[0, 1], [1, 0]]}}
BY_PERIOD = NORMAL | {"mean": "period", "person_correlation": 0.5}


@pytest.mark.parametrize(
    ("table", "is_null"),
    [
        (trial(BINARY | {"probability": [0.3, 0.3]}, "proportions", HIGHER), True),
        (trial(BINARY | {"probability": [0.36, 0.3]}, "proportions", HIGHER), False),
        (trial(BINARY | {"probability": [0.3, 0.31]}, "logistic"), False),
        (trial(NORMAL | {"difference": 0}, "t_test", NO_WORSE), False),
        (trial(NORMAL | {"difference": -0.3}, "t_test", NO_WORSE), True),
        (trial(NORMAL | {"difference": 0.8}, "t_test", EQUIVALENT), True),
        (trial(NORMAL | {"difference": 1}, "t_test", EQUIVALENT), False),
        (trial(TIME | {"follow_up": 9, "hazard_ratio": 1}, "log_rank"), True),
        (trial(TIME | {"follow_up": 9, "delay": 3}, "log_rank"), False),
        (trial(WANING, "ancova", **VISITS), True),
        (trial(WANING, "ancova", {"over_visits": "average"}, **VISITS), False),
        (trial(BY_PERIOD | {"difference": 0}, "t_test", **CROSSOVER), True),
        (trial(BY_PERIOD, "t_test", **CROSSOVER), False),
    ],
)
def test_whether_given_values_are_a_null(table, is_null):
    assert plan_of(table).false_positives.is_error("reject") == is_null


def test_a_null_of_an_unknown_test_is_refused():
    with pytest.raises(ProblemError, match="names the tests"):
        plan_of(several("ab", "all"), under_null="yes")
