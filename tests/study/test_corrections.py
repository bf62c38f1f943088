"""A correction sets aside the studies that it affects, and other draws set aside none."""

import numpy as np
import pytest

import ssd_core
from ssd_core import trial
from ssd_core.problem.file import load_problem
from ssd_core.problem.sources import LIBRARY_FOLDER
from ssd_core.report.bundle import bundle_bytes
from ssd_core.scripts import corrections as of_scripts
from ssd_core.study.external.bundle import read_bundle
from ssd_core.study.jobs.reproduce import reproduce
from ssd_core.study.launch import machine_for
from ssd_core.study.results import Results
from ssd_core.study.storage.store import Store
from ssd_core.trial import corrections as of_trials
from tests.support import write_problem
from tests.trial.checking import COUNT, NORMAL
from tests.trial.checking import trial as table_of

WORDS = "Counts were drawn wrongly."
QUICK = {"budget": 3000, "precision": 0.2, "workers": 1, "progress": False}


@pytest.fixture
def correct(monkeypatch):
    """Stands for an upgrade. Stored problems are read afresh, as they are by a new process."""
    from ssd_core.study.storage.problems import read_record

    def has_counts(spec):
        return any(each.type == "count" for each in spec.outcomes.values())

    def add(name="counts", words=WORDS, affects=has_counts, **more):
        added = of_trials.Correction(name, words, affects, **more)
        monkeypatch.setattr(of_trials, "CORRECTIONS", [*of_trials.CORRECTIONS, added])
        read_record.cache_clear()

    yield add
    read_record.cache_clear()


def test_a_corrected_trial_is_asked_again_and_says_why(command, correct, tmp_path):
    path = ssd_core.answer("count_rates", **QUICK).path
    before = Results(Store(path))
    made, design = before.store.simulations, before.problem.design_from(before.answer.design)
    old_bundle = bundle_bytes(before, [design])
    correct("other trials", "Not this one.", lambda spec: False)
    assert Results(Store(path)).answer == before.answer

    correct()
    results = Results(Store(path))
    assert (results.answer, results.confirmations, results.estimates) == (None, {}, [])
    assert (results.store.simulations, results.ledger.set_aside) == (made, 0)
    with pytest.raises(ssd_core.InputError, match=f"{made:,} simulations.*{WORDS}.*ask for it again"):
        _ = ssd_core.Study(path).answer
    assert WORDS in command("report", path, "--out", tmp_path / "report").err
    assert WORDS in (tmp_path / "report" / "report.html").read_text(encoding="utf-8")
    said = reproduce(read_bundle(old_bundle, "bundle.zip"), machine_for(1, None), False).lines[-1]
    assert WORDS in said
    assert "Not this one" not in said

    again = ssd_core.answer("count_rates", study=path, **QUICK)
    assert len(again.answer) == 1
    assert "replace any" in again.advice[0]
    results = Results(Store(path))
    new_bundle = bundle_bytes(results, results.store.choices.shortlist)
    assert WORDS not in "".join(
        reproduce(read_bundle(new_bundle, "b.zip"), machine_for(1, None), False).lines
    )

    correct("again", "And once more.")
    assert "And once more." in Results(Store(path)).corrected[0].text


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ('TRIAL = Trial("count_rates")', [True]),
        ('TRIAL = Trial("repeated_mmrm")', []),
        ('TRIAL = Trial("counts.toml")', [True]),
        ('TRIAL = Trial(trial="means.toml")', []),
        (f"TRIAL = Trial({table_of(COUNT)})", [True]),
        (f"TABLE = {table_of(NORMAL)}\nTRIAL = Trial(TABLE)", []),
        (f"TABLE = {table_of(NORMAL)}\nTABLE.update(other())\nTRIAL = Trial(TABLE)", [False]),
        ('TRIALS = list(map(Trial, ["repeated_mmrm"]))', [False]),
        ('import ssd_core as s\nTRIAL = s.Trial("count" + "_rates")', [False]),
        ('from ssd_core import Trial as T\nTRIAL = T("count_rates")', [True]),
        ("# Trial is not called", []),
    ],
)
def test_a_simulator_that_calls_trial_shares_its_corrections(correct, tmp_path, code, expected):
    for name, built_in in (("counts", "count_rates"), ("means", "repeated_mmrm")):
        (tmp_path / f"{name}.toml").write_bytes((LIBRARY_FOLDER / f"{built_in}.toml").read_bytes())
    source = f"from ssd_core import Trial\n{code}\ndef simulate(rng, n, k, **more):\n    return TRIAL\n"
    path = write_problem(tmp_path, source=source)
    key = load_problem(path).code_key
    correct("analysis", affects=lambda spec: True, changes_data=False)
    correct()
    problem = load_problem(path)
    assert [
        each.is_certain for each in problem.corrections if each.name in ("counts", "analysis")
    ] == expected
    assert (key in problem.keys_before_corrections) == (key != problem.code_key) == bool(expected)


def test_a_script_that_was_run_wrongly_is_set_aside(searched, correct, monkeypatch):
    wrongly = of_scripts.ScriptCorrection("loops", "A loop was skipped.", lambda simulator: True)
    monkeypatch.setattr(of_scripts, "CORRECTIONS", [*of_scripts.CORRECTIONS, wrongly])
    correct()
    study = ssd_core.Study(searched.path)
    assert study.front.empty
    assert "A loop was skipped." in study.advice[0]


def test_other_draws_keep_every_estimate_and_reproduce_within_error(monkeypatch):
    study = ssd_core.answer("count_rates", **QUICK)
    results = Results(Store(study.path))
    made, design = results.store.simulations, results.store.choices.shortlist[0]
    bundle = read_bundle(bundle_bytes(results, [design]), "bundle.zip")
    stored = results.confirmations[design].simulations

    monkeypatch.setattr(trial, "DRAWS", trial.DRAWS + 1)
    monkeypatch.setattr("ssd_core.simulation.tasks.Task.seeds", lambda task: [task.position + 12345])
    assert ssd_core.answer("count_rates", study=study.path, **QUICK).answer.equals(study.answer)
    assert results.store.simulations == made
    more = study.confirm(stored + 100, [results.answer.design], workers=1, progress=False)
    assert np.array_equal(more["confirmation_simulations"], [stored + 100])
    rerun = reproduce(bundle, machine_for(1, None), False)
    assert rerun.verdict == "within Monte Carlo error"
    assert "other numbers" in rerun.lines[-1]
