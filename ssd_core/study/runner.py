"""Carry out a job: put runs of simulations on workers, save what comes back, and stop when told."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from threadpoolctl import threadpool_limits

from ssd_core.problem.checks import check_outputs
from ssd_core.problem.errors import InputError, TrialfrontError
from ssd_core.simulation.tasks import Outcome, Task, arguments_key, pieces
from ssd_core.simulation.workers import Machine, Workers
from ssd_core.study import home, jobs
from ssd_core.study.jobs import Ending, Job, Progress, Reason
from ssd_core.study.ledger import Ledger
from ssd_core.study.probation import Probation
from ssd_core.study.records import Batch, Run, pack
from ssd_core.study.reuse import reuse
from ssd_core.study.saver import Saver
from ssd_core.study.store import Store

_POLL_SECONDS = 0.1


class Stop(Exception):
    """Ends a job early, with everything so far saved."""

    def __init__(self, reason: Reason, message: str = "") -> None:
        self.ending = Ending(reason=reason, message=message)


@dataclass
class Group:
    round: int | None
    is_probe: bool = False  # repeats a simulation only to see whether the simulator still works
    outstanding: int = 0
    batches: list[Batch] = field(default_factory=list)


class Runner:
    def __init__(
        self, store: Store, job: Job, machine: Machine, on_progress: Callable[[Progress], None]
    ) -> None:
        self.store, self.job, self.settings = store, job, store.settings
        self.problem = home.with_folder(store.problem)
        self.ledger = Ledger(self.problem, reuse(store, self.problem).batches)  # as the job found it
        self.deadline = math.inf
        self.saves = True
        self._machine, self._on_progress = machine, on_progress
        self._workers: Workers[tuple[Group, Run]] | None = None
        self._done = self._total = 0
        self._first_result: tuple[float, int] | None = None
        self._notice = ""
        self._probation = Probation(self.ledger)
        self._outputs_checked = bool(self.ledger.returned)
        self.saver = Saver(store, job, self._progress)

    def expect(self, done: int, total: int) -> None:
        self._done, self._total = done, total
        self._on_progress(self._progress())

    def start(self, runs: Iterable[Run], round_id: int | None = None, is_probe: bool = False) -> Group:
        group, tasks = Group(round_id, is_probe), []
        for run in runs:
            arguments = self.problem.arguments(run.design, run.hypothesis, run.changes)
            seed = self.settings.seed if run.seed is None else run.seed
            done = [(batch.position, batch.size) for batch in run.done]
            for piece in pieces(self.problem, run.position, run.size, done):
                tasks.append(((group, run), Task(self.problem, arguments, seed, run.stream, *piece)))
        group.outstanding = len(tasks)
        if tasks:
            self._hired().submit(tasks)
        return group

    def finish(self, group: Group) -> list[Batch]:
        self._await(group)
        while doubted := self._probation.doubted(group.batches):
            if proof := self._probation.proof(doubted[0].hypothesis):
                self._await(self.start([proof], is_probe=True))
            if self._probation.doubted([doubted[1]]):
                raise self._probation.verdict(*doubted)
        return group.batches

    def simulate(self, runs: Sequence[Run]) -> list[Batch]:
        done = sum(min(sum(batch.size for batch in run.done), run.size) for run in runs)
        self.expect(done, sum(run.size for run in runs))
        return self.finish(self.start(runs))

    def heed(self) -> None:
        if self.saver.error:
            raise self.saver.error
        if self.saver.must_pause:
            raise Stop("paused")
        if time.monotonic() > self.deadline:
            raise Stop("time")

    def close(self) -> None:
        with contextlib.closing(self.saver):
            if self._workers:
                self._workers.close()
                with contextlib.suppress(TrialfrontError):  # the job's own error has more to say
                    self._keep(self._workers.finished())

    def _hired(self) -> Workers[tuple[Group, Run]]:
        if self.problem.simulator.language == "external":
            raise InputError(
                "This study's simulations are made elsewhere. List designs with `trialfront suggest`, "
                "and bring in the results with `trialfront import` or on the Search page."
            )
        self._workers = self._workers or Workers(self._machine, self.settings.limits, self._notify)
        return self._workers

    def _await(self, group: Group) -> None:
        while group.outstanding:
            self.heed()
            self._keep(self._hired().finished(_POLL_SECONDS))

    def _keep(self, results: Sequence[tuple[tuple[Group, Run], Task, Outcome]]) -> None:
        ready = []
        for (group, run), task, outcome in results:
            group.outstanding -= 1
            if outcome.size:
                batch = _as_batch(task, outcome, group.round)
                group.batches.append(batch)
                self._done += 0 if group.is_probe else batch.size
                ready += [
                    each
                    for each in self._probation.admit(run, batch)
                    if not (group.is_probe and each is batch)
                ]
        if ready and self.saves:
            self.saver.add(ready)
        if results:
            self._first_result = self._first_result or (time.monotonic(), self._done)
            self._notice = self._probation.notice
        self._on_progress(self._progress())
        if ready and self.saves and not self._outputs_checked:
            self._outputs_checked = True
            check_outputs(self.problem, dict.fromkeys(name for batch in ready for name in batch.names))

    def _notify(self, notice: str) -> None:
        self._notice = notice

    def _progress(self) -> Progress:
        seconds_left = None
        if self._first_result and self._done > self._first_result[1]:
            pace = (time.monotonic() - self._first_result[0]) / (self._done - self._first_result[1])
            seconds_left = max(min(pace * (self._total - self._done), self.deadline - time.monotonic()), 0)
        return Progress(done=self._done, total=self._total, seconds_left=seconds_left, notice=self._notice)


def perform(
    store: Store,
    job: Job,
    work: Callable[[Runner], Ending],
    machine: Machine,
    on_progress: Callable[[Progress], None] = lambda progress: None,
) -> Ending:
    """Do the work of a claimed job, and record how it ended, whatever happens."""
    ending = Ending(reason="died")
    try:
        # One thread gives the same arithmetic on every machine, and leaves the cores to the simulations.
        with threadpool_limits(1), contextlib.closing(Runner(store, job, machine, on_progress)) as runner:
            ending = work(runner)
    except Stop as stop:
        ending = stop.ending
    except KeyboardInterrupt:
        ending = Ending(reason="paused")
        raise
    except Exception as error:
        ending = Ending(reason="error", message=home.explain(error))
        raise
    finally:
        with contextlib.suppress(TrialfrontError):
            jobs.release(store.database, job, ending)
    return ending


def _as_batch(task: Task, outcome: Outcome, round_id: int | None) -> Batch:
    place = task.problem.code_key, arguments_key(task.arguments), task.stream, task.position
    return Batch(
        *place,
        outcome.size,
        task.study_seed,
        round_id,
        *pack(outcome.columns),
        outcome.faults,
        outcome.seconds,
    )
