"""Run a built-in directly, and compare its rates with exact values or with R (see library_reference.R)."""

import functools
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from ssd_core.problem.sources import LIBRARY_FOLDER

FROM_R = json.loads(Path(__file__).with_name("library_reference.json").read_text(encoding="utf-8"))


@functools.cache
def load(name):
    return runpy.run_path(str(LIBRARY_FOLDER / f"{name}.py"))


def entry_point(name):
    return load(name).get("simulate_batch") or load(name)["simulate"]


def run(name, simulations, **arguments):
    """Each output as an array of floats, with NaN for a failed simulation."""
    rng, simulate = np.random.default_rng(1), entry_point(name)
    if "simulate_batch" in load(name):
        results = [simulate(rng, 1000, **arguments) for _ in range(max(simulations // 1000, 1))]
    else:
        results = [simulate(rng, **arguments) for _ in range(simulations)]
    results = [result if isinstance(result, dict) else {"reject": result} for result in results]
    return {key: np.array([result[key] for result in results], float).ravel() for key in results[0]}


def assert_rate(outcomes, expected, slack=0.0):
    """Within 3.5 standard errors, plus `slack` where the expected value is itself approximate."""
    assert np.isnan(outcomes).mean() < 0.005
    tolerance = 3.5 * np.sqrt(expected * (1 - expected) / outcomes.size) + slack
    assert np.nansum(outcomes) / outcomes.size == pytest.approx(expected, abs=tolerance)


def assert_rejects(name, simulations, expected, slack=0.0, **arguments):
    assert_rate(run(name, simulations, **arguments)["reject"], expected, slack)


def trials_from_r(key):
    return [{name: np.array(value)[()] for name, value in trial.items()} for trial in FROM_R[key]]


def t_power(shift, df, alpha=0.05):
    """The chance of a significantly positive result in a two-sided t test."""
    return stats.nct.sf(stats.t.isf(alpha / 2, df), df, shift)


def t_power_with_dropout(effect, n0, n1, dropout):
    first, second = np.meshgrid(np.arange(2, n0 + 1), np.arange(2, n1 + 1))
    chance = stats.binom.pmf(first, n0, 1 - dropout) * stats.binom.pmf(second, n1, 1 - dropout)
    return (chance * t_power(effect / np.sqrt(1 / first + 1 / second), first + second - 2)).sum()
