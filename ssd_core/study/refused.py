"""A study whose problem fails this version's checks: what it holds, and the files to correct it from."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from ssd_core.inputs.wording import counted
from ssd_core.problem.file import dump_table
from ssd_core.problem.sources import library
from ssd_core.scripts.local_modules import is_safe_path
from ssd_core.simulation.batches import OutputBatch
from ssd_core.study.answers import answers
from ssd_core.study.storage.records import Draft
from ssd_core.study.storage.store import Store

PROBLEM_FILE = "problem.toml"


def holdings(store: Store) -> Iterator[str]:
    yield (
        f"It holds {counted(store.simulations, 'simulation')}. Once the problem is corrected, those that "
        "still apply are used again."
    )
    for answer in answers(store):
        if answer.design and not answer.question.scenario:
            values = answer.design | dict([answer.effect] if answer.effect else [])
            design = ", ".join(f"{name} = {value}" for name, value in values.items())
            yield f"Trialfront {answer.version} gave the answer {design}. Ask again before you rely on it."


def simulations_table(store: Store) -> pd.DataFrame:
    """A row for each purpose, code and set of arguments, with the mean of each output as it was returned."""
    undone = {number for number, each in store.imports.items() if each.undone}
    groups: dict[tuple[str, str, str], list[OutputBatch]] = defaultdict(list)
    for batch in store.batches():
        if batch.import_number not in undone:
            groups[batch.source, batch.code_key, batch.arguments].append(batch)
    return pd.DataFrame(
        {"made for": source, "code key": key[:8], **json.loads(arguments), **_summary(batches)}
        for (source, key, arguments), batches in groups.items()
    )


def problem_files(draft: Draft) -> dict[str, bytes]:
    """The problem file, and all that it needs beside it."""
    table, files = dict(draft.table), {}
    if draft.source and table.get("simulator") not in library():
        name = (
            draft.filename if is_safe_path(draft.filename) else f"simulator{PurePath(draft.filename).suffix}"
        )
        table["simulator"] = name
        files = {
            path: text.encode() for path, text in ((name, draft.source), *draft.helpers) if is_safe_path(path)
        }
        files |= {each.name: each.content() for each in draft.data if each.is_stored}
    return files | {PROBLEM_FILE: dump_table(table).encode()}


def _summary(batches: list[OutputBatch]) -> dict[str, Any]:
    columns = [batch.columns() for batch in batches]
    summary: dict[str, Any] = {"simulations": sum(batch.size for batch in batches)}
    for name in dict.fromkeys(name for each in columns for name in each):
        values = np.concatenate([each[name] for each in columns if name in each])
        summary[f"mean of {name}"] = pd.Series(values[np.isfinite(values)]).mean()
    return summary
