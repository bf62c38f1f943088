"""Who is at this browser tab, and which study they have open."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import streamlit as st

from ssd_core.problem.errors import ProblemError, TrialfrontError
from ssd_core.study.drafts import Editor
from ssd_core.study.results import Results
from ssd_core.study.storage.catalogue import Catalogue
from ssd_core.study.storage.store import Store
from ssd_core.study.type_1_error import constrain_type_1_error
from ssd_core.ui import navigation
from ssd_core.ui.server import access
from ssd_core.ui.server.guard import Guard
from ssd_core.ui.text import message, mistake, plain
from ssd_core.ui.viewer import Viewer, viewer_of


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
    if "study" not in st.session_state or st.query_params.get("study") not in (
        None,
        st.session_state.get("linked"),
    ):
        st.session_state["study"] = st.query_params.get("study")
    if key := st.session_state["study"]:
        st.session_state["linked"] = key
        if st.query_params.get("study") != key:
            st.query_params["study"] = key


def open_study(store: Store, page: str) -> None:
    st.session_state["study"] = store.path.stem
    navigation.go(page)


def study(title: str) -> Viewer:
    """Head the page, and give the open study; or say how to open one."""
    path = catalogue().find(st.session_state.get("study") or "")
    if path is None:
        st.title(title)
        navigation.dead_end(
            "No study is open. Pick a simulator, or reopen a saved study.", "Go to Start", "start"
        )
    assert path is not None
    viewer = viewer_of(path)
    st.title(f"{title} :gray[· {plain(viewer.store.name)}]", anchor=False)
    with st.container():  # always there, so that what follows keeps its place
        show_trouble()
    return viewer


def show_trouble() -> None:
    if trouble := st.session_state.pop("trouble", None):
        mistake(trouble)
        st.toast(plain(trouble), duration="long")  # the top of the page may be out of sight


def searched_study(title: str) -> tuple[Viewer, Results]:
    viewer = study(title)
    if not viewer.store.has_problem:
        navigation.dead_end("This study is not set up yet.", "Go to Set up", "set_up")
    results = viewer.results()
    if not results.has_estimates:
        navigation.dead_end(
            "There are no estimates yet under the present assumptions. Run the search first.",
            "Go to Search",
            "search",
        )
    with st.container():
        warn_of_draft(viewer)
        for warning in results.validity_warnings:
            st.warning(message(warning), icon=":material/warning:")
        show_warnings(viewer, results)
    return viewer, results


def show_warnings(viewer: Viewer, results: Results) -> None:
    for warning in results.warnings:
        st.warning(message(warning.text), icon=":material/warning:")
        if warning.kind == "type_1_error":
            hint = "Adds the constraint, and searches over the level if the simulator takes one."
            if st.button("Constrain the type I error", help=hint, disabled=viewer.job is not None):
                constrain_type_1_error(viewer.store, results.inflations[0])
                navigation.go("search")


def warn_of_draft(viewer: Viewer) -> None:
    if mistakes := Editor.of(viewer.store.draft).mistakes:
        cause = next(iter(str(ProblemError(mistakes)).splitlines()))
        st.warning(
            plain(f"Your changes are not applied, so this page shows the problem as it was. {cause}"),
            icon=":material/warning:",
        )


@contextlib.contextmanager
def explaining() -> Iterator[None]:
    try:
        yield
    except TrialfrontError as error:
        mistake(str(error))


def callback(action: Callable[..., Any], *arguments: Any, **named: Any) -> Callable[[], None]:
    """For a widget. Callbacks run before the page is drawn, so any message waits for it."""

    def guarded() -> None:
        try:
            action(*arguments, **named)
        except TrialfrontError as error:
            st.session_state["trouble"] = str(error)

    return guarded
