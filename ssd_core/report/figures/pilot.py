"""The pilot data that the estimates came from."""

import numpy as np
import plotly.graph_objects as go

from ssd_core.drafting.pilot.data import PilotData
from ssd_core.drafting.pilot.survival import kaplan_meier
from ssd_core.report.figures.style import SERIES, SYMBOLS, figure, literal

_MOST_POINTS = 3_000
_MOST_TICKS = 30


def pilot_figure(data: PilotData) -> go.Figure:
    if data.choices.kind == "time_to_event":
        return _survival_curves(data)
    title, factor = next(
        (
            pair
            for pair in (("Visit", data.visits), ("Cluster", data.clusters), ("Arm", data.arms))
            if pair[1]
        ),
        ("", data.arms),
    )
    is_binary = data.choices.kind == "binary"
    outcome = "Outcome" if data.choices.is_wide else data.outcome
    plot = figure(title, f"{outcome}: share with the event" if is_binary else outcome, y_is_rate=is_binary)
    abreast = len(data.arms.labels) if data.visits else 1
    width = 0.8 / abreast
    for code, arm in enumerate(data.arms.labels):
        rows = np.flatnonzero(data.arms.codes == code)
        places = factor.codes[rows] + width * (code % abreast - (abreast - 1) / 2)
        marker: dict[str, object] = {"color": SERIES[code % len(SERIES)]}
        style = {"name": literal(arm), "marker": marker, "hoverinfo": "y+name"}
        if is_binary:
            at, which = np.unique(places, return_inverse=True)
            shares = np.bincount(which, data.values[rows]) / np.bincount(which)
            plot.add_bar(x=at.tolist(), y=shares.tolist(), width=0.9 * width, **style)
        else:
            shown = _thinned(data.values[rows], _MOST_POINTS // len(data.arms.labels))
            jitter = np.random.default_rng(code).uniform(-0.3, 0.3, len(shown)) * width
            marker |= {"symbol": SYMBOLS[code % len(SYMBOLS)], "opacity": 0.65}
            x, y = places[shown] + jitter, data.values[rows][shown]
            plot.add_scatter(x=x.tolist(), y=y.tolist(), mode="markers", **style)
    ticks = range(0, len(factor.labels), len(factor.labels) // _MOST_TICKS + 1)
    plot.update_xaxes(
        tickvals=list(ticks),
        ticktext=[literal(factor.labels[at][:24]) for at in ticks],
        range=[-0.6, len(factor.labels) - 0.4],
        showgrid=False,
    )
    if is_binary:
        plot.update_yaxes(range=[0, 1])
    return plot.update_layout(barmode="overlay", showlegend=bool(data.arms) and title != "Arm")


def _thinned(values: np.ndarray, most: int) -> np.ndarray:
    """Evenly through the ranks, so that the extremes stay."""
    return np.argsort(values)[np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(int)]


def _survival_curves(data: PilotData) -> go.Figure:
    plot = figure(data.outcome, "Share with no event", y_is_rate=True)
    for code, arm in enumerate(data.arms.labels):
        rows = data.arms.codes == code
        times, shares, _, _ = kaplan_meier(data.values[rows], data.events[rows])
        colour, is_censored = (
            SERIES[code % len(SERIES)],
            np.isin(times, data.values[rows & (data.events == 0)]),
        )
        plot.add_scatter(
            x=[0, *times.tolist()],
            y=[1, *shares.tolist()],
            name=literal(arm),
            mode="lines+markers",
            line={"shape": "hv", "color": colour},
            marker={"symbol": "line-ns-open", "size": [0, *(8 * is_censored).tolist()]},
        )
    return plot.update_yaxes(range=[0, 1.02]).update_layout(showlegend=bool(data.arms))
