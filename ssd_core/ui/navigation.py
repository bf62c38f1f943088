"""The pages, in the order of the work."""

import streamlit as st
from streamlit.navigation.page import StreamlitPage

from ssd_core.problem.code.sources import APP_FOLDER

_PAGES = {
    "start": ("Start", "home"),
    "set_up": ("Set up", "tune"),
    "search": ("Search", "travel_explore"),
    "designs": ("Designs", "checklist"),
    "confirm": ("Confirm", "verified"),
    "stress": ("Stress", "ssid_chart"),
    "export": ("Export", "description"),
    "compare": ("Compare", "compare_arrows"),
    "settings": ("Settings", "settings"),
}


def page(name: str) -> StreamlitPage:
    title, icon = _PAGES[name]
    path = APP_FOLDER / "pages" / f"{name}.py"
    return st.Page(path, title=title, icon=f":material/{icon}:", url_path=name, default=name == "start")


def pages() -> list[StreamlitPage]:
    return list(map(page, _PAGES))


def go(name: str) -> None:
    key = st.session_state.get("study")
    st.switch_page(page(name), query_params={"study": key} if key else None)


def next_step(label: str, name: str, primary: bool = True) -> None:
    if st.button(
        label,
        type="primary" if primary else "secondary",
        icon=":material/arrow_forward:",
        icon_position="right",
    ):
        go(name)


def dead_end(explanation: str, label: str, name: str) -> None:
    """Say why this page has nothing to show yet, and where to go."""
    st.info(explanation)
    next_step(label, name)
    st.stop()
