"""A Plotly chart that keeps its zoom when it is updated, and reports clicks."""

from collections.abc import Callable
from pathlib import Path

import plotly.graph_objects as go
import streamlit as st

from ssd_core.problem.model import Design
from ssd_core.ui.server.routes import plotly_address

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
_STYLE = ".trialfront-chart :is(.cartesianlayer, .infolayer) text { fill: var(--st-text-color) !important }"


def chart(plot: go.Figure, key: str, on_click: Callable[[Design], None] | None = None) -> None:
    def clicked() -> None:
        if on_click and (design := st.session_state[key].get("clicked")):
            on_click(tuple(map(float, design)))

    layout = plot.layout
    data = {
        "address": plotly_address(),
        "figure": plot.to_json(),
        "height": layout.height,
        "description": f"{layout.yaxis.title.text} against {layout.xaxis.title.text}",
    }
    component = st.components.v2.component("trialfront_chart", js=_SCRIPT, css=_STYLE, isolate_styles=False)
    component(key=key, data=data, height=layout.height, on_clicked_change=clicked)
