"""The trade-off between objectives."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import plotly.graph_objects as go

from ssd_core.inputs.wording import amount
from ssd_core.problem.model import Design
from ssd_core.report.figures import style
from ssd_core.report.figures.surrogate import add_tried, slice_figure
from ssd_core.study.results import Results

_STATUS_MARKS = {
    "confirmed": (style.GREEN, "diamond", "Passed afresh"),
    "inconclusive": (style.PURPLE, "square", "Inconclusive afresh"),
    "fails": (style.VERMILION, "x", "Failed afresh"),
}
_FRONT = "Front"
_CHOICE_SYMBOLS = ("circle", "square", "diamond")
_SIZES = (7, 20)
_SURROUNDINGS = 0.3  # of the front's own extent

Marks = tuple[Sequence[Design], str, dict[str, Any]]


def front_figure(results: Results, designs: Sequence[Design], chosen: Sequence[Design] = ()) -> go.Figure:
    """Points carry their design as custom data, so that a click can choose it."""
    problem = results.problem
    if len(problem.free_parameters) == 1 or len(problem.objectives) == 1:
        return _curve(results, designs, chosen)
    names = list(problem.objectives)
    plot = _axes(results, names[:2])
    if len(names) == 2:
        tried = _simulated_near(results, [*designs, *chosen])
        add_tried(plot, results, tried, _values(results, tried))
    for marked, label, look in (*_front_marks(results, designs), *_choice_marks(results, chosen)):
        _add_points(plot, results, marked, _values(results, marked).T[:2].tolist(), label, look)
    if len(names) == 4 and designs:
        _add_size_key(plot, results, names[3], _values(results, designs)[:, 3])
    return plot


def fronts_figure(
    fronts: Mapping[str, Results], names: Sequence[str], flagged: Mapping[str, Sequence[bool]] = {}
) -> go.Figure:
    """Several fronts on two shared objectives, or on one. Hollow marks need more simulation."""
    first = next(iter(fronts.values()))
    plot = _axes(first, names) if len(names) == 2 else style.figure(first.problem.label(names[0]), "")
    for (label, results), colour, symbol in zip(fronts.items(), cycle(style.SERIES), cycle(style.SYMBOLS)):
        designs = results.spread_front()
        values = _values(results, designs)[
            :, [list(results.problem.objectives).index(name) for name in names]
        ]
        hollow = flagged.get(label, [False] * len(designs))
        plot.add_scatter(
            x=values[:, 0].tolist(),
            y=values[:, 1].tolist() if len(names) == 2 else [style.literal(label)] * len(designs),
            mode="lines+markers" if len(results.problem.objectives) == 2 else "markers",
            line={"color": colour, "width": 1},
            marker={
                "color": colour,
                "size": 9,
                "symbol": [f"{symbol}-open" if each else symbol for each in hollow],
            },
            name=style.literal(label),
            showlegend=True,
            **style.hover(results, designs),
        )
    return plot


def _curve(results: Results, designs: Sequence[Design], chosen: Sequence[Design]) -> go.Figure:
    """With one parameter or one objective, a power curve says more than a front of one point."""
    problem = results.problem
    name = next(iter(problem.simulated_constraints or problem.simulated))
    parameter = min(
        problem.free_parameters or problem.parameters, key=lambda each: bool(problem.parameters[each].values)
    )
    through = next(iter([*chosen, *designs]), None) or results.estimates[0].design
    plot = slice_figure(results, name, parameter, through)
    index = list(problem.parameters).index(parameter)
    for marked, label, marker in (*_front_marks(results, designs), *_choice_marks(results, chosen)):
        places = [[design[index] for design in marked], results.intervals(name, marked)[:, 0].tolist()]
        _add_points(plot, results, marked, places, label, marker)
    return plot


def _front_marks(results: Results, designs: Sequence[Design]) -> list[Marks]:
    """With a choice, such as of the analysis, each value that wins somewhere has its own marks."""
    problem, marker = results.problem, _front_marker(results, designs)
    choice = next((name for name in problem.free_parameters if problem.parameters[name].values), None)
    if choice is None or not designs:
        return [(designs, _FRONT, marker)]
    marks: list[Marks] = []
    for value, colour, symbol in zip(
        problem.parameters[choice].values, cycle(style.SERIES), cycle(_CHOICE_SYMBOLS)
    ):
        if rows := [at for at, design in enumerate(designs) if problem.named(design)[choice] == value]:
            own = {key: [each[at] for at in rows] for key, each in marker.items() if isinstance(each, list)}
            look = marker | {"color": colour, "symbol": symbol} | own
            if "color" in own:  # a third objective has the colour
                look |= {"cmin": min(marker["color"]), "cmax": max(marker["color"]), "showscale": not marks}
            label = style.literal(f"{_FRONT}: {str(value).replace('_', ' ')}")
            marks.append(([designs[at] for at in rows], label, look))
    return marks


def _simulated_near(results: Results, designs: Sequence[Design]) -> list[Design]:
    """Far-off designs would squeeze the front into a corner of the plot. The maps show them all."""
    tried = list(dict.fromkeys(estimate.design for estimate in results.estimates))
    if len(designs) < 3:
        return tried
    shown, values = results.objectives(designs), results.objectives(tried)
    reach = _SURROUNDINGS * np.ptp(shown, axis=0)
    near = (values >= shown.min(axis=0) - reach) & (values <= shown.max(axis=0) + reach)
    return [design for design, inside in zip(tried, near.all(axis=1), strict=True) if inside]


def _axes(results: Results, names: Sequence[str]) -> go.Figure:
    x, y = names
    return style.figure(
        results.problem.label(x), results.problem.label(y), results.is_rate(x), results.is_rate(y)
    )


def _values(results: Results, designs: Sequence[Design]) -> np.ndarray:
    return results.objective_values(designs)


def _front_marker(results: Results, designs: Sequence[Design]) -> dict[str, Any]:
    """A third objective is colour, and a fourth size."""
    names, values = list(results.problem.objectives), _values(results, designs)
    marker: dict[str, Any] = {"color": style.BLUE, "size": 10}
    if len(names) > 2 and designs and np.ptp(values[:, 2]):
        title = {"text": style.literal(results.problem.label(names[2])), "side": "right"}
        bar = {"title": title, "thickness": 14, "tickformat": ".1~%" if results.is_rate(names[2]) else ",~g"}
        marker |= {"color": values[:, 2].tolist(), "colorscale": "Viridis", "colorbar": bar, "size": 12}
        marker["line"] = {"color": style.GREY, "width": 1}
    if len(names) > 3 and designs:
        marker["size"] = np.interp(values[:, 3], [values[:, 3].min(), values[:, 3].max()], _SIZES).tolist()
    return marker


def _add_size_key(plot: go.Figure, results: Results, name: str, values: np.ndarray) -> None:
    for size, value in zip(_SIZES, (values.min(), values.max()), strict=True):
        label = style.literal(f"{results.problem.label(name)} {amount(value, results.is_rate(name))}")
        plot.add_scatter(
            x=[None],
            y=[None],
            mode="markers",
            marker={"color": style.GREY, "size": min(size, 16)},
            name=label,
        )


def _choice_marks(results: Results, chosen: Sequence[Design]) -> list[Marks]:
    marks: list[Marks] = []
    for status, (colour, symbol, label) in _STATUS_MARKS.items():
        designs = [design for design, each in results.confirmations.items() if each.status == status]
        if status != "fails":  # an answer tests several designs on its way, and only the chosen ones matter
            designs = [design for design in designs if design in chosen or not results.answers]
        marks.append((designs, label, {"color": colour, "symbol": symbol, "size": 12}))
    marks.append(
        (chosen, "Chosen", {"color": style.ORANGE, "symbol": "circle-open", "size": 20, "line": {"width": 3}})
    )
    return [mark for mark in marks if mark[0]]


def _add_points(
    plot: go.Figure,
    results: Results,
    designs: Sequence[Design],
    places: list[list[float]],
    label: str,
    marker: Mapping[str, object],
) -> None:
    x, y = places
    plot.add_scatter(
        x=x,
        y=y,
        mode="markers",
        marker=marker,
        name=label,
        showlegend=True,
        customdata=list(designs),
        **style.hover(results, designs),
    )
