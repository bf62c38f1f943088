"""Carry a task through to its end, whatever the simulator does to its host."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from ssd_core.problem.model import Problem
from ssd_core.simulation import languages
from ssd_core.simulation.batches import OutputBatch
from ssd_core.simulation.host import Flag, Host, Reply
from ssd_core.simulation.outcomes import gather
from ssd_core.simulation.tasks import Limits, Task

# After this many hangs or crashes in a row, the rest of a task counts as failed without being tried.
FATAL_IN_A_ROW = 3


def _ignore(notice: str) -> None:
    """Nobody is listening on another machine."""


@dataclass(frozen=True)
class Supervision:
    limits: Limits
    rscript: str
    cancel: Flag
    on_notice: Callable[[str], None] = _ignore


class Hosts:
    """Idle hosts, kept so that each worker loads the simulator once."""

    def __init__(self) -> None:
        self._idle: list[Host] = []
        self._lock = threading.Lock()

    def take(self, problem: Problem, supervision: Supervision) -> Host:
        with self._lock:
            host = self._idle.pop() if self._idle else None
        if host and host.alive and _identity(host.problem) == _identity(problem):
            return host
        if host:
            host.close()
        host = Host(problem, supervision.rscript)
        host.load(supervision.limits, supervision.cancel, supervision.on_notice)
        return host

    def give_back(self, host: Host) -> None:
        with self._lock:
            self._idle.append(host)

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()


def _identity(problem: Problem) -> tuple[object, ...]:
    return problem.simulator.source, problem.code_key, problem.folder


def supervise(task: Task, hosts: Hosts, supervision: Supervision) -> OutputBatch:
    seeds = task.seeds()
    replies: list[Reply] = []
    fatal, seconds = 0, 0.0
    passed_over: list[Reply] = []
    while len(replies) < len(seeds) and not supervision.cancel.is_set():
        host = hosts.take(task.problem, supervision)
        if supervision.cancel.is_set():
            host.close()
            break
        passed_over = host.passed_over
        was_used, started = host.calls > 1, time.perf_counter()
        request = languages.run_request(task, seeds[len(replies) :])
        answers, interruption = host.ask(
            request, supervision.limits, supervision.cancel, supervision.on_notice
        )
        seconds += time.perf_counter() - started
        replies += answers
        fatal = 0 if answers else fatal
        if not interruption:
            hosts.give_back(host)
        elif interruption.cause == "cancelled" or len(replies) == len(seeds):
            break
        elif interruption.cause == "time" or not (was_used or answers):
            # Otherwise earlier calls may be the cause, so this one gets a fresh host before it counts.
            fatal += 1
            failed = len(seeds) - len(replies) if fatal == FATAL_IN_A_ROW else 1
            replies += [{"failure": {"message": interruption.message}}] * failed
    if len(replies) < len(seeds):
        # An unfinished run of fatal calls is tried again, so that a pause cannot change its length.
        del replies[len(replies) - fatal :]
    return gather(task, seeds, replies, seconds, passed_over)
