"""Ways to begin a study: from the library, or from the user's own files."""

from pathlib import Path

import streamlit as st

from ssd_core.problem.code.simulator import Simulator
from ssd_core.problem.code.sources import library
from ssd_core.problem.file import dump_problem, load_problem
from ssd_core.study.storage.records import Draft
from ssd_core.study.uploads import UPLOAD_MEGABYTES, built_in_draft, draft_from, external_draft
from ssd_core.ui import session
from ssd_core.ui.forms.code import describe, upload_types, uploaded_files
from ssd_core.ui.server import access
from ssd_core.ui.text import plain

TEMPLATE = Path(__file__).with_name("template.py")
_FIRST = ("two_arm_continuous", "cluster_continuous", "pace_clustering", "two_arm_binary", "cluster_binary")
_ACROSS = 3


def library_cards() -> None:
    simulators = {name: library()[name] for name in dict.fromkeys([*_FIRST, *library()])}
    with st.container(horizontal=True):
        for facet in ("design", "outcome"):
            kinds = sorted({getattr(each.description, facet) for each in library().values()})
            if kind := st.pills(facet.capitalize(), kinds):
                simulators = {
                    name: each
                    for name, each in simulators.items()
                    if getattr(each.description, facet) == kind
                }
    if not simulators:
        st.info("No built-in has both. Start from a copy of the nearest one, or upload your own.")
    names = list(simulators)
    for start in range(0, len(names), _ACROSS):
        for column, name in zip(st.columns(_ACROSS), names[start : start + _ACROSS], strict=False):
            with column.container(border=True, height="stretch", key=f"card_{name}", gap="xsmall"):
                _card(name, simulators[name])


def own_simulator() -> None:
    if access.accepts_code():
        st.markdown(
            "A simulator is a Python or R function that simulates and analyses **one** trial, and returns "
            "whether it was significant (or its p-value). Nothing runs until you ask; then it runs "
            "with your rights."
        )
        st.download_button(
            "Download a template",
            TEMPLATE.read_bytes(),
            "my_trial.py",
            on_click="ignore",
            icon=":material/download:",
        )
    else:
        st.info(plain(access.CODE_IS_OFF))
    label = "A simulator, a problem file, or both" if access.accepts_code() else "A problem file"
    if uploads := st.file_uploader(
        label, upload_types(), accept_multiple_files=True, max_upload_size=UPLOAD_MEGABYTES
    ):
        with session.explaining():
            draft = draft_from(uploaded_files(uploads))
            _begin(draft.table.get("title") or Path(draft.filename).stem or "Study", draft)
    st.caption(
        "Is your simulator in Stata or SAS? Trialfront can list designs for it, and import the results."
    )
    if st.button("Start a study that is simulated elsewhere"):
        _begin("Simulated elsewhere", external_draft())


def _card(name: str, simulator: Simulator) -> None:
    description = simulator.description
    st.markdown(f"**{plain(description.title)}**")
    needs = " · needs R" if simulator.language == "r" else ""
    st.caption(plain(f"{description.design} · {description.outcome} outcome{needs}"))
    with st.container(horizontal=True, height="stretch", vertical_alignment="bottom"):
        if st.button("Use this", key=f"use {name}", type="primary"):
            _begin(description.title, built_in_draft(name))
        if st.button("Model and code", key=f"read {name}"):
            st.dialog(plain(description.title), width="large")(_details)(name, simulator)


def _details(name: str, simulator: Simulator) -> None:
    describe(simulator)
    with st.container(horizontal=True):
        if (
            access.accepts_code()
            and not simulator.trial
            and st.button("Start from a copy that I can edit", type="primary")
        ):
            _begin(f"{simulator.description.title} (my copy)", built_in_draft(name, as_copy=True))
        if simulator.trial:
            st.download_button(
                "Download the problem", dump_problem(load_problem(name)), f"{name}.toml", on_click="ignore"
            )
        else:
            st.download_button("Download the code", simulator.source, simulator.filename, on_click="ignore")
    st.code(simulator.source, "toml" if simulator.trial else simulator.language, line_numbers=True)


def _begin(name: str, draft: Draft) -> None:
    session.open_study(session.catalogue().create(name, draft), "set_up")
