"""The pages, in the order of the work."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from ssd_core.problem.sources import APP_FOLDER
from ssd_core.ui import events
from ssd_core.ui.internals import Page

_PAGES = {
    "home": ("Home", "home"),
    "question": ("1. Question", "edit_note"),
    "answer": ("2. Answer", "task_alt"),
    "report": ("3. Report", "description"),
    "settings": ("Settings", "settings"),
}
# The addresses of the first release's pages, which bookmarks may hold.
MOVED = {
    **{"start": "home", "compare": "home", "set_up": "question", "export": "report"},
    **dict.fromkeys(("search", "designs", "confirm", "stress"), "answer"),
}
HOME_TAB = "home tab"


def page(name: str) -> Page:
    title, icon = _PAGES[name]
    path = APP_FOLDER / "pages" / f"{name}.py"
    return st.Page(path, title=title, icon=f":material/{icon}:", url_path=name, default=name == "home")


def pages() -> list[Page]:
    moved = (st.Page(partial(_redirect, old), title=old, url_path=old, visibility="hidden") for old in MOVED)
    return [*map(page, _PAGES), *moved]


def travel(current: Page) -> None:
    """The destination is forgotten only on arrival, as a switch of page can be interrupted."""
    tab = events.tab()
    if tab.destination == (current.url_path or "home"):
        tab.destination = ""
    if tab.destination:
        switch_to(page(tab.destination))


def switch_to(wanted: Page) -> None:
    study = events.tab().study
    st.switch_page(wanted, query_params={"study": study} if study else None)


def going_to(name: str) -> Callable[[], None]:
    return events.on_click(setattr, events.tab(), "destination", name)


def next_step(label: str, name: str, primary: bool = True, **options: Any) -> None:
    st.button(
        label,
        key=f"go {label}",
        on_click=going_to(name),
        type="primary" if primary else "secondary",
        icon=":material/arrow_forward:",
        icon_position="right",
        **options,
    )


def dead_end(explanation: str, label: str, name: str) -> None:
    """Say why this page has nothing to show yet, and where to go."""
    st.info(explanation)
    next_step(label, name)
    st.stop()


def _redirect(old: str) -> None:
    if old == "compare":
        st.session_state[HOME_TAB] = "Compare"
    events.tab().destination = MOVED[old]
    st.rerun()
