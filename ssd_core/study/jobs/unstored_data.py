"""Simulations from before a study stored its data files count only if the present files give them again."""

from collections.abc import Sequence

import numpy as np

from ssd_core.inputs.errors import SimulatorError
from ssd_core.problem.model import Problem
from ssd_core.scripts.data_files import find_data_files
from ssd_core.scripts.question_texts import open_questions
from ssd_core.simulation.batches import OutputBatch
from ssd_core.simulation.tasks import Task
from ssd_core.study.jobs.probe import Simulate
from ssd_core.study.ledger import Ledger
from ssd_core.study.reuse import REPLAYS, Replays, without_data
from ssd_core.study.storage.store import Store

_ENOUGH, _LONGEST_SECONDS = 500, 60.0  # simulations that are repeated, and the time that they may take


def replay_without_data(store: Store, problem: Problem, simulate: Simulate) -> bool:
    """Whether more stored batches apply than did before."""
    if problem.simulator.language not in ("python", "r") or open_questions(problem.simulator):
        return False
    _refuse_changed_files(store, problem, simulate)
    unknown = [key for key, is_same in without_data(store, problem).items() if is_same is None]
    tried = {key: _is_repeated(store, key, problem, simulate) for key in unknown}
    if found := {key: is_same for key, is_same in tried.items() if is_same is not None}:
        known = (store.note(REPLAYS, Replays) or Replays()).is_same
        found = known.get(problem.code_key, {}) | found
        store.set_note(REPLAYS, Replays(is_same=known | {problem.code_key: found}))
    return any(tried.values())


def _refuse_changed_files(store: Store, problem: Problem, simulate: Simulate) -> None:
    """With no data in the problem, new simulations would be filed with the old, whatever they read."""
    if problem.simulator.data or not problem.folder or not problem.simulator.script.reading_calls:
        return
    files = find_data_files(problem.folder, problem.simulator.script.texts)
    if files and _is_repeated(store, problem.code_key, problem, simulate) is False:
        raise SimulatorError(
            f"This study has no copy of {', '.join(each.name for each in files)}, and its simulations do not "
            "repeat with the same seeds, so the data may have changed. Run the problem file again with this "
            "study after --study, or upload the data on the Question page."
        )


def _is_repeated(store: Store, key: str, problem: Problem, simulate: Simulate) -> bool | None:
    """None if nothing could be compared. Monte Carlo error would hide a real loss of power."""
    ledger = Ledger(problem)
    stored = [
        each for each in store.batches() if each.code_key == key and each.names and not each.is_imported
    ]
    chosen = _most_varied([each for each in stored if ledger.placed(each.arguments)])
    tasks = [
        Task(
            problem,
            problem.arguments(*ledger.placed(each.arguments)[0]),
            each.study_seed,
            each.stream,
            each.position,
            each.size,
        )
        for each in chosen
    ]
    again = {_place(each): each for each in (simulate(tasks) if tasks else ()) if each.names}
    pairs = [(each, again[_place(each)]) for each in chosen if _place(each) in again]
    return all(_agree(*pair) for pair in pairs) if pairs else None


def _most_varied(batches: Sequence[OutputBatch]) -> list[OutputBatch]:
    """Where every trial rejects, other data may give the same."""

    def commonest_share(batch: OutputBatch) -> float:
        counts = (np.unique(values, return_counts=True)[1].max() for values in batch.columns().values())
        return float(min(counts) / batch.size)

    chosen, size, seconds = [], 0, 0.0
    for batch in sorted(batches, key=commonest_share):
        if size >= _ENOUGH or seconds >= _LONGEST_SECONDS:
            break
        chosen.append(batch)
        size, seconds = size + batch.size, seconds + batch.seconds
    return chosen


def _place(batch: OutputBatch) -> tuple[str, str, int, int]:
    return batch.arguments, batch.stream, batch.position, batch.size


def _agree(stored: OutputBatch, again: OutputBatch) -> bool:
    now = again.columns()
    return all(
        name in now and np.allclose(values, now[name], rtol=1e-6, atol=1e-12, equal_nan=True)
        for name, values in stored.columns().items()
    )
