"""The simulator's arguments: which are searched, which differ between hypotheses, and which are assumed."""

from typing import Any

import streamlit as st

from ssd_core.problem.code.simulator import Argument
from ssd_core.problem.errors import Place
from ssd_core.study.drafts import Editor
from ssd_core.study.messages import vectors_text
from ssd_core.ui.forms.fields import Form, as_typed, read_list
from ssd_core.ui.text import plain

_ACROSS = 3


def bounds_form(form: Form) -> None:
    editor = form.editor
    for name in editor.section("design"):
        place, argument = ("design", name), editor.simulator.argument(name)
        title, *cells = st.columns([3, 1.3, 1.3, 1.3, 1.7], vertical_alignment="bottom")
        label = editor.get(*place, "label") or argument.label
        title.markdown(
            f"**{plain(label)}** ({plain(name)})" if label else f"**{plain(name)}**", help=_help(argument)
        )
        with cells[0]:
            form.number(f"Lowest {name}"[:24], (*place, "low"))
        with cells[1]:
            form.number(f"Highest {name}"[:24], (*place, "high"))
        with cells[2]:
            form.number("Step", (*place, "step"), placeholder="any")
        with cells[3]:
            form.select("Type", (*place, "type"), ["integer", "real"])
        form.mistakes(*place)
    form.mistakes("design")


def design_form(form: Form) -> None:
    editor, simulator = form.editor, form.editor.simulator
    st.subheader(
        "What you can choose",
        help="The search tries designs within these bounds. Equal bounds fix a value.",
        anchor=False,
    )
    if simulator.style == "vectors":
        st.caption(
            "This R function takes two vectors. Name the elements of the first here, and those of the "
            "second under What you assume, in order."
        )
        if not editor.mistakes:
            st.info(plain(vectors_text(form.store.problem)))
    names = [name for name in editor.names if simulator.argument(name).is_numeric]
    _names_field(
        form, "Design parameters", "design", list(editor.section("design")), names, Editor.choose_design
    )
    bounds_form(form)


def hypotheses_form(form: Form) -> None:
    editor = form.editor
    explanation = (
        "Power is simulated under the alternative, with your target difference; the type I error "
        "under the null."
    )
    st.subheader("What you want to detect", help=explanation, anchor=False)
    for name in editor.varied:
        argument = editor.simulator.argument(name)
        for column, hypothesis in zip(
            st.columns(max(len(editor.hypotheses), _ACROSS)), editor.hypotheses, strict=False
        ):
            with column:
                _value_field(
                    form,
                    f"{argument.label or name}: {hypothesis}",
                    ("hypotheses", hypothesis, name),
                    editor.assumed(name),
                )
    if not editor.varied:
        st.caption(
            "There is one set of assumptions, below. Add a null hypothesis to simulate the type I error too."
        )
    form.mistakes("hypotheses")
    with st.expander("Add a hypothesis, or change what differs between them"):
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


def assumptions_form(form: Form) -> None:
    editor = form.editor
    st.subheader("What you assume", anchor=False)
    names = [
        name for name in editor.names if name not in editor.section("design") and name not in editor.varied
    ]
    for start in range(0, len(names), _ACROSS):
        for column, name in zip(st.columns(_ACROSS), names[start : start + _ACROSS], strict=False):
            argument = editor.simulator.argument(name)
            with column:
                _value_field(form, argument.label or name, ("assumptions", name), argument.default)
    if editor.simulator.takes_any_name:
        form.field(st.text_input, "Add an assumption named", ("new assumption",), "", _add_assumption)
    form.mistakes("assumptions")


def _add_assumption(editor: Editor, name: str) -> None:
    if name.strip() and name.strip() not in editor.names:
        editor.put(("assumptions", name.strip()), 0)


def _names_field(form: Form, label: str, key: str, chosen: list[str], names: list[str], change: Any) -> None:
    any_name = form.editor.simulator.takes_any_name
    options = list(dict.fromkeys([*names, *chosen]))
    hint = "Type a name" if any_name else "Choose among the simulator's arguments"
    form.field(
        st.multiselect,
        label,
        (key,),
        chosen,
        change,
        options=options,
        accept_new_options=any_name,
        placeholder=hint,
    )


def _value_field(form: Form, label: str, place: Place, default: Any) -> None:
    argument, stored = form.editor.simulator.argument(place[-1]), form.editor.get(*place)
    value, explanation = default if stored is None else stored, _help(argument)
    if argument.choices:
        form.select(label, place, argument.choices, default, help=explanation)
    elif isinstance(value, bool) or argument.declared_type == "bool":
        form.select(
            label,
            place,
            [True, False],
            default,
            help=explanation,
            format_func=lambda yes: "yes" if yes else "no",
        )
    elif isinstance(value, list):
        form.field(
            st.text_input,
            label,
            place,
            as_typed(value),
            lambda editor, typed: editor.put(place, read_list(typed) or None),
            help=explanation,
        )
    elif argument.is_numeric:
        form.number(
            label, place, default, help=explanation, placeholder="" if argument.required else "as in the code"
        )
    else:
        form.field(
            st.text_input,
            label,
            place,
            as_typed(value),
            lambda editor, typed: editor.put(place, typed or None),
            help=explanation,
        )
    form.mistakes(*place)


def _help(argument: Argument) -> str | None:
    allowed = f" It must be {argument.allowed}." if str(argument.allowed) else ""
    return plain(f"{argument.help}{allowed} In formulas: {argument.name}.") if argument.label else None
