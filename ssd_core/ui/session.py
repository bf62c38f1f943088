"""Who is at this browser tab, and which study they have open."""

import contextlib
from collections.abc import Iterator

import streamlit as st

from ssd_core.drafting.catalogue import Catalogue
from ssd_core.drafting.templates import start_from
from ssd_core.inputs.errors import TrialfrontError
from ssd_core.study.storage.store import Store
from ssd_core.ui import events, navigation, refused
from ssd_core.ui.server import access
from ssd_core.ui.server.guard import Guard
from ssd_core.ui.text import message, mistake, plain
from ssd_core.ui.viewer import Viewer, viewer_of

_SECONDS_TO_READ = 30


def catalogue() -> Catalogue:
    """This person's studies. No page reaches a study but through here, so the login is checked here."""
    if access.is_shared() and not (Guard.is_installed and access.has_login()):
        st.error(plain(access.NEEDS_LOGIN))
        st.stop()
    if not access.uses_oidc():
        return Catalogue()
    if not st.user.is_logged_in or not st.user.get("sub"):
        st.title("Trialfront")
        st.button("Log in", type="primary", on_click=st.login)
        st.stop()
    return Catalogue(f"{st.user.get('iss')} {st.user['sub']}")


def follow_link() -> None:
    """Keep the open study in the address, so that a reload or a bookmark finds it."""
    tab, studies = events.tab(), catalogue()
    linked, template = st.query_params.get("study", ""), st.query_params.get("template")
    if template is not None:
        if not tab.destination:
            try:
                open_study(tab, start_from(studies, template), "question")
            except TrialfrontError as error:
                tab.trouble = str(error)
        del st.query_params["template"]
    elif linked and linked != tab.linked and not tab.destination:
        tab.study = linked
    tab.linked = tab.study
    if tab.study and linked != tab.study:
        st.query_params["study"] = tab.study


def open_study(tab: events.Tab, store: Store, page: str) -> None:
    tab.study, tab.destination = store.path.stem, page


def open_viewer() -> Viewer | None:
    path = catalogue().find(events.tab().study)
    return viewer_of(path) if path else None


def study() -> Viewer:
    """The open study; or else say how to open one."""
    if (viewer := open_viewer()) is None:
        navigation.dead_end("No study is open. Pick a template, or a saved study.", "Go to Home", "home")
    assert viewer is not None
    refused.notice(viewer.store)
    return viewer


def title(viewer: Viewer) -> str:
    return plain(viewer.store.name)


def heading(viewer: Viewer) -> None:
    st.title(title(viewer), anchor=False)


def show_news() -> None:
    """In a corner, since a message in the page would move what the user is about to click."""
    tab = events.tab()
    if tab.trouble:
        st.toast(message(tab.trouble), icon=":material/error:", duration=_SECONDS_TO_READ)
    if tab.news:
        st.toast(plain(tab.news), icon=":material/check:", duration="long")
    tab.trouble = tab.news = ""


@contextlib.contextmanager
def explaining() -> Iterator[None]:
    try:
        yield
    except TrialfrontError as error:
        mistake(str(error))
