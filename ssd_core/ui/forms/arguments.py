"""The simulator's arguments: which are searched, in what bounds, and which differ between hypotheses."""

from functools import partial
from typing import Any

import streamlit as st

from ssd_core.drafting.drafts import Editor
from ssd_core.inputs.errors import Place
from ssd_core.study.messages import vectors_text
from ssd_core.ui.forms import assumptions
from ssd_core.ui.forms.fields import Form, row
from ssd_core.ui.forms.typed import read_names, read_number
from ssd_core.ui.text import plain


def bounds_form(form: Form, in_full: bool = True) -> None:
    editor = form.editor
    for name, parameter in editor.section("design").items():
        place, alias = ("design", name), str(in_full)
        label = parameter.get("label") or editor.argument(name).label
        with row():
            title = f"**{plain(label)}** ({plain(name)})" if label else f"**{plain(name)}**"
            st.container(width=form.width + 70).markdown(title)
            if "values" in parameter:
                shown = ", ".join(map(str, parameter["values"]))
                change = partial(_set_values, name)
                form.field(
                    st.text_input, f"Values of {name}", (*place, "values", alias), shown, change, width=275
                )
                continue
            for end, word in (("low", "Lowest"), ("high", "Highest")):
                form.typed(
                    f"{word} {name}"[:24],
                    (*place, end, alias),
                    editor.bound_of(name, end),
                    partial(_set_bound, name, end),
                    placeholder="as needed",
                    width=min(form.width, 125),
                )
            if in_full:
                form.number("Step", (*place, "step"), placeholder="any", width=90)
                form.select("Type", (*place, "type"), ["integer", "real"], "integer", width=120)
        form.mistakes(*place)


def design_form(form: Form) -> None:
    editor = form.editor
    st.subheader(
        "What you can choose",
        help="The search tries designs within these bounds. One that is left blank is found by simulating.",
        anchor=False,
    )
    if editor.is_readable and editor.simulator.style == "vectors":
        st.caption(
            "This R function takes two vectors. Name the elements of the first here, and add those of the "
            "second as assumptions, in order."
        )
        if not editor.mistakes:
            st.info(plain(vectors_text(form.store.problem)))
    names = [
        name for name in editor.names if editor.argument(name).is_numeric or editor.argument(name).choices
    ]
    chosen = list(editor.section("design"))
    _names_field(form, "Design parameters", "design", chosen, names, Editor.choose_design)
    bounds_form(form)
    form.mistakes("design")
    if _takes_any_name(editor) or "trial" in editor.table:
        form.field(st.text_input, "Add an assumption named", ("new assumption",), "", _add_assumption)


def hypotheses_form(form: Form) -> None:
    editor = form.editor
    explanation = "Power is simulated under the alternative, and the type I error under the null."
    st.subheader("Hypotheses", help=explanation, anchor=False)
    with row():
        form.field(
            st.multiselect,
            "Hypotheses",
            ("hypotheses",),
            editor.hypotheses,
            Editor.choose_hypotheses,
            options=list(dict.fromkeys([*editor.hypotheses, "alternative", "null"])),
            accept_new_options=True,
        )
        others = [name for name in editor.names if name not in editor.section("design")]
        _names_field(
            form, "Values that differ between them", "varied", editor.varied, others, Editor.choose_varied
        )
    for name in editor.varied:
        argument = editor.argument(name)
        with row():
            for hypothesis in editor.hypotheses:
                place = ("hypotheses", hypothesis, name)
                value = editor.assumed(name) if editor.get(*place) is None else editor.get(*place)
                if not isinstance(value, dict):
                    label = f"{argument.label or name}: {hypothesis}"
                    assumptions.value_field(form, label, place, argument, value, partial(_put, place))
    form.mistakes("hypotheses")


def _put(place: Place, editor: Editor, value: Any) -> None:
    editor.put(place, value)


def _set_bound(name: str, end: str, editor: Editor, value: Any) -> None:
    editor.set_bound(name, end, value)


def _set_values(name: str, editor: Editor, typed: str) -> None:
    truths = {"true": True, "false": False}
    values = [truths.get(each.lower(), read_number(each)) for each in read_names(typed)]
    editor.put(("design", name, "values"), values)


def _add_assumption(editor: Editor, name: str) -> None:
    if name.strip() and name.strip() not in editor.names:
        editor.put(("assumptions", name.strip()), 0)


def _takes_any_name(editor: Editor) -> bool:
    return editor.is_readable and editor.simulator.takes_any_name


def _names_field(form: Form, label: str, key: str, chosen: list[str], names: list[str], change: Any) -> None:
    any_name = _takes_any_name(form.editor)
    form.field(
        st.multiselect,
        label,
        (key,),
        chosen,
        change,
        options=list(dict.fromkeys([*names, *chosen])),
        accept_new_options=any_name,
        placeholder="Type a name" if any_name else "Choose among the arguments",
    )
