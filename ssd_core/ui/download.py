"""A button for a file that takes time to make. It says when it is at work, and why it failed."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal

import streamlit as st

from ssd_core.ui.server.downloads import Offer

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
_HTML = """<button><svg aria-hidden="true" viewBox="0 0 24 24">
<path d="M12 4v11M7 10l5 5 5-5M5 16v4h14v-4"/></svg><span></span></button><p role="alert"></p>"""
_STYLE = """button {
  display: flex; gap: 0.5rem; align-items: center; justify-content: center; width: 100%; min-height: 2.5rem;
  font: inherit; font-size: 0.875rem; padding: 0.25rem 0.75rem; cursor: pointer; border-radius: 0.5rem;
  border: 1px solid var(--st-border-color); color: inherit; background: var(--st-background-color);
}
button:hover { border-color: var(--st-primary-color); }
button.primary { color: white; background: var(--st-primary-color); border-color: var(--st-primary-color); }
button:disabled { opacity: 0.6; cursor: progress; }
svg { width: 1rem; flex: none; fill: none; stroke: currentColor; stroke-width: 2; }
p { margin: 0; font-size: 0.875rem; color: var(--st-red-text-color); }"""


def download_button(
    label: str,
    make: Callable[[], bytes],
    filename: str,
    is_primary: bool = False,
    width: Literal["content", "stretch"] = "content",
) -> None:
    key = f"download {label}".replace("__", "_ _")
    offer = st.session_state.setdefault(f"offer of {key}", Offer(make))
    offer.make = make
    component = st.components.v2.component("trialfront_download", html=_HTML, js=_SCRIPT, css=_STYLE)
    data = {"label": label, "address": offer.address, "filename": filename, "isPrimary": is_primary}
    component(key=key, data=data, width=width)
