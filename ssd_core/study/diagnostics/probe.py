"""What a few calls with the same random numbers showed of a user's simulator. `jobs/probe.py` makes them."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator

from ssd_core.problem.estimates import outputs_in_use
from ssd_core.problem.model import Problem
from ssd_core.problem.sources import built_in_name
from ssd_core.scripts.notebooks import notebook_name
from ssd_core.search.advice import Advice
from ssd_core.simulation.batches import Remark
from ssd_core.study.reuse import keys_of_same_call
from ssd_core.study.storage.records import Record
from ssd_core.study.storage.store import Store

NOTE = "probe"
_MOST_LINES, _MOST_FAILURES = 8, 3


class Probe(Record):
    code_key: str
    values_key: str
    bounds: str
    is_brief: bool = False  # made for a dry run, which cannot wait for a slow simulator
    findings: list[Advice] = []
    passed_over: list[Remark] = []


def is_users_code(problem: Problem) -> bool:
    return problem.simulator.language in ("python", "r") and not built_in_name(problem.simulator)


def values_key(problem: Problem) -> str:
    values = [
        problem.assumptions,
        problem.hypotheses,
        list(problem.parameters),
        sorted(outputs_in_use(problem)),
    ]
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def last_probe(store: Store, problem: Problem) -> Probe | None:
    """The last one, if it was of the code and values that the estimates in use came from."""
    probe = store.note(NOTE, Probe)
    if probe is None or probe.values_key != values_key(problem):
        return None
    return probe if probe.code_key in keys_of_same_call(store.revisions(), problem) else None


def script_notes(problem: Problem, probe: Probe | None) -> Iterator[str]:
    """What of the script is left out, and which data files count as part of it."""
    if not is_users_code(problem):
        return
    simulator = problem.simulator
    own_name = notebook_name(simulator.filename)
    lines: dict[str, dict[str, dict[int, None]]] = defaultdict(lambda: defaultdict(dict))
    for each in simulator.script.skipped:
        lines[each.file or own_name][each.reason][each.line] = None
    for file, reasons in lines.items():
        parts = "; ".join(f"{reason} ({_lines(list(numbers))})" for reason, numbers in reasons.items())
        yield f"Skipped in {file}, as {simulator.function}() does not need them: {parts}."
    failed = probe.passed_over if probe else []
    for remark in failed[:_MOST_FAILURES]:
        place = f"Line {remark.line} of {remark.file or own_name}"
        yield f"{place} failed, and was skipped as {simulator.function}() does not need it: {remark.message}"
    if len(failed) > _MOST_FAILURES:
        yield f"So were {len(failed) - _MOST_FAILURES} more that failed."
    if stored := [each.name for each in simulator.data if each.is_stored]:
        yield f"Data stored with the study: {', '.join(stored)}."
    if absent := [each.name for each in simulator.data if not each.is_stored]:
        yield f"Data tracked but not stored, being large or outside the folder: {', '.join(absent)}."


def _lines(numbers: list[int]) -> str:
    more = f" and {len(numbers) - _MOST_LINES} more" if len(numbers) > _MOST_LINES else ""
    return f"{'line' if len(numbers) == 1 else 'lines'} {', '.join(map(str, numbers[:_MOST_LINES]))}{more}"
