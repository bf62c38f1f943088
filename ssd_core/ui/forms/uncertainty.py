"""What to do about an assumption that is a guess: hold over a range, average over a prior, or search it."""

from functools import partial
from typing import Any

import streamlit as st

from ssd_core.drafting.drafts import Editor
from ssd_core.drafting.uncertain import Treatment, restate_prior, set_treatment, treatment_of
from ssd_core.inputs.errors import TrialfrontError
from ssd_core.problem.priors import FORMS, prior_of
from ssd_core.ui.forms import assumptions
from ssd_core.ui.forms.fields import Form, row
from ssd_core.ui.text import plain

_TREATMENTS: dict[Treatment, str] = {
    "known": "One value",
    "range": "A range",
    "prior": "A prior",
    "searched": "Mine to choose",
}
_BY_INTERVAL = ("guess", "interval")
_KEYS = {"guess": "Best guess", "sd": "SD", "meanlog": "Mean of the log", "sdlog": "SD of the log"}


def uncertainty_form(form: Form) -> None:
    editor = form.editor
    st.caption(
        "With a range, the power must hold at its worst case. With a prior, it is averaged over what the "
        "value might be, and is called assurance. A value that is yours to choose joins the design."
    )
    main, others = assumptions.in_order(editor)
    for name in [*main, *others]:
        argument, treatment = editor.argument(name), treatment_of(editor, name)
        is_number = type(editor.value_of(name)) in (int, float, dict)
        if not (is_number or argument.choices):
            continue
        with row():
            form.choice(
                assumptions.label_of(editor, name),
                ("treatment", name),
                treatment,
                list(_TREATMENTS) if is_number else ["known", "searched"],
                partial(_treat, name),
                format_func=_TREATMENTS.get,
            )
            if treatment == "range":
                _range_fields(form, name)
            elif treatment == "prior":
                _prior_fields(form, name)


def _treat(name: str, editor: Editor, treatment: Treatment) -> None:
    set_treatment(editor, name, treatment)


def _range_fields(form: Form, name: str) -> None:
    def change(at: int, editor: Editor, value: Any) -> None:
        editor.set_range(name, _replaced(editor.range_of(name), at, value))

    ends, as_percent = form.editor.range_of(name) or [], assumptions.is_share(form.editor, name)
    for at, label in enumerate(("From", "To")):
        form.typed(label, ("range", name, label), ends[at], partial(change, at), as_percent, width=100)


def _prior_fields(form: Form, name: str) -> None:
    prior = form.editor.value_of(name)
    family, keys = prior["prior"], tuple(key for key in prior if key != "prior")
    ways = {" and ".join(each): each for each in (_BY_INTERVAL, *FORMS[family], keys)}
    form.choice(
        "Family",
        ("family", name),
        family,
        list(FORMS),
        lambda editor, new: restate_prior(editor, name, new, _BY_INTERVAL),
        width=120,
    )
    form.choice(
        "Stated by",
        ("stated by", name),
        " and ".join(keys),
        list(ways),
        lambda editor, way: restate_prior(editor, name, family, ways[way]),
        width=170,
    )

    def change(key: str, at: int | None, editor: Editor, value: Any) -> None:
        stated = editor.value_of(name)
        new = ("" if value is None else value) if at is None else _replaced(stated[key], at, value)
        editor.assume(name, stated | {key: new})

    as_percent = assumptions.is_share(form.editor, name) and "interval" in keys
    for key in keys:
        ends = (
            [(0, "95% from"), (1, "95% to")]
            if key == "interval"
            else [(None, _KEYS.get(key, key.capitalize()))]
        )
        for at, label in ends:
            value = prior[key] if at is None else prior[key][at]
            form.typed(label, ("prior", name, label), value, partial(change, key, at), as_percent, width=100)
    try:
        st.caption(plain(f"The prior is {prior_of(prior)}."))
    except (TrialfrontError, TypeError):  # the mistake is shown above
        return


def _replaced(ends: list[Any] | None, at: int, value: Any) -> list[Any]:
    changed = list(ends or ["", ""])
    changed[at] = "" if value is None else value
    return changed
