"""Small trials to build on, and comparisons of simulated rates with known ones."""

import json
from pathlib import Path

import numpy as np

from ssd_core.trial.plan import Plan
from ssd_core.trial.spec import read_trial

# For each composed built-in: a design, assumptions, and values with tolerances that were worked out in R.
REFERENCES = json.loads(Path(__file__).with_name("references.json").read_text(encoding="utf-8"))
NORMAL = {"type": "normal", "mean": 0, "difference": 0.5, "sd": 1}
BINARY = {"type": "binary", "probability": [0.3, 0.5]}
COUNT = {"type": "count", "rate": 2, "ratio": 0.7, "dispersion": 0.5}
TIME = {"type": "time_to_event", "median": 10, "hazard_ratio": 0.7}


def trial(outcome, analysis=None, test=(), **layout):
    """A table with one outcome, `result`, and one test, `main`."""
    tests = {"main": {"analysis": analysis, **dict(test)}} if analysis else {}
    return {"size": 50, "outcomes": {"result": outcome}, "tests": tests} | layout


def plan_of(table, **arguments):
    return Plan(read_trial(table), arguments)


def simulate(table, size, **arguments):
    return plan_of(table, **arguments).simulate(np.random.default_rng(1), size)


def assert_mean(values, expected, tolerance=0.0):
    """Within the tolerance and 3.5 standard errors."""
    is_rate = set(np.unique(values)) <= {0, 1}
    variance = expected * (1 - expected) if is_rate else np.var(values)
    assert abs(np.mean(values) - expected) <= tolerance + 3.5 * np.sqrt(variance / len(values)) + 1e-12
