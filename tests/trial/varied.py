"""Random combinations of parts, with the keys and the awkward values that those leave out."""

from copy import deepcopy

import numpy as np

from ssd_core.inputs.errors import ProblemError
from ssd_core.trial.parts import ANALYSES
from tests.trial.checking import plan_of
from tests.trial.combinations import random_trial

SURVIVAL = {"median": None, "survival": 0.55, "at": 5}
OF_AN_OUTCOME = [
    *(
        {"trend": 0.1},
        {"once": True},
        {"zeros": 0.25},
        {"zeros": [0.1, 0.3]},
        {"sd": [2, 3]},
        {"cv": [0.3, 0.9]},
    ),
    *({"difference": "0.2 * time"}, {"ratio": "1.1 ** periods_on_arm"}, {"odds_ratio": "1 + 0.5 * frail"}),
    *(
        {"difference": "0.5 + 0.2 * previous_arm"},
        {"difference": "0.5 * A + 0.3 * B"},
        {"sd": "2 + time / 4"},
    ),
    *({"sd": None, "residual_sd": 2}, {"cv": None, "residual_cv": 0.3}, {"cv": None, "log_sd": 1.2}),
    *(
        {"median": None, "mean": 5},
        {"probability": 0.004},
        {"probability": 0.97},
        {"rate": 0.01},
        {"rate": 40},
    ),
    *(
        {"dispersion": 0},
        {"dispersion": None, "variance_ratio": 2},
        {"recorded_to": 0.1},
        {"follow_up": None},
    ),
    *({"cure": 0.3}, {"cure": [0.2, 0.4]}, {"shape": 1.6}, {"delay": 2}, SURVIVAL, SURVIVAL | {"cure": 0.3}),
    {"median": None, "hazard": [0.05, 0.15], "change_times": [4]},
    *(
        {"icc": 0.002},
        {"icc": 0.4},
        {"icc": [0.05, 0.2]},
        {"cluster_sd": 1},
        {"cluster_sd": 0},
        {"person_sd": 2},
    ),
    *({"person_correlation": 0.9}, {"person_correlation": {"decay": 0.5, "floor": 0.3}}),
    *({"cluster_correlation": {"decay": 0.7, "floor": 0.2}}, {"slope_sd": 0.3, "slope_correlation": -0.4}),
    {"person_correlation": [[1, 0.5, 0.2], [0.5, 1, 0.6], [0.2, 0.6, 1]]},
    *({"coefficients": {"age": 0.4, "frail": -0.5}, "correlations": None}, {"correlations": {"frail": 0.4}}),
]
OF_A_TRIAL = [
    *({"size": 3}, {"size": 700}, {"size": None, "total": 101}, {"allocation": [1, 2]}),
    *({"dropout": 0.01}, {"dropout": {"share": [0.1, 0.4], "by": 6}}, {"dropout": {"by_visit": [0.1, 0.3]}}),
    *({"accrual": {"rate": [5, 20], "change_times": [3]}}, {"accrual": {"duration": 40}}),
    *({"end": {"after_accrual": 2}}, {"end": {"events": 60, "time": 15}}, {"end": {"events": 20}}),
    *({"end": {"events": 25, "events_in": "control"}}, {"end": {"events": 50, "least_follow_up": 5}}),
    *({"looks": {"count": 3, "keep_best": 1}}, {"looks": {"times": [9], "spending": "pocock"}}),
    *(
        {"looks": {"count": 2, "efficacy_p": [0.01], "futility_p": 0.4}},
        {"looks": {"count": 2, "efficacy": 2.2}},
    ),
    {"looks": {"count": 4, "spending": "hwang_shih_decani", "spending_parameter": -2}},
    {"covariates": {"age": {}, "frail": {"type": "binary", "share": 0.2}}},
]
OF_CLUSTERS = [{"dropout": 0.1}, {"size": 2.5}, {"size": 150}, {"size_cv": 1.2}, {"recruit": "together"}]
SECOND = {"type": "binary", "probability": 0.3, "correlations": {"result": 0.4}}


def varied_plan(seed):
    """A table and its plan, of which every third is under the null. Changes that are refused are left out."""
    rng, analyses = np.random.default_rng(seed), list(ANALYSES)
    table = random_trial(analyses[seed % len(analyses)], seed, adaptive=rng.random() < 0.4)
    arguments = {"under_null": True} if seed % 3 == 2 else {}
    changes = [
        *((("outcomes", "result"), each) for each in OF_AN_OUTCOME),
        *(((), each) for each in OF_A_TRIAL),
        *((("clusters",), each) for each in OF_CLUSTERS),
        (("outcomes",), {"second": SECOND}),
    ]
    table["tests"]["main"]["outcome"] = "result"
    for at in rng.choice(len(changes), 10, replace=False):
        changed = _changed(table, *changes[at])
        table = changed if _plan(changed, {}) else table
    return table, _plan(table, arguments) or plan_of(table)


def _changed(table, place, change):
    inner = table = deepcopy(table)
    for key in place:
        inner = inner.get(key, {})
    inner |= deepcopy(change)
    for key in (key for key, value in change.items() if value is None):
        del inner[key]
    return table


def _plan(table, arguments):
    try:
        return plan_of(table, **arguments)
    except ProblemError:
        return None
