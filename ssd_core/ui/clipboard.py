"""A button that copies text."""

from pathlib import Path

import streamlit as st

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
_STYLE = """button {
  font: inherit; padding: 0.45rem 0.9rem; border: 0; border-radius: 0.5rem; cursor: pointer;
  color: white; background: var(--st-primary-color); min-width: 11rem;
}"""


def copy_button(label: str, text: str) -> None:
    component = st.components.v2.component(
        "trialfront_copy", html="<button></button>", js=_SCRIPT, css=_STYLE
    )
    component(key=f"copy {label}", data={"label": label, "text": text}, width="content")
