"""Keep the page from going blank, as Streamlit's can on a busy machine."""

from pathlib import Path

import streamlit as st
from streamlit.delta_generator_singletons import context_dg_stack, get_default_dg_stack_value

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")


def leave_open_containers() -> None:
    """Start the page at its top level.

    A run that is asked for as a fragment's run ends shares its thread, and Streamlit leaves the fragment's
    container open. The page would be drawn inside it, and the browser would fail at the next update.
    """
    context_dg_stack.set(get_default_dg_stack_value())


def reload_if_blank() -> None:
    """The last resort. It loses nothing, as the study holds all the page's state."""
    st.components.v2.component("trialfront_recovery", js=_SCRIPT)(key="recovery")
