"""When a seed's results change, say why: the same trial draws other numbers, or a trial was corrected.

Then record the new results with `python -m tests.trial.test_version`.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from ssd_core import trial
from ssd_core.inputs.errors import InputError
from ssd_core.problem.sources import library
from ssd_core.trial.corrections import CORRECTIONS
from ssd_core.trial.parts import ANALYSES
from ssd_core.trial.spec import read_trial
from ssd_core.trial.table import TrialTable
from tests.trial.checking import REFERENCES, plan_of
from tests.trial.combinations import random_trial
from tests.trial.variants import KEYS, is_accepted, key_at, search

pytestmark = pytest.mark.filterwarnings("ignore:Advice")
RECORD = Path(__file__).with_name("draws.json")


def fingerprint(table, arguments):
    """Of the data, of an estimate, and of a task that is too large to be drawn at once."""
    plan, rng = plan_of(table, **arguments), np.random.default_rng(1)
    look = plan.last_look(rng)
    data = [
        each.value[np.broadcast_to(each.observed, each.value.shape)].sum()
        for each in look.data.outcomes.values()
    ]
    is_slow = any(each.analysis.is_iterative for each in plan.criteria)
    outputs = plan.simulate(rng, 1000 if arguments else 4 if is_slow else 200)
    first = look.estimates[0]
    found = [
        *data,
        *(np.sum(each, where=np.isfinite(each)) for each in (first.value, first.se, first.df)),
        *(each.sum() for each in outputs.values()),
        rng.random(),
    ]
    return [float(f"{value:.7g}") for value in found]


def undeclared(record):
    """The recorded trials that give other results, and that no correction made since accounts for."""
    since = [each for each in CORRECTIONS if each.name not in record["corrections"]]
    changed = []
    for table, arguments, recorded in record["trials"]:
        try:
            if any(each.affects(read_trial(table)) for each in since):
                continue
            if fingerprint(table, arguments) != pytest.approx(recorded, rel=1e-4, abs=1e-7):
                changed.append(json.dumps(table))
        except InputError:  # a table that is refused has no results, and a study of it names the mistake
            continue
    return changed if record["draws"] == trial.DRAWS else []


def what_to_declare(changed):
    return (
        f"{len(changed)} recorded trials give other results. If each is still the same trial, and only draws "
        "other numbers, raise trial.DRAWS: stored estimates are kept. If its results were wrong, add a "
        "Correction that affects it to ssd_core/trial/corrections.py: its estimates are set aside. They "
        "begin with:\n" + "\n".join(changed[:3])
    )


def declared():
    return {"draws": trial.DRAWS, "corrections": [each.name for each in CORRECTIONS]}


def test_results_change_only_as_declared():
    record = json.loads(RECORD.read_text(encoding="utf-8"))
    changed = undeclared(record)
    assert not changed, what_to_declare(changed)
    assert {key: record[key] for key in declared()} == declared(), "Record the results: see the top."


def stated_in(table):
    """Each key by name, and with its value if that is an option."""
    stated = TrialTable(read_trial(table).stated)
    names = {place: key_at(stated, place)[1] for place in stated.places()}
    return {*names.values(), *((name, str(stated.get(*place))) for place, name in names.items())}


def unrecorded(tables):
    keys = [(name, options) for (_, name), options in KEYS.items()]
    needed = {each for name, options in keys for each in (name, *((name, option) for option in options))}
    return needed.difference(*map(stated_in, tables))


def test_the_record_covers_every_key_and_option():
    record = json.loads(RECORD.read_text(encoding="utf-8"))
    assert not unrecorded(table for table, _, _ in record["trials"]), "Record the results: see the top."
    refused = [table for table, arguments, _ in record["trials"] if not (arguments or is_accepted(table))]
    assert not refused, "If these are meant to be refused, record the results."


def trials_for_keys():
    """For each key and option, a trial in which it is known to change a result."""
    chosen = {}
    for (_, name, *options), pair in search().changes.items():
        for target, table in zip([(name, each) for each in options] or [name], pair, strict=False):
            chosen.setdefault(target, table)
    return list({json.dumps(table): table for table in chosen.values()}.values())


if __name__ == "__main__":
    record = json.loads(RECORD.read_text(encoding="utf-8"))
    if changed := undeclared(record):
        raise SystemExit(what_to_declare(changed))
    trials = [each[:2] for each in record["trials"] if each[1] or is_accepted(each[0])]
    analyses = {test["analysis"] for table, _ in trials for test in table["tests"].values()}
    if unrecorded(table for table, _ in trials) or ANALYSES.keys() - analyses:
        tables = [random_trial(name, seed, adaptive=seed == 0) for name in ANALYSES for seed in range(3)]
        trials = [(table, {}) for table in tables + trials_for_keys()]
        trials += [
            (library()[name].trial.table, each["design"] | each["assumptions"])
            for name, each in REFERENCES.items()
        ]
    lines = ",\n".join(json.dumps([*each, fingerprint(*each)]) for each in trials)
    RECORD.write_text(f'{json.dumps(declared())[:-1]}, "trials": [\n{lines}\n]}}\n', encoding="utf-8")
