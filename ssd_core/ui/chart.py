"""A Plotly chart that keeps its zoom when it is updated, and reports clicks."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from ssd_core.problem.model import Design
from ssd_core.ui import events
from ssd_core.ui.server.routes import plotly_address

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
_STYLE = """
.trialfront-chart :is(.cartesianlayer, .legend, .colorbar, [class^=g-]) text {
  fill: var(--st-text-color) !important
}
.trialfront-chart:not(:hover) .modebar { visibility: hidden }
"""


def chart(
    plot: go.Figure,
    key: str,
    on_click: Callable[[Design], object] | None = None,
    height: int | None = None,
    is_picture: bool = False,
) -> None:
    def clicked(state: Mapping[str, Any]) -> None:
        if on_click and (design := state.get("clicked")):
            on_click(tuple(map(float, design)))

    layout = plot.layout
    data = {
        "address": plotly_address(),
        "figure": plot.to_json(),
        "isPicture": is_picture,
        "height": height or layout.height,
        "description": f"{layout.yaxis.title.text or ''} against {layout.xaxis.title.text or ''}",
    }
    component = st.components.v2.component("trialfront_chart", js=_SCRIPT, css=_STYLE, isolate_styles=False)
    component(key=key, data=data, height=data["height"], on_clicked_change=events.on_change(key, clicked))
