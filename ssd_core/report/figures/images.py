"""Draw our Plotly figures as PNG or SVG with matplotlib, since Plotly's own export needs a browser."""

import html
import io
import threading
import warnings
from typing import Any, Literal

import matplotlib
import numpy as np
import plotly.graph_objects as go
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ssd_core.report.figures import style

_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "x": "X"}
_DASHES = {"dash": "--", "dot": ":"}
_SETTINGS: dict[Any, Any] = {"text.parse_math": False, "font.size": 9, "svg.hashsalt": "trialfront"}
_settings_lock = threading.Lock()  # matplotlib's settings are global


def image(plot: go.Figure, kind: Literal["png", "svg"]) -> bytes:
    with _settings_lock, matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(action="ignore"):
        drawing = Figure(figsize=(6.3, 3.9), layout="constrained")
        axes = drawing.subplots()
        for trace in plot.data:
            (_contour if trace.type == "contour" else _scatter)(axes, trace)
        for drawn, described in ((axes.xaxis, plot.layout.xaxis), (axes.yaxis, plot.layout.yaxis)):
            drawn.set_label_text(html.unescape(described.title.text))
            drawn.set_major_formatter(_formatter(described.tickformat))
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_axisbelow(True)
        axes.grid(alpha=0.25)
        drawing.legend(loc="outside upper center", ncols=3, frameon=False)
        content = io.BytesIO()
        drawing.savefig(content, format=kind, dpi=200, metadata={"Date": None} if kind == "svg" else {})
        return content.getvalue()


def _formatter(tick_format: str) -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{100 * value:.4g}%" if "%" in tick_format else f"{value:,.8g}")


def _label(trace: Any) -> str | None:
    return html.unescape(trace.name) if trace.name and trace.showlegend is not False else None


def _colour_bar(axes: Axes, drawn: Any, bar: Any) -> None:
    axes.figure.colorbar(drawn, label=html.unescape(bar.title.text), format=_formatter(bar.tickformat))


def _scatter(axes: Axes, trace: Any) -> None:
    x, y = np.array(trace.x, float), np.array(trace.y, float)
    if not len(x):
        return
    if trace.fill:
        axes.fill(x, y, color=style.BLUE, alpha=0.2, linewidth=0, label=_label(trace))
    elif "lines" in trace.mode:
        dash, marker = _DASHES.get(trace.line.dash, "-"), "." if "markers" in trace.mode else ""
        axes.plot(x, y, color=trace.line.color, linestyle=dash, marker=marker, label=_label(trace))
    else:
        _points(axes, trace, x, y)


def _points(axes: Axes, trace: Any, x: np.ndarray, y: np.ndarray) -> None:
    marker = trace.marker
    symbol, _, hollow = (marker.symbol or "circle").partition("-")
    if trace.error_y.array is not None:
        axes.vlines(x, y - trace.error_y.arrayminus, y + trace.error_y.array, color=style.GREY, linewidth=0.6)
    look: dict[str, Any] = {"c": marker.color, "edgecolors": marker.line.color or "face"}
    if hollow:
        look = {"facecolors": "none", "edgecolors": marker.color, "linewidths": 2}
    sizes = np.square(0.65 * np.array(marker.size))
    drawn = axes.scatter(
        x, y, sizes, marker=_MARKERS[symbol], alpha=marker.opacity, label=_label(trace), zorder=3, **look
    )
    if marker.colorscale:
        _colour_bar(axes, drawn, marker.colorbar)


def _contour(axes: Axes, trace: Any) -> None:
    values = np.ma.masked_invalid(np.array(trace.z, float))
    if trace.contours.coloring != "none":
        _colour_bar(axes, axes.contourf(trace.x, trace.y, values, 12, cmap="cividis"), trace.colorbar)
        return
    dash = _DASHES.get(trace.line.dash, "-")
    axes.contour(trace.x, trace.y, values, [trace.contours.start], colors=trace.line.color, linestyles=dash)
    axes.plot([], [], color=trace.line.color, linestyle=dash, label=_label(trace))
