"""Gather a host's replies into columns of outputs and counts of faults."""

from collections import defaultdict
from typing import Literal

import numpy as np

from ssd_core.simulation.batches import Batch, Fault, pack
from ssd_core.simulation.host import Reply
from ssd_core.simulation.tasks import Task, advice_in, arguments_key, is_overrun


def gather(task: Task, seeds: list[int], replies: list[Reply], seconds: float) -> Batch:
    batch_size = task.call_size
    per_call = batch_size or 1
    names = dict.fromkeys(name for reply in replies for name in reply.get("outputs", ()))
    columns: dict[str, np.ndarray] = {name: np.full((len(replies), per_call), np.nan) for name in names}
    for call, reply in enumerate(replies):
        for name, values in reply.get("outputs", {}).items():
            columns[name][call] = values
    columns = {name: values.ravel() for name, values in columns.items()}

    # A simulation that met a limit is kept apart from other failures, to be repeated if that is raised.
    calls_by_cause: dict[tuple[Literal["failure", "warning"], str], list[int]] = defaultdict(list)
    for kind in ("failure", "warning"):
        for call, reply in enumerate(replies):
            if kind in reply:
                message = reply[kind]["message"]
                calls_by_cause[kind, message if is_overrun(message) or advice_in(message) else ""].append(
                    call
                )
    faults = []
    for (kind, _), calls in calls_by_cause.items():
        first, count = replies[calls[0]][kind], len(calls) * (per_call if kind == "failure" else 1)
        faults.append(Fault(kind, count, first["message"], seeds[calls[0]], first.get("line"), batch_size))
    if batch_size and columns and (unusable := ~np.isfinite(list(columns.values())).all(axis=0)).any():
        columns = {name: np.where(unusable, np.nan, values) for name, values in columns.items()}
        message = "simulate_batch returned NaN, None or infinity."
        faults.append(Fault("failure", int(unusable.sum()), message, seeds[0], None, batch_size))
    place = task.problem.code_key, arguments_key(task.arguments), task.stream, task.position
    size = len(replies) * per_call  # fewer than were asked for, if the task was cancelled
    return Batch(
        *place, size, task.study_seed, task.round, *pack(_with_reject(columns)), tuple(faults), seconds
    )


def _with_reject(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Noughts and ones stand for booleans: an array of booleans cannot hold the NaN of a failure."""
    if list(columns) == ["value"]:
        values = columns["value"]
        if (np.isnan(values) | (values == 0) | (values == 1)).all():
            return columns | {"reject": values}
    return columns
