"""A stress test as a figure and in words."""

import numpy as np
import plotly.graph_objects as go

from ssd_core.inputs.wording import limit_text, number, percent, with_interval
from ssd_core.report.figures import style
from ssd_core.report.figures.surrogate import add_boundary, add_surface
from ssd_core.report.prose.labels import label_of
from ssd_core.study.sensitivity import StressResult
from ssd_core.trial.words.phrases import listed


def stress_figure(result: StressResult) -> go.Figure:
    return _curve(result) if len(result.test.axes) == 1 else _map(result)


def stress_text(result: StressResult) -> str:
    problem, test = result.problem, result.test
    ranges = " and ".join(
        f"{problem.label(name).lower()} from {number(min(each))} to {number(max(each))}"
        for name, each in test.axes.items()
    )
    simulations = f"{test.simulations:,} simulations a point"
    if not result.complete:
        simulations += ", unfinished"
    text = f"{problem.label(test.name)} at {problem.describe(result.design)}, with {ranges} ({simulations})."
    if result.failures:
        text += f" {result.failures:,} simulations failed."
    if test.name not in problem.simulated_constraints:
        return text
    limit = f"The requirement of {limit_text(problem.simulated_constraints[test.name], result.is_rate)}"
    margins = result.margins()[..., 0]
    margins = margins[np.isfinite(margins)]
    if (margins >= 0).all() or (margins < 0).all():
        return (
            f"{text} {limit} is estimated to hold at {'every' if margins[0] >= 0 else 'no'} point simulated."
        )
    stops = [
        f"{problem.label(next(iter(test.axes))).lower()} is {'above' if each.upwards else 'below'} "
        f"about {number(each.value, 3)}"
        + (
            f" (Monte Carlo range {number(each.range[0], 3)} to {number(each.range[1], 3)})"
            if each.range
            else ""
        )
        for each in result.crossings()
    ]
    if stops:
        return f"{text} {limit} stops holding when {', or when '.join(stops)}."
    return f"{text} {limit} is estimated to hold at {(margins >= 0).sum()} of the {len(margins)} points."


def _curve(result: StressResult) -> go.Figure:
    problem, name = result.problem, result.test.name
    ((assumption, values),) = result.test.axes.items()
    known = np.isfinite(result.intervals).all(axis=1)
    x, (middle, low, high) = np.array(values)[known].tolist(), result.intervals[known].T.tolist()
    following = (
        listed(label_of(problem, each) for each in result.test.alongside) if result.test.alongside else ""
    )
    across = problem.label(assumption) + (f", with {following} in proportion" if following else "")
    plot = style.figure(across, problem.label(name), y_is_rate=result.is_rate)
    if assumption in problem.parameters and problem.is_count(assumption):
        plot.update_xaxes(style.whole_ticks(min(values), max(values)))
    style.add_band(plot, x, low, high, f"{percent(2 * result.aim.shown_confidence - 1)} Monte Carlo band")
    lines = (
        [f"{assumption} = {at:g}", with_interval(row, result.is_rate)]
        for at, *row in zip(x, middle, low, high, strict=True)
    )
    plot.add_scatter(
        x=x,
        y=middle,
        mode="lines+markers",
        line={"color": style.BLUE},
        name="Simulated",
        **style.hover_lines(lines),
    )
    style.add_rule(
        plot,
        [result.assumed(assumption)] * 2,
        [min(low, default=0), max(high, default=1)],
        "This design" if assumption in problem.parameters else "Assumed",
        style.GREY,
    )
    if name in problem.simulated_constraints:
        constraint = problem.simulated_constraints[name]
        style.add_rule(
            plot,
            [values[0], values[-1]],
            [constraint.limit] * 2,
            limit_text(constraint, result.is_rate).capitalize(),
        )
    return plot


def _map(result: StressResult) -> go.Figure:
    problem, axes = result.problem, result.test.axes
    x, y = axes.values()
    middle, low, high = result.intervals.T
    across, up = map(problem.label, axes)
    plot = style.figure(across, up)
    add_surface(plot, x, y, middle, problem.label(result.test.name), "Cividis", result.is_rate)
    if (limit := result.aim.limit) is not None:
        add_boundary(plot, x, y, middle, limit, "Limit", "solid")
        for edge in (low, high):
            add_boundary(plot, x, y, edge, limit, "Monte Carlo band", "dot")
        plot.data[-1].showlegend = False
    assumed_x, assumed_y = ([result.assumed(name)] for name in axes)
    marker = {"color": "white", "size": 11, "line": {"color": "black", "width": 2}}
    return plot.add_scatter(x=assumed_x, y=assumed_y, mode="markers", marker=marker, name="Assumed")
