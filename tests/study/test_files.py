import contextlib
import sqlite3
from pathlib import Path

import pandas as pd
import pytest

import ssd_core
from ssd_core.drafting.catalogue import Catalogue, portable_copy
from ssd_core.problem.file import load_problem
from ssd_core.report.exports import exports
from ssd_core.study.results import Results
from ssd_core.study.storage import lock
from ssd_core.study.storage.database import FORMAT_VERSION
from tests.support import write_problem

RELEASED = Path(__file__).with_name("released")


def newer(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (newer, "newer Trialfront"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "cut short"),
        (lambda path: path.write_bytes(path.read_bytes()[:20_000]), "cut short"),
        (lambda path: path.write_bytes(b""), "not a Trialfront study"),
        (lambda path: path.write_bytes(b"n,k\n" * 100), "not a Trialfront study"),
    ],
)
def test_a_file_that_cannot_be_used_is_explained_and_left_alone(command, searched, tmp_path, spoil, words):
    spoil(searched.path)
    before = searched.path.read_bytes()
    result = command("run", write_problem(tmp_path), "--study", searched.path)
    assert result.code == 2
    assert words in result.err
    assert searched.path.read_bytes() == before
    assert words in Catalogue().entries()[0].trouble
    with pytest.raises(ssd_core.InputError, match=words):
        Catalogue().receive(before, "theirs.trialfront")
    assert len(Catalogue().entries()) == 1


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_study_of_every_format_opens_whole_and_continues(version, tmp_path):
    store = Catalogue().receive((RELEASED / f"format-{version}.trialfront").read_bytes(), "old.trialfront")
    results = Results(store)
    assert (store.name, store.settings.seed, store.choices.attrition) == ("Test trial", 7, 0.1)
    assert (results.ledger.spent, results.ledger.in_use) == (1500, 1700)
    assert [each.problem.simulated_constraints["power"].limit for each in store.revisions()] == [0.9, 0.8]
    assert results.confirmations[store.choices.shortlist[0]].simulations == 300
    assert results.stress_results[0].complete
    assert results.ledger.faults()
    assert exports(results, store.choices.shortlist)["report.html"]()
    simulator = store.problem.simulator
    problem = write_problem(tmp_path, source=simulator.source, edits={"0.9 }": "0.8 }"})
    before = store.simulations
    ssd_core.solve(problem, 1600, study=store.path, progress=False)
    assert store.simulations == before + 100


def test_a_copy_is_whole_and_free_even_while_the_original_works(searched):
    lock.claim(searched.database, "search")
    copy = Catalogue("a colleague").receive(portable_copy(searched), "shared.trialfront")
    assert lock.running(copy.database) is None
    assert str(searched.path).encode() not in copy.path.read_bytes()
    pd.testing.assert_frame_equal(ssd_core.Study(copy.path).front, ssd_core.Study(searched.path).front)
    with pytest.raises(lock.BusyError):
        Catalogue().delete(searched.path)


def test_viewing_and_reporting_run_none_of_a_studys_code(command, tmp_path):
    mark = tmp_path / "ran"
    path = ssd_core.solve(
        write_problem(tmp_path, f"open({str(mark)!r}, 'w').close()"), 600, progress=False
    ).path
    mark.unlink()
    assert command("report", path, "--out", tmp_path / "report", "--at", "n=200,k=20").code == 0
    assert command("diagnose", path).code == 0
    assert not mark.exists()


def test_people_see_only_their_own_studies(searched):
    Catalogue("ann").duplicate(searched)
    assert [entry.name for entry in Catalogue("ann").entries()] == ["Test trial (copy)"]
    assert Catalogue("bob").entries() == []
    assert Catalogue("bob").find("../../searched") is None


def test_revisions_with_no_simulation_between_leave_one_trace(searched, tmp_path):
    counts = []
    for limit in ("0.85 }", "0.8 }", "0.9 }"):
        searched.revise(load_problem(write_problem(tmp_path, edits={"0.9 }": limit})))
        counts.append(len(searched.revisions()))
    assert counts == [2, 2, 1]


def test_a_stored_answer_opens_with_its_curve_and_scenarios():
    content = (RELEASED / "format-2-answer.trialfront").read_bytes()
    results = Results(Catalogue().receive(content, "old.trialfront"))
    assert (results.answer.design, results.status_of(results.answer)) == ({"n": 71}, "confirmed")
    assert results.power_curve().complete
    assert [each.design["n"] for each in results.scenarios.answers] == [105, 62]


def test_a_released_bundle_still_reproduces(command):
    assert "Result: identical" in command("reproduce", RELEASED / "format-1-bundle.zip", "--yes").out
