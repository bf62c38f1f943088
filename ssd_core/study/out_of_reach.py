"""A search's finding that no size will do, kept for as long as its problem stands."""

from ssd_core.problem.model import Problem
from ssd_core.search.advice import Advice
from ssd_core.study.answers import problem_key
from ssd_core.study.storage.records import Record
from ssd_core.study.storage.store import Store

_NOTE = "out of reach"


class _Finding(Record):
    problem_key: str
    text: str


def note_out_of_reach(store: Store, problem: Problem, text: str) -> None:
    store.set_note(_NOTE, _Finding(problem_key=problem_key(problem), text=text))


def with_out_of_reach(store: Store, problem: Problem, advice: list[Advice]) -> list[Advice]:
    """It takes the place of advice to go on."""
    finding = store.note(_NOTE, _Finding)
    if not finding or finding.problem_key != problem_key(problem):
        return advice
    return [Advice(each.kind, finding.text) if each.kind == "nothing_adequate" else each for each in advice]
