"""Objectives and constraints."""

from functools import partial
from typing import Any

import streamlit as st

from ssd_core.drafting.composing.composer import table_of
from ssd_core.drafting.composing.sizes import usual_objectives
from ssd_core.drafting.drafts import Editor
from ssd_core.inputs.errors import Place
from ssd_core.problem.schema import DEFAULT_CONFIDENCE, MAX_OBJECTIVES
from ssd_core.study.jobs.dry_run import last_dry_run
from ssd_core.ui.forms.fields import Form

_LIMITS = {"at_least": "at least", "at_most": "at most"}
_OF_A_COMPOSED_TRIAL = ["reject", "recruited", "analysed", "events", "duration", "stopped_early"]
_CONFIDENCE_HELP = (
    "This is not the significance level. Simulation is noisy, so a design is accepted only when it is this "
    "sure to meet the limit."
)


def objectives_form(form: Form) -> None:
    explanation = "With two or more, the result is a front: the designs that no other beats on all of them."
    st.subheader("What you want to keep small", help=explanation, anchor=False)
    for name in form.editor.section("objectives"):
        place = ("objectives", name)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            _measure_fields(form, place)
            aims = {False: "minimise", True: "maximise"}
            form.select("Aim", (*place, "maximise"), list(aims), False, format_func=aims.get, width=115)
            remove_button(form, place)
        form.mistakes(*place)
    form.mistakes("objectives")
    if len(form.editor.section("objectives")) < MAX_OBJECTIVES:
        add_button(form, "objectives", "Add an objective")


def constraints_form(form: Form) -> None:
    st.subheader("What the trial must achieve", anchor=False)
    for name, constraint in form.editor.section("constraints").items():
        place = ("constraints", name)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            _measure_fields(form, place)
            sides = limit_sides(form, name)
            for side in sides:
                form.field(
                    st.selectbox,
                    "Must be",
                    (*place, side, "side"),
                    side,
                    partial(_move_limit, place, side),
                    options=list(_LIMITS) if len(sides) == 1 else [side],
                    format_func=_LIMITS.get,
                    width=105,
                )
                limit_field(form, "Limit", name, side, width=75)
            if "output" in constraint:
                form.number(
                    "Certainty",
                    (*place, "confidence"),
                    DEFAULT_CONFIDENCE,
                    as_percent=True,
                    help=_CONFIDENCE_HELP,
                    width=100,
                )
            remove_button(form, place)
        form.mistakes(*place)
    form.mistakes("constraints")
    add_button(form, "constraints", "Add a constraint")


def limit_sides(form: Form, name: str) -> list[str]:
    return [side for side in _LIMITS if side in form.editor.section("constraints", name)] or ["at_least"]


def limit_field(form: Form, label: str, name: str, side: str, **options: Any) -> None:
    output = form.editor.get("constraints", name, "output")
    dry_run = last_dry_run(form.store)
    rates = {
        "reject",
        "significant",
        *(each.name for each in (dry_run.outputs if dry_run else []) if each.is_rate),
    }
    form.number(label, ("constraints", name, side), as_percent=output in rates, blank="", **options)


def name_field(form: Form, place: Place) -> None:
    section, name = place
    form.field(
        st.text_input,
        "Name",
        (*place, "name"),
        name,
        lambda editor, new: editor.rename(section, name, new.strip()),
        width=135,
    )


def add_button(form: Form, section: str, label: str) -> None:
    form.button(
        label, ("add", section), lambda editor: editor.add(section), icon=":material/add:", type="tertiary"
    )


def remove_button(form: Form, place: Place) -> None:
    form.button(
        "",
        place,
        lambda editor: editor.put(place, None),
        icon=":material/delete:",
        help="Remove",
        type="tertiary",
    )


def _move_limit(place: Place, old: str, editor: Editor, new: str) -> None:
    editor.move_limit(place, old, new)


def _measure_fields(form: Form, place: Place) -> None:
    editor, simulated = form.editor, "output" in form.editor.section(*place)
    name_field(form, place)
    kinds = {False: "formula", True: "simulated"}
    form.field(
        st.selectbox,
        "Kind",
        (*place, "kind"),
        simulated,
        lambda editor, new: editor.set_simulated(place, new),
        options=list(kinds),
        format_func=kinds.get,
        width=120,
    )
    if simulated:
        dry_run = last_dry_run(form.store)
        usual = _OF_A_COMPOSED_TRIAL if "trial" in editor.table else ["reject"]
        outputs = [*(dry_run.returned if dry_run else usual), *editor.section("outputs")]
        explanation = "Its average over simulations. Trying the simulator lists its outputs."
        form.select(
            "Output",
            (*place, "output"),
            list(dict.fromkeys(outputs)),
            accept_new_options=True,
            help=explanation,
            width=120,
        )
    else:
        explanation = "Arithmetic in the design parameters and assumptions, such as 2 * k * m."
        form.text("Formula", (*place, "formula"), help=explanation.replace("*", r"\*"), width="stretch")
    if simulated or editor.get(*place, "hypothesis") or "hypothesis" in form.unshown.get(place, ""):
        form.select(
            "Under",
            (*place, "hypothesis"),
            editor.hypotheses,
            editor.hypotheses[0] if len(editor.hypotheses) == 1 else None,
            width=125,
        )


def objectives_field(form: Form) -> None:
    """The usual things to keep small in a composed trial, with any others that the problem has."""
    stated = form.editor.section("objectives")
    offered = usual_objectives(table_of(form.editor), form.editor.hypotheses) | stated

    def change(editor: Editor, names: list[str]) -> None:
        editor.table["objectives"] = {name: offered[name] for name in names}

    form.field(
        st.multiselect,
        "Keep small",
        ("kept small",),
        list(stated),
        change,
        options=list(offered),
        format_func=lambda name: offered[name].get("label") or name.replace("_", " ").capitalize(),
        max_selections=MAX_OBJECTIVES,
        help="The answer lists the designs that no other beats on all of these. You can price them there.",
    )
