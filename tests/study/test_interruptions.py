"""Nothing is lost or changed by a pause, a kill or a full disk."""

import signal
import sys
import threading

import pandas as pd
import psutil
import pytest

import ssd_core
from ssd_core.study.jobs import background
from ssd_core.study.jobs.background import Request
from ssd_core.study.storage import lock
from ssd_core.study.storage.store import Store
from tests.support import is_gone, start_command, wait_for, write_problem

SLOW = "time.sleep(0.001)"
HANG = "if os.path.exists('hang'): open('hanging', 'w').close(); time.sleep(999)"
HANG_LATER = f"simulate.calls = getattr(simulate, 'calls', 0) + 1\nif simulate.calls > 800:\n    {HANG}"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def saved(path):
    return Store(path).simulations if path.exists() else 0


def assert_continues_as_if_unbroken(problem, path, unbroken):
    front = ssd_core.solve(problem, 3000, study=path, progress=False).front
    assert saved(path) == 3000
    pd.testing.assert_frame_equal(front, ssd_core.Study(unbroken.path).front)


def test_killing_the_search_again_and_again_changes_nothing(searched, tmp_path):
    problem, path = write_problem(tmp_path, SLOW), tmp_path / "s"
    for enough in (1, 700, 1600):
        run = start_command("run", problem, "--budget", 3000, "--study", path, "--workers", 2)
        wait_for(lambda enough=enough: saved(path) >= enough)
        children = psutil.Process(run.pid).children(recursive=True)
        run.kill()
        run.communicate()
        wait_for(lambda children=children: all(map(is_gone, children)), 20)
        assert lock.running(Store(path).database) is None
        assert lock.last_ending(Store(path).database, "search").reason == "died"
    assert_continues_as_if_unbroken(problem, path, searched)


@posix_only
def test_ctrl_c_is_a_clean_pause(searched, tmp_path):
    problem, path = write_problem(tmp_path, SLOW), tmp_path / "s"
    default = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    run = start_command("run", problem, "--budget", 3000, "--study", path, preexec_fn=default)
    wait_for(lambda: saved(path) > 500)
    run.send_signal(signal.SIGINT)
    errors = run.communicate()[1]
    assert run.returncode == 130
    assert "Paused" in errors
    assert "Traceback" not in errors
    assert_continues_as_if_unbroken(problem, path, searched)


@pytest.mark.parametrize("kill", [False, True])
def test_a_hang_can_be_stopped_and_leaves_no_worker(searched, tmp_path, kill):
    problem = write_problem(tmp_path, HANG)
    store = Store(ssd_core.solve(problem, 3000, time_limit=1e-6, progress=False).path)
    store.change_settings(time_limit=None)
    (tmp_path / "hang").touch()
    background.start(store, Request(kind="search"))
    wait_for((tmp_path / "hanging").exists)
    search = psutil.Process(lock.running(store.database).pid)
    family = [search, *search.children(recursive=True)]
    search.kill() if kill else lock.ask_to_pause(store.database)
    wait_for(lambda: all(map(is_gone, family)), 20)
    assert lock.last_ending(store.database, "search").reason == ("died" if kill else "paused")
    (tmp_path / "hang").unlink()
    assert_continues_as_if_unbroken(problem, store.path, searched)


@posix_only
def test_a_disk_that_fills_is_explained_and_loses_nothing_saved(searched, tmp_path):
    import resource

    # Saves go by the clock, so a first run is held part of the way until something is saved.
    problem, path = write_problem(tmp_path, HANG_LATER), tmp_path / "s"
    command = "run", problem, "--budget", 3000, "--study", path, "--workers", 1
    (tmp_path / "hang").touch()
    run = start_command(*command)
    wait_for(lambda: saved(path) > 0)
    run.kill()
    run.communicate()
    (tmp_path / "hang").unlink()
    before, size = saved(path), path.stat().st_size

    run = start_command(*command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)))
    errors = run.communicate()[1]
    assert run.returncode == 2
    assert "disk is not full" in errors
    assert before <= saved(path) < 3000
    assert_continues_as_if_unbroken(problem, path, searched)


def test_only_one_of_two_tabs_gets_the_study(searched, tmp_path):
    together, claims = threading.Barrier(2), []

    def claim():
        together.wait()
        try:
            claims.append(lock.claim(searched.database, "search"))
        except lock.BusyError:
            return

    threads = [threading.Thread(target=claim) for _ in range(2)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert len(claims) == 1
    with pytest.raises(lock.BusyError):
        ssd_core.solve(write_problem(tmp_path, edits={"0.9 }": "0.8 }"}), study=searched.path)
    assert searched.problem.simulated_constraints["power"].limit == 0.9
