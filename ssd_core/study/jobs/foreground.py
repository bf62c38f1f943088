"""Run a job in this process, for the command and for scripts."""

from collections.abc import Callable

from ssd_core.problem.model import Problem
from ssd_core.simulation.workers import Machine
from ssd_core.study.jobs.progress import ProgressDisplay
from ssd_core.study.jobs.runner import Runner, perform
from ssd_core.study.storage import lock
from ssd_core.study.storage.lock import Ending, Job, Kind
from ssd_core.study.storage.store import Store


def run_here(
    store: Store,
    kind: Kind,
    work: Callable[[Runner], Ending],
    machine: Machine,
    progress: bool,
    prepare: Callable[[Job], None] = lambda job: None,
    problem: Problem | None = None,
) -> Ending:
    """`prepare` may change the study once it is held. Progress goes to standard error."""
    display = ProgressDisplay()
    job = lock.claim(store.database, kind)
    try:
        prepare(job)
        return perform(store, job, work, machine, display.show if progress else lambda state: None, problem)
    finally:
        lock.abandon(job)
        display.close()
