"""The built-ins where outcomes are rare, effects are harmful or clusters are very unequal."""

import numpy as np
import pytest
from scipy import stats

from ssd_core.problem.file import dump_table, load_problem
from tests.simulators.checking import assert_rejects, load, run


@pytest.mark.parametrize(("name", "n"), [("two_arm_binary", 220), ("two_arm_continuous", 950)])
def test_a_significant_harm_is_no_success(name, n):
    assert run(name, 1000, n=n, ratio=1, effect=0.15, better="lower")["reject"].mean() == 0
    assert_rejects(name, 1000, 0.9, 0.01, n=n, ratio=1, effect=0.15, better="higher")


@pytest.mark.parametrize(("p_control", "effect"), [(0, 0.2), (0.2, -0.2), (1, -0.2)])
def test_a_proportion_may_be_nought_or_one(p_control, effect):
    events = np.arange(1, 31)
    significant = [
        stats.chi2_contingency([[0, 30], [each, 30 - each]], False).pvalue < 0.05 for each in events
    ]
    exact = stats.binom.pmf(events, 30, 0.2) @ significant
    assert_rejects("two_arm_binary", 20_000, exact, n=30, ratio=1, p_control=p_control, effect=effect)


def test_a_cluster_trial_with_no_events_is_not_significant_and_has_not_failed():
    assert_rejects("cluster_binary", 5000, 0.014, 0.002, k=6, m=20, p_control=0.01, effect=0)


@pytest.mark.filterwarnings("ignore:An arm had no events")
def test_the_mixed_analysis_gains_power_as_the_intervention_arm_empties():
    design = {"k": 8, "m": 50, "p_control": 0.05, "icc": 0.01, "analysis": "mixed"}
    powers = [
        run("cluster_binary", 500, effect=each, **design)["reject"].mean() for each in (-0.04, -0.049, -0.05)
    ]
    assert 0.6 < powers[0] < powers[1] <= powers[2]
    assert powers[1] > 0.9


def test_under_separation_the_statistic_is_the_root_of_the_likelihood_ratio():
    # These data put the variance between clusters at zero, so the ratio is that of a two-by-two table.
    with pytest.warns(UserWarning, match="no events"):
        root = load("cluster_binary")["mixed_model"](
            np.repeat([1, 0], 4), np.full(8, 10), np.repeat([0, 1], 4)
        )
    table = stats.chi2_contingency([[4, 36], [0, 40]], False, lambda_="log-likelihood")
    assert root == pytest.approx(-np.sqrt(table.statistic), abs=1e-3)


@pytest.mark.parametrize(("size_cv", "is_advised"), [(0.8, True), (0.2, False)])
def test_an_unweighted_test_of_unequal_clusters_is_advised_against(command, tmp_path, size_cv, is_advised):
    text = load_problem("cluster_binary").spec.as_table()
    text["assumptions"] |= {"icc": 0.005, "size_cv": size_cv}
    (tmp_path / "p.toml").write_text(dump_table(text), "utf-8")
    said = command("check", tmp_path / "p.toml", "--at", "k=20,m=100", "--simulations", 100).err
    assert ("Consider the mixed model" in said) == is_advised
    assert "warned" not in said
