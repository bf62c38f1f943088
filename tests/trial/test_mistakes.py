"""A mistake in [trial] is named, with its place and a remedy, and nothing else goes wrong."""

import contextlib
import copy
import re

import numpy as np
import pytest

from ssd_core.inputs.errors import ProblemError
from ssd_core.trial.parts import ANALYSES
from tests.trial.checking import BINARY, COUNT, NORMAL, TIME, plan_of, simulate, trial
from tests.trial.combinations import random_trial

CLUSTERS = {"clusters": {"size": 10}}
IMPOSSIBLE = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
JUNK = [0, 1, -1, 0.5, 1e9, [], [1, 2, 3], [[1, 2], [3, 4]], [0.5, [0.5]], "x", "", "1/0", True, {}, {"a": 1}]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (
            trial(BINARY | {"probability": [0.1, 0.2, 0.3]}),
            r"probability: Give one value for each arm \(2\), not 3",
        ),
        (trial(BINARY | {"probability": 0.8, "ratio": 1.5}), "ratio: The probability .* at most 1, not 1.2"),
        (trial(NORMAL | {"person_correlation": IMPOSSIBLE}, visits=[0, 1, 2]), "No data can have these"),
        (trial({"type": "ordinal", "probabilities": [0.5, 0.4]}), "add up to 1, not 0.9"),
        (trial(NORMAL, **CLUSTERS), "icc: The trial has clusters"),
        (trial(NORMAL | {"icc": 0.1}), "icc: This is for clusters"),
        (trial(BINARY | {"icc": 0.1}, **CLUSTERS), "Power depends on the scale of icc"),
        (trial({"type": "count", "rate": 1}), "dispersion: Say how much counts vary"),
        (
            trial(NORMAL | {"icc": 0.1}, "t_test", **CLUSTERS),
            "t_test does not support clusters.* Use mixed or cluster_means",
        ),
        (trial(COUNT, "logistic"), "logistic does not support a count outcome. Use negative_binomial"),
        (trial(BINARY, "logistic", {"adjust": "age", "scale": "ratio"}, covariates={"age": {}}), "Use gee"),
        (trial(TIME, "log_rank"), "end: Say when the trial ends"),
        (trial(NORMAL, "t_test", arms=["a", "b", "c"]), "success: There are several comparisons"),
        (trial(NORMAL, "t_test", {"aim": "non_inferiority", "margin": 0.1}), "Name the margin's scale"),
        (trial(NORMAL, "ttest"), "Did you mean 't_test'"),
        (trial(NORMAL, visit=[0, 1]), "Did you mean 'visits'"),
        (trial(NORMAL, arms=[f"arm {at}" for at in range(33)]), "arms: There can be at most 32"),
        (trial(NORMAL, visits=list(range(61))), "at most 60 visits"),
        (trial(NORMAL, schedule={"stepped_wedge": {"steps": 60}}), "61 periods. The limit is 60"),
        (trial(NORMAL, size=600_000), "1,200,000 participants"),
        (
            trial(NORMAL | {"icc": 0.1}, size=1e6, clusters={"size": 1e6, "subclusters": 1e6}),
            "The limits are",
        ),
    ],
)
def test_is_named(table, words):
    with pytest.raises(ProblemError, match=words):
        plan_of(table)


@pytest.mark.parametrize("analysis", ANALYSES)
def test_the_analysis_that_a_refusal_suggests_is_not_refused_in_turn(analysis):
    refusals = 0
    for outcome in (NORMAL, BINARY, COUNT, TIME | {"follow_up": 12}):
        scale = {} if outcome is NORMAL else {"correlation_scale": "latent_normal"}
        for changes, layout in (({}, {}), ({"icc": 0.1, **scale}, CLUSTERS)):
            try:
                plan_of(trial(outcome | changes, analysis, **layout))
            except ProblemError as error:
                if suggested := re.search(r"does not support .*\. Use (\w+)", str(error)):
                    name = suggested[1]
                    if name == "mixed" and not layout:
                        pytest.fail(f"There is no random effect, yet: {error}")
                    plan_of(trial(outcome | changes, name, **layout))
                    refusals += 1
    assert refusals


def entries(table):
    for key, value in table.items():
        yield table, key
        if isinstance(value, dict):
            yield from entries(value)


@pytest.mark.parametrize("analysis", ANALYSES)
def test_any_value_is_either_refused_or_simulated(analysis):
    rng, original, simulated = np.random.default_rng(1), random_trial(analysis, 1, adaptive=True), 0
    for _ in range(60):
        table = copy.deepcopy(original)
        places = list(entries(table))
        part, key = places[rng.integers(len(places))]
        part[key] = JUNK[rng.integers(len(JUNK))]
        with contextlib.suppress(ProblemError):
            assert all(np.isfinite(values).all() for values in simulate(table, 1).values())
            simulated += 1
    assert simulated < 30
