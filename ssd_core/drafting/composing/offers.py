"""Which of a form's choices the engine would accept, found by trying each on a copy of the trial."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import Any

from ssd_core.drafting.composing.composer import composing
from ssd_core.drafting.drafts import Editor
from ssd_core.inputs.errors import InputError, Place, ProblemError
from ssd_core.problem.priors import at_quantile
from ssd_core.trial.composed import ComposedTrial
from ssd_core.trial.plan import Plan
from ssd_core.trial.table import Setting, TrialTable

Edit = tuple[Any, ...]  # the name of a method of the composer, and its arguments
_ANY_SIZE = 64  # for a design parameter that has no bounds yet


def refusals(
    editor: Editor, place: Place, choices: Sequence[Any], setting: Setting | None = None
) -> dict[Any, str]:
    """Why each of the choices that would be refused is. A trial that has a mistake already may try any."""
    edits = {each: ("state_at", setting, each) if setting else ("choose", place, each) for each in choices}
    return refused_edits(editor, edits)


def refused_edits(editor: Editor, edits: Mapping[Any, Edit]) -> dict[Any, str]:
    """The same, for any choices that the composer's methods make."""
    table = json.dumps(editor.table)
    if _mistake_after(table):
        return {}
    return {choice: text for choice, edit in edits.items() if (text := _mistake_after(table, edit))}


@lru_cache(maxsize=2048)
def _mistake_after(table: str, edit: Edit = ()) -> str:
    editor = Editor("", "", (), (), json.loads(table))
    try:
        if edit:
            with composing(editor) as composer:
                getattr(composer, edit[0])(*edit[1:])
        trial = ComposedTrial(editor.table["trial"])
        for arguments in _arguments(editor, trial):
            Plan(trial.spec, arguments).require_tests()
    except ProblemError as error:
        return next(iter(error.mistakes.values()))
    except InputError as error:
        return str(error)
    return ""


def _arguments(editor: Editor, trial: ComposedTrial) -> Iterator[dict[str, Any]]:
    """With the most people or clusters, with each of the alternative analyses."""
    design = editor.section("design")
    values = {
        name: (design[name].get("values") or [design[name].get("high", _ANY_SIZE)])[0]
        if name in design
        else editor.value_of(name)
        for name in trial.spec.arguments
    }
    if isinstance(size := TrialTable(trial.spec.stated).get("clusters", "size"), str) and size in design:
        values[size] = design[size].get("low", values[size])  # dated looks are planned by fitting trials
    for words in product(*trial.spec.choices.values()):
        yield at_quantile(values) | dict(zip(trial.spec.choices, words, strict=True))
