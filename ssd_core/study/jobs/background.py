"""Run a job in a process of its own, which outlives the page and the server that asked for it."""

import contextlib
import subprocess
import sys
import threading
from pathlib import Path

from ssd_core.inputs.errors import TrialfrontError
from ssd_core.problem.model import Design
from ssd_core.simulation import processes
from ssd_core.study.answers import Question
from ssd_core.study.characteristics.plans import Asked
from ssd_core.study.jobs.answer import Answering
from ssd_core.study.jobs.characteristics import run_characteristics
from ssd_core.study.jobs.confirm import confirm, evaluate
from ssd_core.study.jobs.dry_run import dry_run
from ssd_core.study.jobs.runner import Runner, perform
from ssd_core.study.jobs.scenarios import run_scenarios
from ssd_core.study.jobs.search import search
from ssd_core.study.jobs.stress import stress
from ssd_core.study.scenarios import Scenarios
from ssd_core.study.sensitivity import StressTest
from ssd_core.study.storage import home, lock
from ssd_core.study.storage.lock import Ending, Kind
from ssd_core.study.storage.records import Record
from ssd_core.study.storage.store import Store


class Request(Record):
    kind: Kind
    designs: list[Design] = []
    simulations: int = 0
    test: StressTest | None = None
    question: Question = Question()
    scenarios: Scenarios | None = None
    asked: Asked | None = None

    def carry_out(self, runner: Runner) -> Ending:
        match self.kind:
            case "search":
                return search(runner, attended=True)
            case "answer":
                return Answering(runner, self.question).run()
            case "scenarios":
                assert self.scenarios is not None
                return run_scenarios(runner, self.scenarios)
            case "characteristics":
                assert self.asked is not None
                return run_characteristics(runner, self.asked)
            case "trial":
                return dry_run(runner)
            case "request":
                return evaluate(runner, self.designs[0], self.simulations)
            case "confirmation":
                return confirm(runner, self.designs, self.simulations)
        assert self.test is not None
        return stress(runner, self.test)


def start(store: Store, request: Request) -> None:
    children = []

    def spawn(token: str) -> int:
        command = [*processes.python_command(__name__), str(store.path), token]
        quiet = subprocess.DEVNULL
        children.append(processes.start(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet))
        return children[0].pid

    try:
        lock.claim(store.database, request.kind, spawn)
    finally:
        for child in children:  # waiting for it keeps it from lingering as a zombie
            threading.Thread(
                target=child.communicate, args=[request.model_dump_json().encode()], daemon=True
            ).start()


def _main(path: str, token: str) -> None:
    store = Store(Path(path), thoroughly=False)
    if job := lock.adopt(store.database, token):
        request = Request.model_validate_json(sys.stdin.buffer.read())
        with contextlib.suppress(TrialfrontError):  # it is in the study, for the page to show
            perform(store, job, request.carry_out, home.preferences().machine())


if __name__ == "__main__":
    _main(*sys.argv[1:])
