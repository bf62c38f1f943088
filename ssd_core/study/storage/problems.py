"""A problem as a study keeps it. Checks tighten between releases, so a stored one may fail them."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from ssd_core.inputs.errors import TrialfrontError
from ssd_core.problem.checks import build_problem
from ssd_core.problem.model import Problem
from ssd_core.problem.narrowing import with_bounds
from ssd_core.problem.schema import read_spec
from ssd_core.problem.sources import library, read_simulator
from ssd_core.scripts.released import earlier_digests
from ssd_core.scripts.simulator import Simulator
from ssd_core.study.storage.records import Draft
from ssd_core.trial.composed import composed_simulator


@dataclass(frozen=True)
class StoredProblem:
    draft: Draft
    problem: Problem | None  # with a mistake, it serves only to tell what was simulated
    mistake: str = ""
    narrowed_for: str = ""  # what was wrong with the bounds that a search had found


def problem_of(draft: Draft) -> Problem:
    problem = build_problem(draft.table, _simulator_of(draft))
    problem.simulator.script  # noqa: B018  (a script that cannot be read is a mistake too)
    return problem


def draft_of(problem: Problem) -> Draft:
    simulator, table = problem.simulator, problem.spec.as_table()
    if simulator.trial:
        return Draft(filename=simulator.filename, table=table)
    return Draft(
        filename=simulator.filename,
        source=simulator.source,
        helpers=simulator.helpers,
        data=simulator.data,
        table=table,
    )


@lru_cache(maxsize=64)
def read_record(record: str) -> StoredProblem:
    return read_stored(_with_present_built_in(Draft.model_validate_json(record)))


def read_stored(draft: Draft) -> StoredProblem:
    try:
        return StoredProblem(draft, problem_of(draft))
    except TrialfrontError as error:
        unchecked = _unchecked(draft)
        if unchecked and (narrowed := _narrowed(unchecked)):
            return StoredProblem(draft_of(narrowed), narrowed, narrowed_for=str(error))
        return StoredProblem(draft, unchecked, str(error))


def loadable(problem: Problem) -> Problem:
    """With the bounds that a search found drawn in, if the checks would refuse them."""
    if not any(each.find for each in problem.parameters.values()):
        return problem
    stored = read_record(draft_of(problem).model_dump_json())
    if not (stored.problem and stored.narrowed_for):
        return problem
    found = {name: (each.low, each.high) for name, each in stored.problem.parameters.items() if each.find}
    return with_bounds(problem, found)


def _simulator_of(draft: Draft) -> Simulator:
    spec = read_spec(draft.table)
    if spec.trial is not None:
        return composed_simulator(spec.trial)
    return read_simulator(draft.filename, draft.source, spec.function, draft.helpers, draft.data)


def _unchecked(draft: Draft) -> Problem | None:
    with suppress(TrialfrontError):
        problem = Problem(read_spec(draft.table), _simulator_of(draft))
        problem.code_key  # noqa: B018  (it may have to read the script)
        return problem
    return None


def _narrowed(problem: Problem) -> Problem | None:
    """Bounds that a search found are not the user's choice, so the widest is halved until all is well."""
    while True:
        wide = {name: each for name, each in problem.parameters.items() if each.find and each.low < each.high}
        if not wide:
            return None
        name, widest = max(wide.items(), key=lambda item: item[1].high / max(item[1].low, 1e-9))
        step = widest.step or 1
        high = widest.low + (widest.high - widest.low) // (2 * step) * step
        problem = with_bounds(problem, {name: (widest.low, high)})
        with suppress(TrialfrontError):
            return problem_of(draft_of(problem))


def _with_present_built_in(draft: Draft) -> Draft:
    """A study that names a built-in goes on with this release's code. A user's own copy is left as it is."""
    name = str(draft.table.get("simulator", "")).lower()
    if not name.isidentifier() or name not in library() or (ours := library()[name]).source == draft.source:
        return draft
    held = Simulator(draft.filename, ours.language, draft.source, helpers=draft.helpers, data=draft.data)
    return draft.model_copy(update={"source": ours.source}) if held.digest in earlier_digests(ours) else draft
