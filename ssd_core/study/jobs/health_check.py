"""Tell a design at which the simulator fails from a simulator that is broken.

A batch in which every simulation failed is held back until another succeeds under the same hypothesis.
A missing package or a lost drive is therefore never saved as a lack of power.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ssd_core.inputs.errors import SimulatorError
from ssd_core.simulation.batches import OutputBatch
from ssd_core.study.ledger import Ledger
from ssd_core.study.storage.records import Run


class HealthCheck:
    def __init__(self, ledger: Ledger) -> None:
        self._problem = ledger.problem
        self._held: list[tuple[Run, OutputBatch]] = []
        self._known_successes: dict[str, Run] = {}  # by hypothesis, a simulation that is known to succeed
        for design, hypothesis, batch in ledger.simulated():
            if hypothesis not in self._known_successes:
                self._note_success(Run(design, hypothesis, batch.stream, 0, 0), batch)

    @property
    def notice(self) -> str:
        failures = [
            fault
            for run, batch in self._held
            if run.hypothesis not in self._known_successes
            for fault in batch.faults
        ]
        return f"Every simulation so far has failed: {failures[0].message}" if failures else ""

    def admit(self, run: Run, batch: OutputBatch) -> list[OutputBatch]:
        """The batches that may now be saved."""
        if not self._note_success(run, batch):
            self._held.append((run, batch))
            return []
        cleared = [held for earlier, held in self._held if earlier.hypothesis == run.hypothesis]
        self._held = [each for each in self._held if each[0].hypothesis != run.hypothesis]
        return [*cleared, batch]

    def unresolved(self, batches: Iterable[OutputBatch]) -> tuple[Run, OutputBatch] | None:
        among = set(map(id, batches))
        return next((each for each in self._held if id(each[1]) in among), None)

    def known_success(self, hypothesis: str) -> Run | None:
        return self._known_successes.get(hypothesis)

    def error(self, run: Run, batch: OutputBatch) -> SimulatorError:
        fault = next(fault for fault in batch.faults if fault.kind == "failure")
        if run.hypothesis in self._known_successes:
            opening = "The simulator has stopped working: even a simulation that succeeded before now fails."
        else:
            under = f" under the hypothesis '{run.hypothesis}'" if self._known_successes else ""
            opening = f"Every simulation{under} failed, so nothing is known about power."
        return SimulatorError(
            f"{opening} At {(run.problem or self._problem).describe(run.design)}, with seed {fault.seed}:\n"
            f"    {fault.message}{self._problem.simulator.quote(fault.line)}\n"
            "Correct the simulator, or what it is given or needs, and try again."
        )

    def _note_success(self, run: Run, batch: OutputBatch) -> bool:
        succeeded = np.flatnonzero(
            np.any([np.isfinite(values) for values in batch.columns().values()], axis=0)
        )
        if len(succeeded):
            position, size = (
                (batch.position, batch.size)
                if self._problem.simulator.batched
                else (batch.position + int(succeeded[0]), 1)
            )
            self._known_successes[run.hypothesis] = replace(
                run, position=position, size=size, done=(), study_seed=batch.study_seed
            )
        return bool(len(succeeded))
