"""Run a job in this process, for the command and for scripts."""

from collections.abc import Callable

from tqdm import tqdm

from ssd_core.problem.model import Problem
from ssd_core.simulation.workers import Machine
from ssd_core.study.jobs.runner import Runner, perform
from ssd_core.study.storage import lock
from ssd_core.study.storage.lock import Ending, Job, Kind, Progress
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
    """`prepare` may change the study once it is held. The progress bar goes to standard error."""
    bar: tqdm | None = None
    notices = {""}

    def show(state: Progress) -> None:
        nonlocal bar
        if progress and state.done < state.total and bar is None:
            bar = tqdm(total=state.total, initial=state.done, unit=" sim", mininterval=0.5)
        if bar is not None:
            bar.update(state.done - bar.n)
            if state.notice not in notices:
                notices.add(state.notice)
                bar.write(state.notice, file=bar.fp)

    job = lock.claim(store.database, kind)
    try:
        prepare(job)
        return perform(store, job, work, machine, show, problem)
    finally:
        lock.abandon(job)
        if bar is not None:
            bar.close()
