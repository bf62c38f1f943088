"""Estimates follow the thing that they are about, and trouble with the machine is no failed trial."""

import shutil
import sqlite3
import time

import pandas as pd
import psutil
import pytest

import ssd_core
from ssd_core.study.results import Results
from ssd_core.study.storage.store import Store
from ssd_core.ui.viewer import Viewer
from tests.support import PROBLEM, SIMULATOR, exact_power, start_command, wait_for, write_problem


def test_an_open_study_follows_a_change_in_the_order_of_the_parameters(searched, tmp_path):
    study = ssd_core.Study(searched.path)
    assert list(study.front)[:2] == ["n", "k"]
    first, second = PROBLEM.splitlines()[4:6]
    problem = write_problem(tmp_path, edits={f"{first}\n{second}": f"{second}\n{first}"})
    ssd_core.solve(problem, study=searched.path, progress=False)
    assert list(study.front)[:2] == ["k", "n"]
    assert exact_power(study.front.n, study.front.k).min() > 0.88
    assert Results(searched).comparable_rounds == []


def test_a_backup_copied_over_a_study_is_read_afresh(searched, tmp_path):
    backup = shutil.copy(searched.path, tmp_path / "backup")
    ssd_core.Study(searched.path).confirm(200, [{"n": 300, "k": 30}], progress=False)
    ssd_core.Study(backup).confirm(200, [{"n": 60, "k": 6}], progress=False)
    viewer = Viewer(searched.path)
    assert list(viewer.results().confirmations) == [(300, 30)]
    shutil.copyfile(backup, searched.path)
    assert list(viewer.results().confirmations) == [(60, 6)]


@pytest.mark.parametrize(
    ("prelude", "in_use"), [('"""What it does."""\n# and why', 3000), ("effect = effect + 0", 0)]
)
def test_comments_set_nothing_aside_and_code_does(searched, tmp_path, prelude, in_use):
    ssd_core.solve(write_problem(tmp_path, prelude), study=searched.path, time_limit=1e-9, progress=False)
    assert Results(searched).ledger.in_use == in_use


def test_a_search_goes_on_across_a_new_comment_as_if_unbroken(searched, tmp_path):
    other = shutil.copy(searched.path, tmp_path / "other")
    commented = f"# A note.\n{SIMULATOR.format(prelude='')}"
    fronts = [
        ssd_core.solve(write_problem(tmp_path, source=source), 3600, study=path, progress=False).front
        for source, path in ((None, other), (commented, searched.path))
    ]
    pd.testing.assert_frame_equal(*fronts)


def test_simulations_that_ran_out_of_time_are_repeated_under_a_higher_limit(command, tmp_path):
    problem = write_problem(tmp_path, "if rng.random() < 0.01: time.sleep(0.6)")
    options = ["run", problem, "--budget", 400, "--study", tmp_path / "s", "--simulation-seconds"]
    failures = []
    for seconds in (0.3, 30):
        assert command(*options, seconds).code == 0
        results = Results(Store(tmp_path / "s"))
        failures.append(sum(each.failures for each in results.estimates))
    assert failures[0] > 0 == failures[1]
    assert results.ledger.spent == 400


def test_time_spent_suspended_is_not_the_simulators(tmp_path):
    problem = write_problem(tmp_path, "open('begun', 'w').close(); [time.sleep(0.01) for _ in range(40)]")
    options = ["--at", "n=200,k=20", "--simulations", 4, "--simulation-seconds", 3, "--workers", 1]
    run = start_command("check", problem, *options)
    wait_for((tmp_path / "begun").exists)
    family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
    for process in family:
        process.suspend()
    time.sleep(4)
    for process in family:
        process.resume()
    assert pd.read_csv(run.stdout).failures[0] == 0
    assert "failed" not in run.communicate()[1]


def test_a_passing_disk_error_does_not_end_a_search(searched, tmp_path, monkeypatch):
    connect, commits = sqlite3.connect, []

    class Unsteady(sqlite3.Connection):
        def execute(self, statement, *values):
            if statement == "COMMIT":
                commits.append(statement)
                if len(commits) % 2:
                    error = sqlite3.OperationalError("disk I/O error")
                    error.sqlite_errorcode = sqlite3.SQLITE_IOERR_DELETE
                    error.sqlite_errorname = "SQLITE_IOERR_DELETE"
                    raise error
            return super().execute(statement, *values)

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", lambda *given, **named: connect(*given, **named, factory=Unsteady))
        path = ssd_core.solve(write_problem(tmp_path), 3000, progress=False).path
    assert len(commits) > 4
    pd.testing.assert_frame_equal(ssd_core.Study(path).front, ssd_core.Study(searched.path).front)
