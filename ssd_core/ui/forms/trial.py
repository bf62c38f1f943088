"""The parts of a composed trial: its design, outcomes, analysis and interim looks."""

from functools import partial
from typing import Any

import streamlit as st

from ssd_core.drafting.composing import settings
from ssd_core.drafting.composing.composer import Composer, table_of
from ssd_core.drafting.composing.labels import option_label
from ssd_core.drafting.uploads import DATA_SUFFIXES
from ssd_core.inputs.errors import Place
from ssd_core.trial.files.design_matrix import read_design_matrix
from ssd_core.trial.keys.fields import MAX_COVARIATES, MAX_OUTCOMES, MAX_TESTS
from ssd_core.trial.parts import OUTCOMES
from ssd_core.trial.table import TrialTable
from ssd_core.ui import events
from ssd_core.ui.forms.fields import Form, row
from ssd_core.ui.forms.pilot_values import values_upload
from ssd_core.ui.forms.trial_fields import edit, settings_form
from ssd_core.ui.forms.typed import read_names
from ssd_core.ui.text import plain

_LAYOUTS = {"parallel": "Parallel arms", "stepped_wedge": "Stepped wedge", "sequences": "Crossover, or other"}
_DATA_TYPES = [suffix[1:] for suffix in DATA_SUFFIXES]


def design_form(form: Form) -> None:
    trial = table_of(form.editor)
    is_factorial = trial.has("factors")
    with row():
        name = Composer.set_factors if is_factorial else Composer.set_arms
        form.field(
            st.text_input,
            "Treatments of the factorial" if is_factorial else "Arms, control first",
            ("trial", "arms"),
            ("; " if any("," in arm for arm in trial.arms) else ", ").join(
                trial.get("factors") or trial.arms
            ),
            edit(lambda composer, typed: name(composer, read_names(typed))),
            help="With commas between. Add a name to add an arm.",
        )
        units = {False: "Individuals", True: "Clusters"}
        change = edit(Composer.set_clustered)
        form.choice(
            "Randomise", ("trial", "unit"), trial.has("clusters"), list(units), change, format_func=units.get
        )
        layout = next((key for key in _LAYOUTS if trial.has("schedule", key)), "parallel")
        change = edit(lambda composer, key: composer.set_schedule(None if key == "parallel" else key))
        form.choice("Layout", ("trial", "layout"), layout, list(_LAYOUTS), change, format_func=_LAYOUTS.get)
        form.field(st.checkbox, "Factorial", ("trial", "factorial"), is_factorial, edit(_set_factorial))
    settings_form(form, settings.layout_settings(trial), "design")
    if layout == "sequences":
        _design_matrix_field(form)


def outcomes_form(form: Form) -> None:
    trial = table_of(form.editor)
    for name in trial.names("outcomes"):
        with st.container(border=len(trial.names("outcomes")) > 1):
            with row():
                form.choice(
                    "Type of outcome" if len(trial.names("outcomes")) == 1 else f"Type of {name}",
                    ("trial", "outcomes", name, "type"),
                    trial.get("outcomes", name, "type"),
                    list(OUTCOMES),
                    edit(partial(_set_type, name)),
                    format_func=option_label,
                )
                _remove_button(form, trial, ("outcomes", name))
            if "values" in trial.outcome(name).Keys.known():
                _resampled_fields(form, trial, name)
            settings_form(form, trial.settings("outcomes", name), f"outcome {name}")
    for name in trial.names("covariates"):
        with st.container(border=True):
            with row():
                st.markdown(f"**{plain(name)}**")
                _remove_button(form, trial, ("covariates", name))
            settings_form(form, trial.settings("covariates", name), f"covariate {name}")
    with row():
        _add_button(form, trial, "outcomes", "Add an outcome", MAX_OUTCOMES)
        _add_button(form, trial, "covariates", "Add a covariate or subgroup", MAX_COVARIATES)


def analysis_form(form: Form) -> None:
    trial = table_of(form.editor)
    names = trial.names("tests")
    for name in names:
        with st.container(border=len(names) > 1):
            if len(names) > 1:
                with row():
                    remark = ", one of the alternatives" if trial.has("tests", name, "when") else ""
                    st.markdown(f"**{plain(name)}**{remark}")
                    _remove_button(form, trial, ("tests", name))
            settings_form(form, trial.settings("tests", name), f"test {name}")
    settings_form(form, settings.settings_under(trial, "decision"), "decision")
    with row():
        _add_button(form, trial, "tests", "Add a test", MAX_TESTS)
        if 0 < len(names) < MAX_TESTS:
            form.button(
                "Compare with another analysis",
                ("add", "alternative"),
                partial(edit(Composer.add_alternative), value=names[0]),
                icon=":material/add:",
                type="tertiary",
                help="The search finds which of them needs the smaller trial.",
            )


def looks_form(form: Form) -> None:
    trial = table_of(form.editor)
    parts = (
        (
            "looks",
            "Look at the data early, and perhaps stop",
            {"spending": "obrien_fleming"},
        ),
        ("reestimation", "Re-estimate the size", {"method": "blinded"}),
    )
    for part, label, start in parts:
        change = edit(partial(_switch, part, start))
        form.field(st.checkbox, label, ("trial", part), trial.has(part), change)
        settings_form(form, settings.settings_under(trial, part), part)


def _switch(part: str, start: dict[str, str], composer: Composer, is_on: bool) -> None:
    composer.trial.put((part,), dict(start) if is_on else None)


def _set_factorial(composer: Composer, is_factorial: bool) -> None:
    if is_factorial:
        composer.set_factors(["A", "B"])
    else:
        composer.set_arms(["control", "treatment"])


def _set_type(name: str, composer: Composer, kind: str) -> None:
    composer.set_outcome_type(name, kind)


def _add_button(form: Form, trial: TrialTable, part: str, label: str, most: int) -> None:
    if len(trial.names(part)) < most:
        add = partial(edit(Composer.add), value=part)
        form.button(label, ("add", part), add, icon=":material/add:", type="tertiary")


def _remove_button(form: Form, trial: TrialTable, place: Place) -> None:
    if place[0] == "covariates" or len(trial.names(place[0])) > 1:
        remove = edit(lambda composer, _: composer.remove(*place))
        form.button(
            "Remove",
            ("remove", *place),
            partial(remove, value=None),
            icon=":material/delete:",
            type="tertiary",
        )


def _design_matrix_field(form: Form) -> None:
    def load(composer: Composer, upload: Any) -> None:
        sequences = read_design_matrix(upload.getvalue(), upload.name, composer.trial.arms)
        composer.trial.put(("schedule",), {"sequences": sequences, "source": upload.name[-200:]})

    st.file_uploader(
        "Or a design matrix: a row for each sequence, and a column for each period",
        _DATA_TYPES,
        key=events.upload_key("matrix"),
        on_change=events.on_upload("matrix", partial(form.apply, edit(load))),
        disabled=form.disabled,
        max_upload_size=10,
    )


def _resampled_fields(form: Form, trial: TrialTable, name: str) -> None:
    root = ("outcomes", name)
    if values := trial.get(*root, "values"):
        st.caption(plain(f"{len(values):,} values from {trial.get(*root, 'source') or 'the problem file'}."))

    def load(composer: Composer, found: dict[str, Any]) -> None:
        for key, value in found.items():
            composer.trial.put((*root, key), value)

    def offer(found: dict[str, Any]) -> None:
        form.button("Use these values", ("values", name), partial(edit(load), value=found))

    values_upload(form, name, offer)
