"""What all figures share. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import html
from collections.abc import Iterable, Sequence

import plotly.graph_objects as go

from ssd_core.problem.model import Design, Problem
from ssd_core.report.tables import readable_table
from ssd_core.study.results import Results

BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#8A8A8A",
)  # fmt: skip
SERIES = (BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY)
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "star")
BAND = "rgba(0, 114, 178, 0.2)"


def literal(text: str) -> str:
    """Plotly reads tags in any text, and its own fields in hover templates."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def measure_label(problem: Problem, name: str) -> str:
    return f"{problem.label(name)} at its worst" if problem.range_of(name) else problem.label(name)


def figure(x_title: str, y_title: str, x_is_rate: bool = False, y_is_rate: bool = False) -> go.Figure:
    layout = {
        "template": "none",
        "height": 400,
        "margin": {"l": 60, "r": 20, "t": 30, "b": 50},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hovermode": "closest",
        "xaxis": axis(x_title, x_is_rate),
        "yaxis": axis(y_title, y_is_rate),
        "uirevision": literal(f"{x_title} {y_title}"),  # zoom lasts while the axes mean the same
    }
    return go.Figure(layout=layout)


def axis(title: str, is_rate: bool = False) -> dict[str, object]:
    ticks = {"tickformat": ".1~%"} if is_rate else {"tickformat": ",~r"}
    return {"title": {"text": literal(title)}, "zeroline": False, "automargin": True, **ticks}


def whole_ticks(low: float, high: float) -> dict[str, object]:
    """For a count. Over a short range the plotting libraries would mark halves."""
    if high - low > 25:
        return {}
    values = list(range(int(low), int(high) + 1, 1 if high - low <= 12 else 2))
    return {"tickvals": values, "ticktext": [f"{each:,}" for each in values]}


def hover(results: Results, designs: Sequence[Design]) -> dict[str, object]:
    table = readable_table(results, designs)
    rows = table.astype(object).to_numpy()
    return hover_lines(
        [f"{heading}: {cell}" for heading, cell in zip(table, row, strict=True) if cell != ""] for row in rows
    )


def hover_lines(points: Iterable[Iterable[str]]) -> dict[str, object]:
    return {"hovertext": ["<br>".join(map(literal, lines)) for lines in points], "hoverinfo": "text"}


def add_band(
    plot: go.Figure, x: Sequence[float], low: Sequence[float], high: Sequence[float], name: str
) -> None:
    outline = {"x": [*x, *reversed(x)], "y": [*high, *reversed(low)]}
    plot.add_scatter(**outline, fill="toself", fillcolor=BAND, mode="none", name=name, hoverinfo="skip")


def add_rule(
    plot: go.Figure, x: Sequence[float], y: Sequence[float], name: str, colour: str = VERMILION
) -> None:
    line = {"color": colour, "dash": "dash", "width": 1.5}
    plot.add_scatter(x=list(x), y=list(y), mode="lines", line=line, name=literal(name), hoverinfo="name")
