"""Built-ins given arguments that conflict, or that leave almost no data."""

import numpy as np
import pytest

from tests.simulators.checking import run


@pytest.mark.parametrize(
    ("name", "arguments", "remedy"),
    [
        ("two_arm_continuous", {"n": 50, "ratio": 1, "margin": 0.2}, "set better"),
        ("two_arm_binary", {"n": 50, "ratio": 1, "margin": 0.1}, "set better"),
        ("two_arm_binary", {"n": 50, "ratio": 1, "p_control": 0.9}, "between 0 and 1"),
        ("cluster_binary", {"k": 5, "m": 5, "effect": -0.4}, "between 0 and 1"),
        ("three_level", {"sites": 4, "providers": 2, "m": 2, "site_share": 0.96}, "less than 1"),
        ("time_to_event", {"n": 50, "follow_up": 0, "accrual": 0}, "positive"),
    ],
)
def test_arguments_that_conflict_are_refused_with_a_remedy(name, arguments, remedy):
    with pytest.raises(ValueError, match=remedy):
        run(name, 1, **arguments)


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("two_arm_continuous", {"n": 2, "ratio": 1, "baseline_correlation": 0.5}),
        ("two_arm_binary", {"n": 2, "ratio": 1, "baseline_odds_ratio": 3}),
        ("cluster_continuous", {"k": 2, "m": 2, "size_cv": 2}),
        ("cluster_binary", {"k": 2, "m": 2, "size_cv": 2}),
        ("cluster_binary", {"k": 2, "m": 2, "analysis": "mixed"}),
        ("partially_nested", {"k": 2, "m": 1, "ratio": 1, "size_cv": 2}),
        ("three_level", {"sites": 4, "providers": 2, "m": 2}),
        ("time_to_event", {"n": 2, "follow_up": 0}),
        ("two_stage", {"n1": 2, "n2": 2, "futility": 0}),
        ("assurance", {"n": 2}),
    ],
)
def test_a_trial_with_almost_no_data_neither_crashes_nor_succeeds(name, arguments):
    assert np.nan_to_num(run(name, 300, dropout=0.7, **arguments)["reject"]).mean() < 0.06
