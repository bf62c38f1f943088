"""Keep the page from going blank, as Streamlit's can on a busy machine."""

from pathlib import Path

import streamlit as st

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")


def reload_if_blank() -> None:
    """The last resort. It loses nothing, as the study holds all the page's state."""
    st.components.v2.component("trialfront_recovery", js=_SCRIPT)(key="recovery")
