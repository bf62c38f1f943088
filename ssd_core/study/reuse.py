"""Which of a study's stored batches still say something about a problem."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.formula import parse_formula
from ssd_core.problem.corrections import Corrected
from ssd_core.problem.model import Problem
from ssd_core.scripts.comments import only_tracks_more
from ssd_core.scripts.released import earlier_digests, faults_of
from ssd_core.scripts.simulator import UNDER_NULL
from ssd_core.simulation.batches import OutputBatch
from ssd_core.simulation.outcomes import has_seed_replaced
from ssd_core.study.ledger import CORRECTED
from ssd_core.study.storage.records import Record, Revision
from ssd_core.study.storage.store import Store

_SET_ASIDE = ""  # a code key that no problem has
REPLAYS = "replays"


class Replays(Record):
    is_same: dict[str, dict[str, bool]] = {}  # by the code key with data, then by that without


@dataclass(frozen=True)
class Reuse:
    batches: list[OutputBatch]  # oldest first; those that apply have the problem's code key
    to_repeat: list[OutputBatch]  # cut short by a time or memory limit that has since been raised
    corrections: list[Corrected]  # made since the batches that are filed as CORRECTED


def reuse(store: Store, problem: Problem) -> Reuse:
    revisions, limits = store.revisions(), store.settings.limits
    stored = _not_undone(store)
    keys, tables = keys_of_same_call(revisions, problem), store.tables()
    keys |= {key for key, is_same in without_data(store, problem).items() if is_same}
    corrected = _corrected(stored, revisions, problem)
    ours = [batch for batch in stored if batch.code_key in keys and batch.id not in corrected]
    ours = [batch for batch in ours if _same_outputs(batch, tables, problem)]
    ours = _without_repeated_trials(ours)
    cut_short = {batch.id for batch in ours if any(map(limits.would_now_allow, batch.faults))}

    # Equal positions in a stream are the same trials, which must not be counted twice.
    ours.sort(key=lambda batch: (batch.id in cut_short, batch.code_key != problem.code_key))
    distinct = {batch.id: _filed_under(batch, problem) for batch in _without_overlaps(ours)}
    in_use = {number: batch for number, batch in distinct.items() if number not in cut_short}
    return Reuse(
        [
            in_use.get(batch.id)
            or replace(batch, code_key=CORRECTED if batch.id in corrected else _SET_ASIDE)
            for batch in stored
        ],
        [batch for number, batch in distinct.items() if number in cut_short],
        list(dict.fromkeys(each for since in corrected.values() for each in since)),
    )


def _not_undone(store: Store) -> list[OutputBatch]:
    undone = {number for number, each in store.imports.items() if each.undone}
    return [batch for batch in store.batches() if batch.import_number not in undone]


def _corrected(
    batches: Sequence[OutputBatch], revisions: Sequence[Revision], problem: Problem
) -> dict[int, list[Corrected]]:
    """The corrections that each batch was made without, by its id."""
    problems = [*(revision.problem for revision in revisions), problem]
    since = {key: made for each in problems for key, made in each.keys_before_corrections.items()}
    of_null = {each.code_key: each.null_corrections for each in problems if each.null_corrections}
    corrected = {batch.id: since[batch.code_key] for batch in batches if batch.code_key in since} | {
        batch.id: of_null[batch.code_key]
        for batch in batches
        if batch.code_key in of_null and json.loads(batch.arguments).get(UNDER_NULL) is True
    }
    digests = {key: digest for each in problems for key, digest in _earlier_built_ins(each).items()}
    for batch in (each for each in batches if each.code_key in digests and not each.is_imported):
        if faults := faults_of(digests[batch.code_key], json.loads(batch.arguments)):
            corrected[batch.id] = [Corrected(each.built_in, each.words, False) for each in faults]
    return corrected


def _earlier_built_ins(problem: Problem) -> dict[str, str]:
    """The digest of each earlier version of its built-in, by the code key that it gave."""
    return {problem.code_key_of(digest): digest for digest in earlier_digests(problem.simulator)}


def keys_of_same_call(revisions: Sequence[Revision], problem: Problem) -> set[str]:
    """Code that was stored without its helpers is taken to have had those that were first stored."""
    earlier = list({revision.problem.code_key: revision.problem for revision in revisions}.values())
    keys = {problem.code_key, *_earlier_built_ins(problem)}
    for position, each in enumerate(earlier):
        later = (other.simulator for other in (*earlier[position:], problem) if not other.simulator.data)
        simulator = next((other for other in later if only_tracks_more(each.simulator, other)), None)
        if (replace(each, simulator=simulator) if simulator else each).has_same_call(problem):
            keys |= {each.code_key, *_earlier_built_ins(each)}
    return keys


def without_data(store: Store, problem: Problem) -> dict[str, bool | None]:
    """The keys of this code from before its data files were stored, and whether those data give its batches.

    That is None until some have been simulated again.
    """
    if not problem.simulator.data:
        return {}
    found = (store.note(REPLAYS, Replays) or Replays()).is_same.get(problem.code_key, {})
    return {
        each.code_key: found.get(each.code_key)
        for each in (revision.problem for revision in store.revisions())
        if only_tracks_more(each.simulator, problem.simulator)
        and replace(each, simulator=problem.simulator).has_same_call(problem)
    }


def _without_repeated_trials(batches: Sequence[OutputBatch]) -> list[OutputBatch]:
    """Before a simulator's own seed was first replaced, each of its batches was one trial, repeated."""
    first = min((batch.id for batch in batches if has_seed_replaced(batch)), default=0)

    def repeats(batch: OutputBatch) -> bool:
        is_constant = all((values == values[0]).all() for values in batch.columns().values())
        return is_constant and bool(batch.names) and not batch.is_imported

    return [batch for batch in batches if batch.id >= first or not repeats(batch)]


def _same_outputs(batch: OutputBatch, tables: dict[int, dict[str, Any]], problem: Problem) -> bool:
    """An import holds derived outputs as they were defined then, and not the values behind them."""
    if not batch.is_imported:
        return True
    now = problem.spec.outputs
    then = next((tables[last].get("outputs", {}) for last in reversed(tables) if last < batch.id), now)
    try:
        return all(_definition(then, name) == _definition(now, name) for name in batch.names)
    except InputError:  # a formula that this version refuses is none of the present problem's
        return False


def _definition(outputs: Mapping[str, str], output: str) -> dict[str, str]:
    """The formulas that an output rests on. Each may use those before it."""
    needed, formulas = {output}, {}
    for name, text in reversed(list(outputs.items())):
        if name in needed:
            formulas[name] = "".join(text.split())
            needed |= parse_formula(text).names
    return formulas


def _without_overlaps(batches: Sequence[OutputBatch]) -> list[OutputBatch]:
    kept = []
    spans: dict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)
    for batch in batches:
        start, stop = batch.position, batch.position + (1 if batch.is_imported else batch.size)
        taken = spans[batch.arguments, batch.origin]
        if not any(start < other_stop and other_start < stop for other_start, other_stop in taken):
            taken.append((start, stop))
            kept.append(batch)
    return kept


def _filed_under(batch: OutputBatch, problem: Problem) -> OutputBatch:
    if batch.code_key == problem.code_key:
        return batch
    faults = tuple(replace(fault, line=None) for fault in batch.faults)  # the lines have moved
    return replace(batch, code_key=problem.code_key, faults=faults)
