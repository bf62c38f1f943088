"""A field for each assumption, with its value under the alternative."""

import re
from collections.abc import Sequence
from typing import Any

import streamlit as st

from ssd_core.drafting.composing import labels
from ssd_core.drafting.drafts import Editor
from ssd_core.inputs.errors import InputError, Place
from ssd_core.problem.sources import built_in_name
from ssd_core.scripts.simulator import UNDER_NULL, Argument
from ssd_core.trial.table import TrialTable
from ssd_core.ui.forms.fields import Change, Form
from ssd_core.ui.forms.typed import as_typed, read_list
from ssd_core.ui.text import plain

_SHARE = re.compile(r"proportion|probability|response rate|risk\b|dropout|significance", re.IGNORECASE)
_CONTROL = re.compile(r"control", re.IGNORECASE)
# Two of a simulator's arguments, which are asked for as each arm's own proportion.
_CONTROL_PROPORTION, _DIFFERENCE = "Control proportion", "Difference in proportions"


def in_order(editor: Editor, leave_out: Sequence[str] = ()) -> tuple[list[str], list[str]]:
    """The assumptions that come first, control's value and the effect leading; and a built-in's others."""
    names = [name for name in editor.names if name not in (*editor.section("design"), *leave_out, UNDER_NULL)]
    if "trial" in editor.table:
        trial = TrialTable(editor.table["trial"])
        uses = trial.arguments
        return sorted(names, key=lambda name: _rank(trial, *uses.get(name, (("",), None)))), []
    is_built_in = editor.is_readable and built_in_name(editor.simulator) is not None
    main = [name for name in names if not is_built_in or name in editor.declared or name == "dropout"]
    main.sort(key=lambda name: (not _CONTROL.search(name), name not in editor.varied))
    return main, [name for name in names if name not in main]


def label_of(editor: Editor, name: str) -> str:
    return editor.argument(name).label or name


def is_share(editor: Editor, name: str) -> bool:
    if "trial" in editor.table:
        trial = TrialTable(editor.table["trial"])
        return any(text == name and trial.key(place).is_share for place, _, text in trial.formulas())
    argument = editor.argument(name)
    return argument.allowed.low >= 0 and argument.allowed.high <= 1 and bool(_SHARE.search(argument.label))


def assumption_field(form: Form, name: str, label: str = "", as_percent: bool = False) -> None:
    editor = form.editor
    label, value = label or label_of(editor, name), editor.value_of(name)
    as_percent = as_percent or is_share(editor, name)
    if isinstance(value, dict) or editor.range_of(name):
        ends = editor.range_of(name)
        shown = (
            " to ".join(as_typed(end, as_percent) for end in ends) if ends else f"{value.get('prior')} prior"
        )
        hint = "Change it under Uncertainty, on the Question page."
        form.control(st.text_input, label, ("uncertain", name), shown, print, disabled=True, help=hint)
    elif (pair := _proportions(editor)) and name in pair:
        _proportion_field(form, name, *pair)
    else:

        def change(editor: Editor, new: Any) -> None:
            editor.assume(name, new)

        value_field(form, label, ("assumed", name), editor.argument(name), value, change, as_percent)


def show_mistakes(form: Form, name: str) -> None:
    for place in (("assumptions", name), ("hypotheses", form.editor.alternative, name)):
        form.mistakes(*place, about=label_of(form.editor, name))


def value_field(
    form: Form,
    label: str,
    place: Place,
    argument: Argument,
    value: Any,
    change: Change,
    as_percent: bool = False,
) -> None:
    """The widget that suits an argument."""
    explanation = help_for(argument)
    if argument.choices:
        form.choice(
            label, place, value, argument.choices, change, help=explanation, format_func=labels.option_label
        )
    elif isinstance(value, bool) or argument.declared_type == "bool":
        words = {True: "Yes", False: "No"}
        form.choice(
            label,
            place,
            value,
            list(words),
            change,
            help=explanation,
            format_func=lambda each: words.get(each, each),
        )
    elif argument.is_numeric and not isinstance(value, list):
        hint = "needed" if argument.required else "as in the code"
        form.typed(label, place, value, change, as_percent, help=explanation, placeholder=hint)
    else:
        read = read_list if isinstance(value, list) else str

        def change_text(editor: Editor, typed: str) -> None:
            change(editor, read(typed) or None)

        form.field(st.text_input, label, place, as_typed(value), change_text, help=explanation)


def help_for(argument: Argument) -> str | None:
    allowed = f" It must be {argument.allowed}." if str(argument.allowed) else ""
    return plain(f"{argument.help}{allowed} In formulas: {argument.name}.") if argument.label else None


def _rank(trial: TrialTable, place: Place, position: int | None) -> tuple[Any, ...]:
    if place[0] != "outcomes":
        return (1, place[0] == "dropout", place[0] != "accrual")
    order = ("location", "effect", "").index(trial.key(place).role)
    return (0, place[1], order, "correlation" in place[2], place[2] == "icc", position or 0)


def _proportions(editor: Editor) -> tuple[str, str] | None:
    """The names of control's proportion and of the difference from it, if both are plain numbers."""
    by_label = {editor.argument(name).label: name for name in editor.names}
    control, difference = by_label.get(_CONTROL_PROPORTION, ""), by_label.get(_DIFFERENCE, "")
    for name in (control, difference):
        is_plain = type(editor.value_of(name)) in (int, float) and not editor.range_of(name)
        if not is_plain or name in editor.section("design"):
            return None
    return control, difference


def _proportion_field(form: Form, name: str, control: str, difference: str) -> None:
    def both(editor: Editor) -> dict[str, float]:
        base = editor.value_of(control)
        return {control: base, difference: round(base + editor.value_of(difference), 12)}

    def change(editor: Editor, new: Any) -> None:
        if type(new) not in (int, float) or not 0 <= new <= 1:
            raise InputError("Give the proportion as a percentage, such as 30%.")
        arms = both(editor) | {name: new}
        editor.assume(control, arms[control])
        editor.assume(difference, round(arms[difference] - arms[control], 12))

    label = _CONTROL_PROPORTION if name == control else "Intervention proportion"
    form.typed(label, ("proportion", name), both(form.editor)[name], change, as_percent=True)
