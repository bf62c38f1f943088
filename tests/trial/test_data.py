"""Generated data have the stated means, correlations, accrual and dropout."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ssd_core import InputError, Trial
from ssd_core.trial.parts.outcomes.count.quantiles import quantile
from tests.trial.checking import BINARY, COUNT, NORMAL, TIME, trial

LARGE = 40_000
TYPES = {
    "normal": NORMAL,
    "binary": BINARY | {"correlation_scale": "observed"},
    "count": COUNT | {"correlation_scale": "observed"},
    "ordinal": {"type": "ordinal", "probabilities": [0.5, 0.3, 0.2], "correlation_scale": "observed"},
    "resampled": {"type": "resampled", "values": [0, 0, 1, 2, 3, 9], "correlation_scale": "observed"},
}


def draw(outcome, **layout):
    return Trial(trial(outcome, **{"size": LARGE} | layout)).draw(np.random.default_rng(1))


def by_arm(data, column="result"):
    return data.groupby("arm", observed=True)[column]


def correlation(data, index, columns):
    return data[data.arm == "control"].pivot_table("result", index, columns).corr().to_numpy()


@pytest.mark.parametrize(
    ("outcome", "means", "variances"),
    [
        (NORMAL | {"mean": 3, "sd": [1, 2]}, [3, 3.5], [1, 4]),
        ({"type": "log_normal", "mean": 4, "ratio": 1.5, "cv": 0.5}, [4, 6], [4, 9]),
        ({"type": "log_normal", "mean": 4, "cv": 0.5, "zeros": [0, 0.5]}, [4, 4], [4, 24]),
        ({"type": "binary", "probability": 0.2, "odds_ratio": 4}, [0.2, 0.5], [0.16, 0.25]),
        (COUNT | {"follow_up": 2}, [4, 2.8], [12, 6.72]),
        (COUNT | {"rate": 300, "dispersion": 0.1}, [300, 210], [9300, 4620]),
        ({"type": "count", "rate": [2, 1], "variance_ratio": 3}, [2, 1], [6, 3]),
        ({"type": "count", "rate": 2, "dispersion": 0, "zeros": [0, 0.5]}, [2, 2], [2, 6]),
        ({"type": "ordinal", "probabilities": [0.5, 0.3, 0.2], "odds_ratio": 4}, [1.7, 2.3], [0.61, 0.61]),
        ({"type": "resampled", "values": [1, 2, 6], "ratio": 2}, [3, 6], [14 / 3, 56 / 3]),
    ],
)
def test_means_and_variances(outcome, means, variances):
    values = by_arm(draw(outcome))
    assert list(values.mean()) == approx(means, rel=0.025)
    assert list(values.var()) == approx(variances, rel=0.05)


@pytest.mark.parametrize(
    ("keys", "hazards"),
    [
        ({"median": 10, "hazard_ratio": 0.5}, [1.2 * np.log(2), 0.6 * np.log(2)]),
        ({"hazard": 0.1, "hazard_ratio": 0.5, "delay": 4}, [1.2, 0.8]),
        ({"hazard": [[0.2, 0.05], [0.1, 0.1]], "change_times": [2]}, [0.9, 1.2]),
        ({"survival": [0.5, 0.8], "at": 6, "shape": 2}, [4 * np.log(2), -4 * np.log(0.8)]),
        ({"hazard": 9, "cure": [0.2, 0.4]}, [-np.log(0.2), -np.log(0.4)]),
    ],
)
def test_survival_to_month_12(keys, hazards):
    data = draw({"type": "time_to_event", "follow_up": 12, **keys})
    assert list(1 - by_arm(data, "result_event").mean()) == approx(np.exp(-np.array(hazards)), abs=0.01)


@pytest.mark.parametrize("kind", TYPES)
def test_correlation_between_visits_decays(kind):
    data = draw(TYPES[kind] | {"person_correlation": {"decay": 0.6}}, visits=[0, 1, 2])
    assert correlation(data, "person", "time")[0] == approx([1, 0.6, 0.36], abs=0.02)


@pytest.mark.parametrize("kind", TYPES)
def test_three_levels_have_their_iccs(kind):
    data = draw(TYPES[kind] | {"icc": 0.1, "subcluster_icc": 0.2}, clusters={"size": 2, "subclusters": 2})
    found = correlation(data.assign(place=(data.person - 1) % 4), "cluster", "place")
    assert found[0] == approx([1, 0.3, 0.1, 0.1], abs=0.02)


def test_a_clusters_effect_decays_between_cross_sections():
    outcome = NORMAL | {"icc": 0.5, "cluster_correlation": {"decay": 0.6}}
    data = draw(outcome, visits=[0, 1, 2], clusters={"size": 1, "sampling": "cross_sectional"})
    assert data.person.is_unique
    assert correlation(data, "cluster", "time")[0] == approx([1, 0.3, 0.18], abs=0.02)


def test_random_slopes_spread_people_out():
    outcome = {"type": "normal", "mean": "time", "residual_sd": 1, "person_sd": 2, "slope_sd": 1}
    values = draw(outcome | {"slope_correlation": 0.5}, visits=[0, 3]).groupby("time").result
    assert list(values.mean()) == approx([0, 3], abs=0.05)
    assert list(values.var()) == approx([5, 5 + 9 + 6], rel=0.03)


def test_outcomes_and_covariates_are_correlated_and_a_subgroup_has_its_own_effect():
    outcomes = {
        "result": NORMAL | {"difference": "1 + frail", "correlations": {"age": 0.4, "other": -0.5}},
        "other": NORMAL,
    }
    data = draw(NORMAL, outcomes=outcomes, covariates={"age": {}, "frail": {"type": "binary", "share": 0.3}})
    control, treated = data[data.arm == "control"], data[data.arm == "treatment"]
    assert control[["age", "other"]].corrwith(control.result).tolist() == approx([0.4, -0.5], abs=0.015)
    assert data.frail.mean() == approx(0.3, abs=0.01)
    assert list(treated.groupby("frail").result.mean()) == approx([1, 2], abs=0.04)


def test_cluster_sizes_vary_and_only_in_the_arm_that_has_them():
    clusters = {"size": 10, "size_cv": 0.6, "arms": ["treatment"]}
    data = draw(NORMAL | {"icc": 0.1}, size=[500, 8000], clusters=clusters)
    sizes = data.cluster.value_counts()
    assert (len(sizes), data.cluster.isna().sum()) == (8000, 500)
    assert (sizes.mean(), sizes.std() / sizes.mean()) == approx((10, 0.6), rel=0.03)


def test_an_open_cohort_keeps_its_size_as_people_are_replaced():
    outcome = NORMAL | {"icc": 0.1, "cluster_correlation": 1, "person_correlation": 0.5}
    clusters = {"size": 10, "sampling": "open_cohort", "turnover": 0.3}
    data = draw(outcome, size=1000, visits=[0, 1, 2], clusters=clusters)
    assert set(data.groupby(["cluster", "time"]).size()) == {10}
    first = data.person[data.time == 0]
    assert list(data.person.isin(first).groupby(data.time).mean()) == approx([1, 0.7, 0.49], abs=0.015)


def test_a_stepped_wedge_leaves_out_its_transition():
    outcome = NORMAL | {"person_correlation": 0.5}
    data = draw(outcome, size=1, schedule={"stepped_wedge": {"steps": 2, "transition": 1}})
    assert list(zip(data.period, data.arm.cat.codes, strict=True)) == [
        (1, 0),
        (3, 1),
        (4, 1),
        (1, 0),
        (2, 0),
        (4, 1),
    ]


@pytest.mark.parametrize(
    ("layout", "sizes"),
    [
        ({"size": 10, "allocation": [1, 1.5]}, [10, 15]),
        ({"size": None, "total": 31, "allocation": [2, 1]}, [21, 10]),
    ],
)
def test_allocation(layout, sizes):
    table = {key: value for key, value in trial(NORMAL, **layout).items() if value is not None}
    assert list(by_arm(Trial(table).draw(np.random.default_rng(1))).size()) == sizes


@pytest.mark.parametrize(
    ("accrual", "by_month_4", "duration"),
    [
        ({"duration": 16}, 0.25, 16),
        ({"rate": 8000}, 0.4, 10),
        ({"rate": [2000, 12_000], "change_times": [4]}, 0.1, 10),
        ({"rate": [1, 3], "change_times": [4], "duration": 8}, 0.25, 8),
    ],
)
def test_accrual(accrual, by_month_4, duration):
    entry = draw(NORMAL, accrual=accrual).entry
    assert ((entry < 4).mean(), entry.max()) == approx((by_month_4, duration), abs=0.01)


@pytest.mark.parametrize(
    ("dropout", "control", "treatment"),
    [
        ([0.19, 0.36], [0, 0.1, 0.19], [0, 0.2, 0.36]),
        ({"by_visit": [[0.05, 0.3], [0.2, 0.2]]}, [0, 0.05, 0.3], [0, 0.2, 0.2]),
    ],
)
def test_dropout_by_arm_and_visit_is_permanent(dropout, control, treatment):
    data = draw(NORMAL | {"person_correlation": 0.5}, visits=[0, 1, 2], dropout=dropout)
    lost = data.result.isna()
    assert list(lost.groupby([data.arm, data.time], observed=True).mean()) == approx(
        control + treatment, abs=0.01
    )
    assert (np.diff(lost.to_numpy(int).reshape(-1, 3)) >= 0).all()


def test_dropout_censors_a_time_to_event():
    data = draw(TIME | {"median": 1e9, "follow_up": 24}, dropout={"share": 0.2, "by": 12})
    assert [(data.result < 12).mean(), (data.result < 24).mean()] == approx([0.2, 0.36], abs=0.01)


def test_an_event_driven_trial_ends_at_its_last_event():
    data = draw(TIME, size=200, accrual={"duration": 12}, end={"events": 150})
    dates = data.entry + data.result
    assert data.result_event.sum() == 150
    assert list(dates[data.result_event == 0]) == approx(
        [dates[data.result_event == 1].max()] * (len(data) - 150)
    )


def test_values_override_those_of_the_file_and_are_checked():
    built_in, rng = Trial("count_rates"), np.random.default_rng(1)
    data = built_in.draw(rng, n=np.int64(LARGE), rate=10)
    assert list(by_arm(data, "episodes").mean()) == approx([10, 8], rel=0.02)
    with pytest.raises(InputError, match="needs a value for n"):
        built_in.draw(rng)
    with pytest.raises(InputError, match="Did you mean 'rate'"):
        built_in.draw(rng, n=10, rates=1)
    with pytest.raises(InputError, match="not a composed trial"):
        Trial("two_stage")


@pytest.mark.parametrize("largest", [8, 400])
def test_counts_are_the_negative_binomials_quantiles(largest):
    rng = np.random.default_rng(1)
    uniform, mean, size = rng.random(500), rng.uniform(0.1, largest, 500), rng.uniform(0.5, 5, 500)
    assert (quantile(uniform, mean, size) == stats.nbinom.ppf(uniform, size, size / (size + mean))).all()
