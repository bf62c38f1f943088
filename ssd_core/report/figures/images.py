"""Draw our Plotly figures as PNG or SVG with matplotlib, since Plotly's own export needs a browser."""

import html
import io
import threading
import warnings
from collections.abc import Callable
from typing import Any, Literal

import matplotlib
import numpy as np
import plotly.graph_objects as go
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ssd_core.report.figures import style

_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "x": "X"}
_DASHES = {"dash": "--", "dot": ":"}
_LEGEND_CHARACTERS = 105
_SETTINGS: dict[Any, Any] = {"text.parse_math": False, "font.size": 9, "svg.hashsalt": "trialfront"}
_settings_lock = threading.Lock()  # matplotlib's settings are global


def image(plot: go.Figure, kind: Literal["png", "svg"]) -> bytes:
    with _settings_lock, matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(action="ignore"):
        drawing = Figure(figsize=(6.3, min((plot.layout.height or 400) / 115, 6)), layout="constrained")
        axes = drawing.subplots()
        for trace in plot.data:
            {"contour": _contour, "bar": _bars}.get(trace.type, _scatter)(axes, trace)
        _diagram(axes, plot.layout)
        _axis(axes.xaxis, axes.set_xlim, plot.layout.xaxis)
        _axis(axes.yaxis, axes.set_ylim, plot.layout.yaxis)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_axisbelow(True)
        if plot.layout.xaxis.visible is False:
            axes.set_axis_off()
        if labels := axes.get_legend_handles_labels()[1]:
            columns = max(_LEGEND_CHARACTERS // (max(map(len, labels)) + 5), 1)
            drawing.legend(loc="outside upper center", ncols=columns, frameon=False)
        content = io.BytesIO()
        drawing.savefig(content, format=kind, dpi=200, metadata={"Date": None} if kind == "svg" else {})
        return content.getvalue()


def _axis(drawn: Axis, set_limits: Callable[..., Any], described: Any) -> None:
    drawn.set_label_text(html.unescape(described.title.text or ""))
    drawn.set_major_formatter(_formatter(described.tickformat or ""))
    if described.ticktext:
        drawn.set_ticks(described.tickvals, list(map(html.unescape, described.ticktext)))
    if described.range:
        set_limits(*described.range)
    if described.showgrid is not False:
        drawn.grid(alpha=0.25)


def _diagram(axes: Axes, layout: Any) -> None:
    for shape in layout.shapes:
        if shape.type == "line":
            axes.plot([shape.x0, shape.x1], [shape.y0, shape.y1], color=shape.line.color, linewidth=1)
        else:
            x, y = [shape.x0, shape.x1, shape.x1, shape.x0], [shape.y0, shape.y0, shape.y1, shape.y1]
            axes.fill(x, y, facecolor=shape.fillcolor, edgecolor=shape.line.color, linewidth=0.7)
    for note in layout.annotations:
        text = html.unescape(note.text.replace("<br>", "\n"))
        axes.text(note.x, note.y, text, ha="center", va="center", color=note.font.color)


def _bars(axes: Axes, trace: Any) -> None:
    bars = axes.bar(trace.x, trace.y, trace.width, color=trace.marker.color, label=_label(trace))
    if trace.text:
        axes.bar_label(bars, trace.text)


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
