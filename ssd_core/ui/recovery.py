"""Reload a page that has gone blank, as Streamlit's can on a busy machine. The study holds all its state."""

from pathlib import Path

import streamlit as st

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")


def reload_if_blank() -> None:
    st.components.v2.component("trialfront_recovery", js=_SCRIPT)(key="recovery")
