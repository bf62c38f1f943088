"""The Gaussian process's estimate over two parameters, framed on the designs that are worth a look."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from ssd_core.inputs.wording import limit_text
from ssd_core.problem.model import Design
from ssd_core.report.figures import style
from ssd_core.report.figures.surrogate import NEAR, add_boundary, add_surface, add_tried, gaps_from
from ssd_core.search.space import Space
from ssd_core.study.results import Results

_POINTS = 40
_SURROUNDINGS = 0.3  # of the front's own extent
_STEPS = (0.005, 0.01, 0.025, 0.05, 0.1)  # between the contours of a rate
_LEVELS_EITHER_SIDE = 5
_SHORT, _NEUTRAL, _AMPLE = "rgba(213, 94, 0, 0.55)", "rgba(160, 160, 160, 0.04)", "rgba(0, 114, 178, 0.55)"


def map_figure(results: Results, name: str, axes: tuple[str, str], through: Design) -> go.Figure:
    """Colour changes at the limit, so that the side that meets it is plain."""
    problem, is_rate = results.problem, results.is_rate(name)
    x, y, (middle, _, _) = _grid(results, name, axes, through)
    plot = style.figure(problem.label(axes[0]), problem.label(axes[1]))
    add_surface(plot, x, y, middle, style.measure_label(problem, name), "Cividis", is_rate)
    constraint = problem.simulated_constraints.get(name)
    if constraint and np.isfinite(middle).any():
        plot.update_traces(**_about_the_limit(middle, constraint.limit, constraint.direction, is_rate))
        label = f"{style.measure_label(problem, name)} {limit_text(constraint, is_rate).split()[-1]}"
        add_boundary(plot, x, y, middle, constraint.limit, style.literal(label), "solid")
        plot.data[-1].line.update(color=style.GREY, width=2)
    _add_designs(plot, results, axes, through)
    return plot.update_layout(xaxis_range=[x[0], x[-1]], yaxis_range=[y[0], y[-1]])


def uncertainty_figure(results: Results, name: str, axes: tuple[str, str], through: Design) -> go.Figure:
    """How far the estimate's interval reaches either side."""
    x, y, (_, low, high) = _grid(results, name, axes, through)
    plot = style.figure(results.problem.label(axes[0]), results.problem.label(axes[1]))
    add_surface(plot, x, y, (high - low) / 2, "Uncertainty (±)", "Purples", results.is_rate(name))
    _add_designs(plot, results, axes, through)
    return plot.update_layout(xaxis_range=[x[0], x[-1]], yaxis_range=[y[0], y[-1]])


def _about_the_limit(values: np.ndarray, limit: float, direction: int, is_rate: bool) -> dict[str, Any]:
    spread = float(np.nanquantile(np.abs(values - limit), 0.6)) or 1.0
    step = float(f"{spread / 3:.1g}")
    if is_rate:
        step = next((each for each in _STEPS if each >= min(spread, 1 - limit, limit) / 3), _STEPS[-1])
    reach = _LEVELS_EITHER_SIDE * step
    below, above = (_SHORT, _AMPLE)[::direction]
    contours: dict[str, Any] = {
        "start": limit - reach,
        "end": limit + reach,
        "size": step,
        "showlabels": True,
    }
    contours["coloring"] = (
        "heatmap"  # filled bands would lie on one another, and these colours are translucent
    )
    return {
        "colorscale": [[0, below], [0.5, _NEUTRAL], [1, above]],
        "autocontour": False,
        "zmin": limit - reach,
        "zmax": limit + reach,
        "contours": contours | {"labelformat": ".1~%" if is_rate else ",~g", "labelfont": {"size": 11}},
        "line": {"width": 0.5, "color": style.GREY},
        "showscale": False,
    }


def _grid(
    results: Results, name: str, axes: Sequence[str], through: Design
) -> tuple[list[float], list[float], np.ndarray]:
    indices = [list(results.problem.parameters).index(each) for each in axes]
    space = Space(results.problem)
    low, high = space.low, space.high
    if len(front := results.matrix(results.front)) > 1:
        reach = np.maximum(_SURROUNDINGS * np.ptp(front, axis=0), 0.05 * (high - low))
        low, high = np.maximum(low, front.min(axis=0) - reach), np.minimum(high, front.max(axis=0) + reach)
    lattice = space.snap(np.linspace(low, high, _POINTS))
    x, y = (np.unique(lattice[:, index]).tolist() for index in indices)
    designs = np.tile(np.array(through, float), (len(x) * len(y), 1))
    designs[:, indices] = np.column_stack([each.ravel() for each in np.meshgrid(x, y)])
    return x, y, results.predictions(name, designs).T.reshape(3, len(y), len(x))


def _add_designs(plot: go.Figure, results: Results, axes: Sequence[str], through: Design) -> None:
    """Those on or near the slice that the map shows."""
    indices = [list(results.problem.parameters).index(each) for each in axes]

    def near(designs: Sequence[Design]) -> list[Design]:
        gaps = gaps_from(results, results.matrix(designs), indices, through)
        return [design for design, gap in zip(designs, gaps, strict=True) if gap <= NEAR]

    tried = near(list(dict.fromkeys(estimate.design for estimate in results.estimates)))
    add_tried(plot, results, tried, results.matrix(tried)[:, indices], in_legend=False)
    front = near(results.spread_front())
    x, y = results.matrix(front)[:, indices].T.tolist()
    marker = {"color": style.BLUE, "size": 8, "line": {"color": "white", "width": 1}}
    lines = style.hover(results, front)
    plot.add_scatter(x=x, y=y, mode="markers", marker=marker, name="Front", customdata=front, **lines)
    if len(broken := results.always_failing):
        x, y = broken[:, indices].T.tolist()
        marker = {"color": style.VERMILION, "symbol": "square", "size": 9}
        plot.add_scatter(x=x, y=y, mode="markers", marker=marker, name="Always fails", hoverinfo="name")
