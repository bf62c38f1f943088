"""Ways to begin a study: from a template, or from the user's own files."""

from collections.abc import Callable, Sequence
from pathlib import Path

import streamlit as st

from ssd_core.drafting.templates import BLANK, PLAIN, start_from
from ssd_core.drafting.uploads import UPLOAD_MEGABYTES, ScriptChoiceError, draft_from, external_draft
from ssd_core.problem.file import dump_problem, load_problem
from ssd_core.problem.sources import library
from ssd_core.scripts.notebooks import notebook_name
from ssd_core.scripts.simulator import Simulator
from ssd_core.study.storage.records import Draft
from ssd_core.ui import events, session
from ssd_core.ui.forms.code import describe, upload_types, uploaded_files
from ssd_core.ui.internals import Container
from ssd_core.ui.server import access
from ssd_core.ui.text import plain

TEMPLATE = Path(__file__).parents[1] / "template.py"
_ACROSS = 3


def template_cards() -> None:
    for name, card in _cards(list(PLAIN)):
        with card:
            _words(PLAIN[name].title, PLAIN[name].summary)
            st.button(
                "Build it" if name == BLANK else "Use this",
                key=f"use {name}",
                type="primary",
                on_click=_opener(name),
            )
    st.subheader("More designs", anchor=False)
    simulators = dict(sorted(library().items(), key=lambda item: item[1].trial is None))
    with st.container(horizontal=True):
        for facet in ("design", "outcome"):
            kinds = sorted({getattr(each.description, facet) for each in library().values()})
            if kind := st.pills(facet.capitalize(), kinds, label_visibility="collapsed"):
                simulators = {
                    name: each
                    for name, each in simulators.items()
                    if getattr(each.description, facet) == kind
                }
    if not simulators:
        st.info("No template has both. Build it from the blank trial.")
    for name, card in _cards(list(simulators)):
        simulator, description = simulators[name], simulators[name].description
        written = {"r": " · R code", "python": " · Python code"}.get(simulator.language, "")
        with card:
            _words(description.title, f"{description.design} · {description.outcome}{written}")
            if st.button(
                "", key=f"read {name}", icon=":material/info:", help="About this model", type="tertiary"
            ):
                st.dialog(plain(description.title), width="large")(_details)(name, simulator)
            st.button("Use this", key=f"use {name}", on_click=_opener(name))


def own_simulator() -> None:
    if access.accepts_code():
        st.markdown(
            "A simulator is an R or Python function that simulates and analyses **one** trial, and returns "
            "its p-value or whether it was significant. Bring the script as it is, with any files that it "
            "uses. Nothing runs until you ask."
        )
    else:
        st.info(plain(access.CODE_IS_OFF))
    label = "A script, notebook, zip or problem file" if access.accepts_code() else "A problem file"
    if uploads := st.file_uploader(
        label, upload_types(), accept_multiple_files=True, max_upload_size=UPLOAD_MEGABYTES
    ):
        with session.explaining():
            _begin_from(uploaded_files(uploads))
    with st.container(horizontal=True):
        if access.accepts_code():
            example = TEMPLATE.read_bytes()
            st.download_button(
                "An example in Python", example, "my_trial.py", on_click="ignore", icon=":material/download:"
            )
        explanation = (
            "For a simulator in Stata or SAS: Trialfront lists designs for it, and imports the results."
        )
        if st.button("Start a study that is simulated elsewhere", help=explanation):
            _begin("Simulated elsewhere", external_draft())


def _cards(names: Sequence[str]) -> list[tuple[str, Container]]:
    cards = []
    for start in range(0, len(names), _ACROSS):
        for column, name in zip(st.columns(_ACROSS), names[start : start + _ACROSS], strict=False):
            look = {"border": True, "horizontal": True, "vertical_alignment": "center", "height": "stretch"}
            cards.append((name, column.container(key=f"card_{name}", **look)))  # type: ignore[arg-type]
    return cards


def _words(title: str, remark: str) -> None:
    st.markdown(f"**{plain(title)}**  \n:gray[:small[{plain(remark)}]]", width="stretch")


def _opener(name: str, as_copy: bool = False) -> Callable[[], None]:
    tab, catalogue = events.tab(), session.catalogue()
    return events.on_click(lambda: session.open_study(tab, start_from(catalogue, name, as_copy), "question"))


def _details(name: str, simulator: Simulator) -> None:
    describe(simulator)
    with st.container(horizontal=True):
        if simulator.trial:
            st.download_button(
                "Download the problem", dump_problem(load_problem(name)), f"{name}.toml", on_click="ignore"
            )
        else:
            if access.accepts_code() and st.button(
                "Start from a copy that I can edit", on_click=_opener(name, True)
            ):
                st.rerun()
            st.download_button("Download the code", simulator.source, simulator.filename, on_click="ignore")
    st.code(simulator.source, "toml" if simulator.trial else simulator.language, line_numbers=True)


def _begin_from(files: dict[str, bytes]) -> None:
    try:
        draft = draft_from(files)
    except ScriptChoiceError as error:
        if not (script := st.selectbox("Which of these is the simulator?", error.scripts, None)):
            return
        draft = draft_from(files, script=script)
    _begin(draft.table.get("title") or Path(notebook_name(draft.filename)).stem or "Study", draft)


def _begin(name: str, draft: Draft) -> None:
    tab = events.tab()
    session.open_study(tab, session.catalogue().create(name, draft), "question")
    st.rerun()
