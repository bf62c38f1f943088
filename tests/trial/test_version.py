"""Stored estimates are filed under trial.VERSION, so a seed's results may change only when it does.

After raising it, record the new results with `python -m tests.trial.test_version`.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from ssd_core import trial
from ssd_core.problem.sources import library
from ssd_core.trial.analyses.catalogue import KINDS
from tests.trial.checking import REFERENCES, plan_of
from tests.trial.combinations import random_trial

RECORD = Path(__file__).with_name("draws.json")


def fingerprint(table, arguments):
    """Of the data, of an estimate, and of a task that is too large to be drawn at once."""
    plan, rng = plan_of(table, **arguments), np.random.default_rng(1)
    look = plan.last_look(rng)
    data = [
        each.value[np.broadcast_to(each.observed, each.value.shape)].sum()
        for each in look.data.outcomes.values()
    ]
    outputs = plan.simulate(rng, 1000 if arguments else 4)
    found = [
        *data,
        *np.nan_to_num(look.estimates[0].se[0]),
        *(each.sum() for each in outputs.values()),
        rng.random(),
    ]
    return [float(f"{value:.7g}") for value in found]


def test_draws_change_only_with_the_version():
    record = json.loads(RECORD.read_text(encoding="utf-8"))
    assert record["version"] == trial.VERSION, "Record this version's results: see the top of this file."
    for table, arguments, recorded in record["trials"]:
        assert fingerprint(table, arguments) == pytest.approx(recorded, rel=1e-4), "Raise trial.VERSION."


if __name__ == "__main__":
    if RECORD.exists() and json.loads(RECORD.read_text(encoding="utf-8"))["version"] >= trial.VERSION:
        raise SystemExit("Raise trial.VERSION first.")
    trials = [
        (random_trial(analysis, seed, adaptive=seed == 0), {}) for analysis in KINDS for seed in range(3)
    ]
    trials += [
        (library()[name].trial.table, each["design"] | each["assumptions"])
        for name, each in REFERENCES.items()
    ]
    lines = ",\n".join(json.dumps([*each, fingerprint(*each)]) for each in trials)
    RECORD.write_text(f'{{"version": {trial.VERSION}, "trials": [\n{lines}\n]}}\n', encoding="utf-8")
