"""Estimate assumptions from pilot data, and take an estimate, its interval or a prior into the question."""

from functools import partial

import streamlit as st

from ssd_core.drafting.composing.table import TrialTable
from ssd_core.drafting.drafts import Editor
from ssd_core.drafting.nuisance import Nuisance
from ssd_core.drafting.pilot import KINDS, estimate, read_pilot
from ssd_core.drafting.uploads import DATA_SUFFIXES
from ssd_core.inputs.wording import number, with_interval
from ssd_core.ui import session
from ssd_core.ui.forms import assumptions
from ssd_core.ui.forms.fields import Form, row
from ssd_core.ui.text import plain

_ROLES = ("arm", "cluster", "person", "visit", "exposure")
_CODED_NAMES = {"probability": "p_control"}


def pilot_form(form: Form) -> None:
    upload = st.file_uploader(
        "A table with a row for each person or visit. Only the estimates that you use are kept.",
        [suffix[1:] for suffix in DATA_SUFFIXES],
        key=f"pilot {form.store.path.stem}",
        max_upload_size=10,
    )
    if not upload:
        return
    with session.explaining():
        pilot = read_pilot(upload.getvalue(), upload.name)
        with row():
            outcome = st.selectbox("Outcome column", pilot.columns, None, width=form.width)
            kind = st.selectbox("It is", KINDS, width=form.width)
        with row():
            roles = {
                role: st.selectbox(
                    f"{role.capitalize()} column", pilot.columns, None, placeholder="none", width=160
                )
                for role in _ROLES
                if role != "exposure" or kind == "count"
            }
        for index, found in enumerate(estimate(pilot, outcome, kind, **roles) if outcome else []):
            _estimate_row(form, found, index)


def _estimate_row(form: Form, found: Nuisance, index: int) -> None:
    editor = form.editor
    names = [
        name for group in assumptions.in_order(editor) for name in group if editor.argument(name).is_numeric
    ]
    uses = TrialTable(editor.section("trial")).arguments
    matching = [
        name
        for name in names
        if name in (found.key, _CODED_NAMES.get(found.key))
        or (name in uses and found.key in uses[name][0][2:])
    ]
    with st.container(border=True, gap="xsmall"):
        text = with_interval((found.value, *found.interval), is_rate=found.key == "probability")
        st.markdown(f"**{plain(found.label)}: {plain(text)}**", help=plain(found.method))
        with row():
            name = st.selectbox(
                "Use it for",
                names,
                names.index(matching[0]) if matching else None,
                partial(assumptions.label_of, editor),
                key=f"pilot use {index} {found.key}",
                width=form.width,
            )
            for label, change in (
                ("As the value", _as_value),
                ("As a range", _as_range),
                ("As a prior", _as_prior),
            ):
                if name:
                    form.button(label, ("pilot", str(index), label), partial(change, name, found))


def _as_value(name: str, found: Nuisance, editor: Editor) -> None:
    editor.set_range(name, None)
    editor.assume(name, _rounded(found.value))


def _as_range(name: str, found: Nuisance, editor: Editor) -> None:
    editor.assume(name, _rounded(found.value))
    editor.set_range(name, list(map(_rounded, found.interval)))


def _as_prior(name: str, found: Nuisance, editor: Editor) -> None:
    editor.assume(name, found.prior)


def _rounded(value: float) -> float:
    return float(number(value).replace(",", ""))
