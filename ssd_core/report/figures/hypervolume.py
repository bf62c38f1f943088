"""How the front grew as the search went on."""

from itertools import accumulate, pairwise

import plotly.graph_objects as go

from ssd_core.report.figures import style
from ssd_core.study.answers import problem_key
from ssd_core.study.messages import changes
from ssd_core.study.results import Results
from ssd_core.study.storage.records import Revision

_OPENING = 0.15  # of the simulations: the climb within it would flatten all that follows
_LEAST_RANGE = 0.01

Stretch = list[tuple[int, float]]


def stretches(results: Results) -> list[Stretch]:
    """The hypervolume against simulations made, for each version of the question. The last is the present.

    Each is a share of its own last value, since a lower target has a larger hypervolume with no progress.
    """
    counts, shares = results.trajectory()
    points = list(zip(accumulate(counts, max), shares, strict=True))  # rounds are planned ahead of the work
    starts = sorted({0, *(each.simulations for each in results.store.revisions())})
    revised_at = {after.simulations for _, after in _revisions(results)}
    groups: list[Stretch] = []
    for start, end in pairwise([*starts, float("inf")]):
        group = [(made, share) for made, share in points if start <= made < end and share > 0]
        if groups and start not in revised_at:  # only bounds were found afresh, which changes the scale
            earlier = groups.pop()
            scale = group[0][1] / earlier[-1][1] if group and earlier else 1
            group = [(made, share * scale) for made, share in earlier] + group
        groups.append(group)
    return [[(made, share / group[-1][1]) for made, share in group] for group in groups]


def trajectory_figure(results: Results) -> go.Figure:
    plot, parts = style.figure("Simulations made", "Hypervolume", y_is_rate=True), stretches(results)
    for stretch in parts:
        is_present = stretch is parts[-1]
        plot.add_scatter(
            x=[made for made, _ in stretch],
            y=[share for _, share in stretch],
            mode="lines+markers",
            line={"color": style.BLUE if is_present else style.GREY},
            marker={"size": 4},
            name="Hypervolume" if is_present else "Before the revision",
            hovertemplate="%{x:,} simulations: %{y:.1%} of the latest<extra></extra>",
        )
    points = [point for stretch in parts for point in stretch]
    later = [share for made, share in points if made >= _OPENING * points[-1][0]]
    low, high = min([*later, 1 - _LEAST_RANGE]), max([*later, 1])
    ends = [low - 0.25 * (high - low), high + 0.15 * (high - low)]
    for before, after in _revisions(results):
        style.add_rule(plot, [after.simulations] * 2, ends, "Revision", style.ORANGE)
        lines = ["Revised", *changes(before.problem, after.problem)]
        plot.data[-1].update(**style.hover_lines([lines] * 2))
        place = {"x": after.simulations, "y": ends[0], "xanchor": "right", "yanchor": "bottom"}
        plot.add_annotation(text="revised", showarrow=False, font_color=style.ORANGE, **place)
    return plot.update_layout(showlegend=False, yaxis_range=ends, xaxis_rangemode="tozero", margin_t=8)


def _revisions(results: Results) -> list[tuple[Revision, Revision]]:
    """Those that the user made once the search had begun, each after the one that it replaced."""
    return [
        (before, after)
        for before, after in pairwise(results.store.revisions())
        if after.simulations and problem_key(before.problem) != problem_key(after.problem)
    ]
