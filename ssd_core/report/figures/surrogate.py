"""What the surrogate predicts, beside the estimates that it learned from."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from ssd_core.inputs.wording import amount, limit_text, percent, with_interval
from ssd_core.problem.model import Design
from ssd_core.report.figures import style
from ssd_core.search.checks import SURPRISING_SCORE, Comparison
from ssd_core.search.space import Space
from ssd_core.study.results import Results

_SLICE_POINTS = 150
_FEWEST_RAW = 6
NEAR = 0.06  # of a parameter's range: estimates this close to a slice are drawn with it
_TRIED = (("Simulated: met", False, style.GREEN, "circle"), ("Simulated: missed", True, style.VERMILION, "x"))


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
    plot = style.figure(problem.label(parameter), style.measure_label(problem, name), y_is_rate=is_rate)
    style.add_band(
        plot, x, low, high, f"{percent(2 * results.observations(name).aim.shown_confidence - 1)} band"
    )
    lines = (
        [f"{parameter} = {at:g}", with_interval(row, is_rate)]
        for at, *row in zip(x, middle, low, high, strict=True)
    )
    plot.add_scatter(
        x=x, y=middle, mode="lines", line={"color": style.BLUE}, name="Estimate", **style.hover_lines(lines)
    )
    _add_raw_estimates(plot, results, name, index, through)
    if name in problem.simulated_constraints:
        constraint = problem.simulated_constraints[name]
        style.add_rule(
            plot, [x[0], x[-1]], [constraint.limit] * 2, limit_text(constraint, is_rate).capitalize()
        )
    return plot


def add_tried(
    plot: go.Figure, results: Results, designs: Sequence[Design], places: np.ndarray, in_legend: bool = True
) -> None:
    """Each simulated design, marked by whether its own estimates meet the limits."""
    problem, missed = results.problem, set()
    lines: dict[Design, list[str]] = {design: [problem.describe(design)] for design in designs}
    for name in problem.simulated_constraints.keys() & results.modelled:
        observed, constraint = results.observations(name), problem.simulated_constraints[name]
        for row, mean, count in zip(observed.designs.tolist(), observed.means, observed.counts, strict=True):
            text = f"{problem.label(name)} {amount(mean, observed.is_rate)} in {count:,.0f} simulations"
            lines.get(tuple(row), []).append(text)
            if constraint.direction * (mean - constraint.limit) < 0:
                missed.add(tuple(row))
    for label, has_missed, colour, symbol in _TRIED:
        rows = [at for at, design in enumerate(designs) if (design in missed) == has_missed]
        x, y = places[rows].T.tolist()
        plot.add_scatter(
            x=x,
            y=y,
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 6, "opacity": 0.6},
            name=label,
            showlegend=in_legend,
            **style.hover_lines(lines[designs[at]] for at in rows),
        )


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


def gaps_from(results: Results, designs: np.ndarray, shown: Sequence[int], through: Design) -> np.ndarray:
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
    gaps = gaps_from(results, observed.designs, [index], through)
    rows = np.flatnonzero(gaps <= max(NEAR, np.sort(gaps)[:_FEWEST_RAW].max()))
    remark = (
        ""
        if not gaps[rows].any()
        else " near this slice"
        if gaps[rows].max() <= NEAR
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
