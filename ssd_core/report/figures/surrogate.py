"""What the surrogate predicts, beside the estimates that it learned from."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from ssd_core.problem.model import Design
from ssd_core.problem.wording import amount, limit_text, percent, with_interval
from ssd_core.report.figures import style
from ssd_core.search.checks import SURPRISING_SCORE, Comparison
from ssd_core.search.space import Space
from ssd_core.study.results import Results

_SLICE_POINTS = 150
_MAP_POINTS = 45
_FEWEST_RAW = 6
_NEAR = 0.06  # of a parameter's range: estimates this close to a slice are drawn with it


def slice_designs(results: Results, parameter: str, through: Design, count: int) -> np.ndarray:
    index = list(results.problem.parameters).index(parameter)
    values = _ticks(results, index, count)
    designs = np.tile(np.array(through, float), (len(values), 1))
    designs[:, index] = values
    return designs


def slice_figure(results: Results, name: str, parameter: str, through: Design) -> go.Figure:
    problem, is_rate = results.problem, results.is_rate(name)
    index = list(problem.parameters).index(parameter)
    designs = slice_designs(results, parameter, through, _SLICE_POINTS)
    x = designs[:, index].tolist()
    middle, low, high = results.predictions(name, designs).T.tolist()
    plot = style.figure(problem.label(parameter), problem.label(name), y_is_rate=is_rate)
    style.add_band(
        plot, x, low, high, f"{percent(2 * results.observations(name).aim.shown_confidence - 1)} band"
    )
    lines = (
        [f"{parameter} = {at:g}", with_interval(row, is_rate)]
        for at, *row in zip(x, middle, low, high, strict=True)
    )
    plot.add_scatter(
        x=x, y=middle, mode="lines", line={"color": style.BLUE}, name="Surrogate", **style.hover_lines(lines)
    )
    _add_raw_estimates(plot, results, name, index, through)
    if name in problem.simulated_constraints:
        constraint = problem.simulated_constraints[name]
        style.add_rule(
            plot, [x[0], x[-1]], [constraint.limit] * 2, limit_text(constraint, is_rate).capitalize()
        )
    return plot


def map_figures(
    results: Results, name: str, axes: tuple[str, str], through: Design
) -> tuple[go.Figure, go.Figure]:
    """The surrogate's estimate over two parameters, and how far its interval reaches either side."""
    problem = results.problem
    indices = [list(problem.parameters).index(each) for each in axes]
    x, y = (_ticks(results, index, _MAP_POINTS) for index in indices)
    designs = np.tile(np.array(through, float), (len(x) * len(y), 1))
    designs[:, indices] = np.column_stack([each.ravel() for each in np.meshgrid(x, y)])
    middle, low, high = results.predictions(name, designs).T.reshape(3, len(y), len(x))
    plots = []
    for title, values, scale in (
        (problem.label(name), middle, "Cividis"),
        ("Uncertainty (±)", (high - low) / 2, "Purples"),
    ):
        plot = style.figure(problem.label(axes[0]), problem.label(axes[1]))
        add_surface(plot, x, y, values, title, scale, results.is_rate(name))
        if name in problem.simulated_constraints:
            constraint = problem.simulated_constraints[name]
            add_boundary(plot, x, y, middle, constraint.limit, "Limit, as estimated", "dash")
            cautious = low if constraint.direction > 0 else high
            add_boundary(plot, x, y, cautious, constraint.limit, "Limit, with confidence", "solid")
        _add_evaluated(plot, results, name, indices, through)
        plot.update_layout(xaxis_range=[x[0], x[-1]], yaxis_range=[y[0], y[-1]])
        plots.append(plot)
    return plots[0], plots[1]


def add_surface(
    plot: go.Figure,
    x: Sequence[float],
    y: Sequence[float],
    values: np.ndarray,
    title: str,
    scale: str,
    is_rate: bool,
) -> None:
    label = style.literal(title)
    plot.add_contour(
        x=list(x),
        y=list(y),
        z=values.round(6).tolist(),
        colorscale=scale,
        line={"width": 0},
        ncontours=25,
        colorbar={
            "title": {"text": label, "side": "right"},
            "thickness": 14,
            "tickformat": ".1~%" if is_rate else ",~g",
        },
        hovertemplate=(
            f"%{{x:,~g}}, %{{y:,~g}}<br>{label}: %{{z:{'.1%' if is_rate else ',.4~g'}}}<extra></extra>"
        ),
    )


def add_boundary(
    plot: go.Figure,
    x: Sequence[float],
    y: Sequence[float],
    values: np.ndarray,
    limit: float,
    name: str,
    dash: str,
) -> None:
    plot.add_contour(
        x=list(x),
        y=list(y),
        z=values.round(6).tolist(),
        contours={"start": limit, "end": limit, "size": 1, "coloring": "none"},
        line={"color": style.VERMILION, "width": 2.5, "dash": dash},
        name=name,
        showlegend=True,
        showscale=False,
        hoverinfo="skip",
    )


def comparisons(results: Results, name: str) -> list[Comparison]:
    return [
        each for planned in results.comparable_rounds for each in planned.comparisons if each.name == name
    ]


def forecast_figure(results: Results, name: str) -> go.Figure:
    """Each new estimate against what the surrogate had predicted for it."""
    made = comparisons(results, name)
    rows = [(each.design, each.observed, each.expected, each.score) for each in made]
    return _scores_figure(results, name, "New estimates, in order", list(range(1, len(made) + 1)), rows)


def residual_figure(results: Results, name: str) -> go.Figure:
    """Each estimate against what all the others predict for it."""
    means, scores = results.left_out(name)
    predicted, observed = means.tolist(), results.observations(name)
    rows = list(zip(map(tuple, observed.designs), observed.means, predicted, scores.tolist(), strict=True))
    plot = _scores_figure(
        results, name, f"{results.problem.label(name)} predicted by the other estimates", predicted, rows
    )
    return plot.update_xaxes(tickformat=".1~%" if observed.is_rate else ",~g")


def _scores_figure(
    results: Results,
    name: str,
    x_title: str,
    x: Sequence[float],
    rows: Sequence[tuple[Design, float, float, float]],
) -> go.Figure:
    problem, is_rate = results.problem, results.is_rate(name)
    plot = style.figure(x_title, "Observed minus predicted (SDs)")
    ends = [min(x, default=0), max(x, default=1)]
    style.add_band(plot, ends, [-1.96] * 2, [1.96] * 2, "19 in 20 should lie here")
    scores = [row[3] for row in rows]
    marker = {
        "size": 7,
        "color": [style.VERMILION if abs(each) > SURPRISING_SCORE else style.BLUE for each in scores],
    }
    lines = (
        [
            problem.describe(design),
            f"Observed {amount(observed, is_rate)}, predicted {amount(predicted, is_rate)}",
        ]
        for design, observed, predicted, _ in rows
    )
    plot.add_scatter(
        x=list(x), y=scores, mode="markers", marker=marker, name="Estimates", **style.hover_lines(lines)
    )
    return plot.update_layout(height=320)


def _ticks(results: Results, index: int, count: int) -> list[float]:
    space = Space(results.problem)
    return np.unique(space.snap(np.linspace(space.low, space.high, count))[:, index]).tolist()


def _gaps(results: Results, designs: np.ndarray, shown: Sequence[int], through: Design) -> np.ndarray:
    space = Space(results.problem)
    gaps = np.abs(designs - through) / np.maximum(space.high - space.low, 1e-12)
    return np.delete(gaps, shown, axis=1).max(axis=1, initial=0)


def _estimate_lines(results: Results, name: str, rows: np.ndarray) -> dict[str, object]:
    observed = results.observations(name)
    intervals = observed.intervals(observed.aim.shown_confidence)
    return style.hover_lines(
        [
            results.problem.describe(tuple(observed.designs[row])),
            f"{with_interval(intervals[row], observed.is_rate)} from {observed.counts[row]:,.0f} simulations",
        ]
        for row in rows
    )


def _add_raw_estimates(plot: go.Figure, results: Results, name: str, index: int, through: Design) -> None:
    observed = results.observations(name)
    gaps = _gaps(results, observed.designs, [index], through)
    rows = np.flatnonzero(gaps <= max(_NEAR, np.sort(gaps)[:_FEWEST_RAW].max()))
    remark = (
        ""
        if not gaps[rows].any()
        else " near this slice"
        if gaps[rows].max() <= _NEAR
        else ", nearest (other parameters differ)"
    )
    middle, low, high = np.nan_to_num(
        observed.intervals(observed.aim.shown_confidence)[rows], posinf=np.nan, neginf=np.nan
    ).T
    bars = {
        "array": (high - middle).tolist(),
        "arrayminus": (middle - low).tolist(),
        "thickness": 1,
        "width": 0,
    }
    plot.add_scatter(
        x=observed.designs[rows, index].tolist(),
        y=middle.tolist(),
        error_y=bars | {"color": style.GREY},
        mode="markers",
        marker={"color": style.GREY, "size": 6},
        opacity=0.7,
        name=f"Raw estimates{remark}",
        **_estimate_lines(results, name, rows),
    )


def _add_evaluated(
    plot: go.Figure, results: Results, name: str, indices: Sequence[int], through: Design
) -> None:
    designs = results.observations(name).designs
    x, y = designs[:, indices].T.tolist()
    opacity = np.where(_gaps(results, designs, indices, through) <= _NEAR, 1, 0.3).tolist()
    marker = {"color": "white", "size": 6, "line": {"color": "black", "width": 1}, "opacity": opacity}
    lines = _estimate_lines(results, name, np.arange(len(designs)))
    plot.add_scatter(x=x, y=y, mode="markers", marker=marker, name="Simulated", **lines)
    if len(broken := results.always_failing):
        x, y = broken[:, indices].T.tolist()
        marker = {"color": style.VERMILION, "symbol": "x", "size": 10}
        plot.add_scatter(x=x, y=y, mode="markers", marker=marker, name="Always fails", hoverinfo="name")
