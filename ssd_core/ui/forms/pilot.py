"""Estimate assumptions from pilot data, and take an estimate, its interval or a prior into the question."""

import math
import re
from collections.abc import Iterable
from functools import partial

import streamlit as st

from ssd_core.drafting.drafts import Editor
from ssd_core.drafting.pilot.choices import KINDS, Pilot, PilotChoices, choices_for, read_pilot
from ssd_core.drafting.pilot.data import PilotData, read_data
from ssd_core.drafting.pilot.estimates import SD_AT_VISIT, estimate
from ssd_core.drafting.pilot.nuisance import Nuisance
from ssd_core.drafting.uploads import DATA_SUFFIXES
from ssd_core.inputs import data_sets
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.wording import number, with_interval
from ssd_core.report.figures.pilot import pilot_figure
from ssd_core.trial.files.account import OPTION
from ssd_core.trial.table import TrialTable
from ssd_core.ui.chart import chart
from ssd_core.ui.forms import assumptions
from ssd_core.ui.forms.fields import Form, row
from ssd_core.ui.text import mistake, plain

FILE_TYPES = [suffix[1:] for suffix in (*DATA_SUFFIXES, *data_sets.SUFFIXES)]
_CODED_NAMES = {"probability": "p_control"}
_OWN_ROLES = {"count": ("exposure",), "time_to_event": ("status",)}
_FIELDS = {  # the label and an example, by the command's option
    "at": ("Visit analysed", "the last"),
    "visit-order": ("Order of visits", "e.g. pre; post"),
    "event": ("Value for the event", "e.g. 1"),
    "control": ("Control arm", "the first"),
    "missing": ("Means missing", "e.g. 999; -99"),
    "keep": ("Real values", "e.g. 88"),
    "decimal": ("Decimal mark", "point or comma"),
    "recode": ("Recode", "column:old=new"),
    "leave-out-rows": ("Rows to leave out", "e.g. 7, 12-15"),
    "keep-rows": ("Rows to keep", "e.g. 7"),
}
_IDS_WITHIN, _FILL_DOWN = "Ids restart within", "An empty label means the same as above"


def pilot_form(form: Form) -> None:
    upload = st.file_uploader(
        "A table with a row for each person or visit. Only the estimates that you use are kept.",
        FILE_TYPES,
        key=f"pilot {form.store.path.stem}",
        max_upload_size=10,
    )
    if not upload:
        return
    try:
        pilot = read_pilot(upload.getvalue(), upload.name)
        if choices := _choices(form, pilot, upload.file_id):
            _findings(form, read_data(pilot, choices))
    except InputError as error:
        mistake(in_fields(str(error)))


def in_fields(text: str) -> str:
    """The command's advice, with this page's fields in place of its options."""

    def field(option: re.Match[str]) -> str:
        name, value = option["name"], option["quoted"] or option["plain"]
        others = {"ids-within": _IDS_WITHIN, "type": "It is"}
        label = _FIELDS[name][0] if name in _FIELDS else others.get(name, f"{name.capitalize()} column")
        return (
            f"fill in “{label}”" if value in ("COLUMN", "VISIT", "VALUE") else f"set “{label}” to “{value}”"
        )

    return OPTION.sub(field, text).replace("use --fill-down", f"tick “{_FILL_DOWN}”")


def option_fields(names: Iterable[str], file: str) -> dict[str, list[str]]:
    return {
        name: [st.text_input(_FIELDS[name][0], placeholder=_FIELDS[name][1], width=160, key=f"{file} {name}")]
        for name in names
    }


def _choices(form: Form, pilot: Pilot, file: str) -> PilotChoices | None:
    """Each file starts afresh: what settled one file's doubts would misread another."""

    def column(label: str) -> str | None:
        return st.selectbox(label, pilot.columns, None, placeholder="none", width=160, key=f"{file} {label}")

    with row():
        outcomes = st.multiselect(
            "Outcome column",
            pilot.columns,
            placeholder="One, or one for each visit",
            width=2 * form.width,
            key=f"{file} outcomes",
        )
        kind = st.selectbox("It is", KINDS, format_func=lambda kind: kind.replace("_", " "), width=form.width)
    visit = () if kind == "time_to_event" or len(outcomes) > 1 else ("visit",)
    with row():
        names = ("arm", "cluster", "person", *visit, *_OWN_ROLES.get(kind, ()))
        roles = {role: column(f"{role.capitalize()} column") for role in names}
    has_visits = len(outcomes) > 1 or bool(roles.get("visit"))
    applies = {"at": has_visits, "visit-order": has_visits, "control": kind == "time_to_event"}
    applies["event"] = kind in ("binary", "time_to_event")
    with st.expander("How to read the file"):
        with row():
            typed = option_fields([name for name in _FIELDS if applies.get(name, True)], file)
            roles["ids_within"] = column(_IDS_WITHIN)
        fill_down = st.checkbox(_FILL_DOWN, key=f"{file} fill down")
    return choices_for(pilot, outcomes, kind, roles, typed, fill_down) if outcomes else None


def _findings(form: Form, data: PilotData) -> None:
    try:
        found = estimate(data)
    except InputError as error:  # the data and the account are still shown, since they often say why
        found = []
        mistake(in_fields(str(error)))
    for doubt in data.account.doubts:
        st.warning(plain(in_fields(str(doubt))), icon=":material/help:")
    left, right = st.columns(2)
    with right:
        chart(pilot_figure(data), "pilot data", height=320)
        st.markdown("  \n".join(plain(in_fields(fact)) for fact in data.account.facts))
    with left:
        for index, each in enumerate(found):
            if each.key != SD_AT_VISIT:
                _estimate_row(form, each, index)
        if by_visit := [each for each in found if each.key == SD_AT_VISIT]:
            st.markdown(
                "\n".join(f"- {plain(each.label)}: {plain(_with_interval(each))}" for each in by_visit)
            )


def _with_interval(found: Nuisance) -> str:
    if not math.isfinite(found.interval[1]):
        return f"{number(found.value)} ({number(found.interval[0])} to a limit that is not reached)"
    return with_interval((found.value, *found.interval), is_rate=found.key == "probability")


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
        st.markdown(f"**{plain(found.label)}: {plain(_with_interval(found))}**", help=plain(found.method))
        name = st.selectbox(
            "Use it for",
            names,
            names.index(matching[0]) if matching else None,
            partial(assumptions.label_of, editor),
            key=f"pilot use {index} {found.key}",
            width=form.width,
        )
        with row():
            for label, change in (
                ("As the value", _as_value),
                ("As a range", _as_range),
                ("As a prior", _as_prior),
            ):
                if name and (found.prior or change is _as_value):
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
