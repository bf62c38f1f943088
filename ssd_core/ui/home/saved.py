"""The list of saved studies, and what can be done to each."""

from typing import Any

import streamlit as st

from ssd_core.drafting.catalogue import Entry
from ssd_core.inputs.wording import counted
from ssd_core.report.answer_card import answer_in_brief
from ssd_core.report.prose.echo import echo
from ssd_core.study.storage.database import SUFFIX
from ssd_core.study.storage.store import Store
from ssd_core.ui import events, session
from ssd_core.ui.text import mistake, plain

_SHOWN = 20


def saved_studies(entries: list[Entry]) -> None:
    if not entries:
        st.info("Studies are saved here as you work. Pick a template to begin one.")
    if len(entries) > _SHOWN:
        wanted = st.text_input(f"Find by name (the latest {_SHOWN} matches are shown)").casefold()
        entries = [entry for entry in entries if wanted in entry.name.casefold()]
    for entry in entries[:_SHOWN]:
        with st.container(
            border=True, horizontal=True, vertical_alignment="center", key=f"saved_{entry.path.stem}"
        ):
            _row(entry)
    tab, catalogue = events.tab(), session.catalogue()
    st.file_uploader(
        f"Open a study file ({SUFFIX}) from a colleague. Viewing it runs none of its code.",
        key=events.upload_key("study"),
        on_change=events.on_upload(
            "study", lambda upload: _reopen(tab, catalogue.receive(upload.getvalue(), upload.name))
        ),
    )


def open_button(entry: Entry, label: str, **options: Any) -> None:
    tab = events.tab()
    st.button(label, on_click=events.on_click(lambda: _reopen(tab, Store(entry.path))), **options)


def _reopen(tab: events.Tab, store: Store) -> None:
    session.open_study(tab, store, "answer" if store.simulations else "question")


def _row(entry: Entry) -> None:
    key, tab, catalogue = entry.path.stem, events.tab(), session.catalogue()
    with st.container(gap=None), session.explaining():
        badge = " :blue-badge[running]" if entry.is_running else ""
        st.markdown(f"**{plain(entry.name)}**{badge} :gray[:small[{entry.changed:%d %b %Y, %H:%M}]]")
        mistake(entry.trouble)
        if not entry.trouble:
            store = Store(entry.path, thoroughly=False)
            st.markdown(plain(answer_in_brief(store)))
            if store.has_problem:
                st.caption(plain(echo(store.problem)))
    if not entry.trouble:
        open_button(entry, "Open", key=f"open {key}", type="primary")
        if st.button("Rename", key=f"rename {key}"):
            _rename(entry)
        st.button(
            "Duplicate",
            key=f"duplicate {key}",
            help="A copy with the same simulations, to try other assumptions.",
            on_click=events.on_click(
                lambda: session.open_study(tab, catalogue.duplicate(Store(entry.path)), "question")
            ),
        )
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
