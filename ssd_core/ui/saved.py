"""The list of saved studies, and what can be done to each."""

import streamlit as st

from ssd_core.problem.wording import counted
from ssd_core.study.storage.catalogue import Entry
from ssd_core.study.storage.database import SUFFIX
from ssd_core.study.storage.store import Store
from ssd_core.ui import session
from ssd_core.ui.text import mistake, plain

_SHOWN = 20


def saved_studies(entries: list[Entry]) -> None:
    if not entries:
        st.info("Studies are saved here as you work. Pick a simulator from the library to begin one.")
    if len(entries) > _SHOWN:
        wanted = st.text_input(f"Find by name (the latest {_SHOWN} matches are shown)").casefold()
        entries = [entry for entry in entries if wanted in entry.name.casefold()]
    for entry in entries[:_SHOWN]:
        with st.container(
            border=True, horizontal=True, vertical_alignment="center", key=f"saved_{entry.path.stem}"
        ):
            _row(entry)
    if upload := st.file_uploader(
        f"Open a study file ({SUFFIX}) from a colleague. Viewing it runs none of its code."
    ):
        with session.explaining():
            reopen(session.catalogue().receive(upload.getvalue(), upload.name))


def reopen(store: Store) -> None:
    session.open_study(store, "search" if store.simulations else "set_up")


def _row(entry: Entry) -> None:
    key = entry.path.stem
    with st.container(gap=None):
        badge = " :blue-badge[running]" if entry.is_running else ""
        st.markdown(f"**{plain(entry.name)}**{badge}")
        st.caption(f"{counted(entry.simulations, 'simulation')} · changed {entry.changed:%d %b %Y, %H:%M}")
        mistake(entry.trouble)
    if not entry.trouble:
        if st.button("Open", key=f"open {key}", type="primary"):
            reopen(Store(entry.path))
        if st.button("Rename", key=f"rename {key}"):
            _rename(entry)
        if st.button(
            "Duplicate",
            key=f"duplicate {key}",
            help="A copy with the same estimates, to try other assumptions.",
        ):
            session.open_study(session.catalogue().duplicate(Store(entry.path)), "set_up")
    if st.button("Delete", key=f"delete {key}"):
        _delete(entry)


@st.dialog("Rename this study")
def _rename(entry: Entry) -> None:
    with st.form("rename", border=False), session.explaining():
        name = st.text_input("Name", entry.name, max_chars=300)
        if st.form_submit_button("Save", type="primary"):
            Store(entry.path).rename(name)
            st.rerun()


@st.dialog("Delete this study?")
def _delete(entry: Entry) -> None:
    st.markdown(
        f"**{plain(entry.name)}** and its {counted(entry.simulations, 'simulation')} will be lost for good."
    )
    with st.container(horizontal=True), session.explaining():
        if st.button("Delete for good", type="primary"):
            session.catalogue().delete(entry.path)
            st.rerun()
        if st.button("Keep it"):
            st.rerun()
