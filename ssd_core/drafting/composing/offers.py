"""Which of a form's choices the engine would accept, found by trying each on a copy of the trial."""

import json
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import Any

from ssd_core.drafting.composing.composer import composing
from ssd_core.drafting.drafts import Editor
from ssd_core.inputs.errors import InputError, Place, ProblemError
from ssd_core.problem.priors import at_quantile
from ssd_core.trial.composed import ComposedTrial
from ssd_core.trial.plan import Plan
from ssd_core.trial.table import Setting

_ANY_SIZE = 64  # for a design parameter that has no bounds yet


def refusals(
    editor: Editor, place: Place, choices: Sequence[Any], setting: Setting | None = None
) -> dict[Any, str]:
    """Why each of the choices that would be refused is. A trial that has a mistake already may try any."""
    table = json.dumps(editor.table)
    if _mistake_after(table):
        return {}
    found = {choice: _mistake_after(table, place, choice, setting) for choice in choices}
    return {choice: text for choice, text in found.items() if text}


@lru_cache(maxsize=2048)
def _mistake_after(table: str, place: Place = (), choice: Any = None, setting: Setting | None = None) -> str:
    editor = Editor("", "", (), (), json.loads(table))
    try:
        if place:
            with composing(editor) as composer:
                composer.state_at(setting, choice) if setting else composer.choose(place, choice)
        trial = ComposedTrial(editor.table["trial"])
        for arguments in _arguments(editor, trial):
            Plan(trial.spec, arguments).require_tests()
    except ProblemError as error:
        return next(iter(error.mistakes.values()))
    except InputError as error:
        return str(error)
    return ""


def _arguments(editor: Editor, trial: ComposedTrial) -> Iterator[dict[str, Any]]:
    """At the largest design, with each of the alternative analyses."""
    design = editor.section("design")
    values = {
        name: (design[name].get("values") or [design[name].get("high", _ANY_SIZE)])[0]
        if name in design
        else editor.value_of(name)
        for name in trial.spec.arguments
    }
    for words in product(*trial.spec.choices.values()):
        yield at_quantile(values) | dict(zip(trial.spec.choices, words, strict=True))
