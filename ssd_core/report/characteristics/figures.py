"""The figures of the chapter on operating characteristics."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ssd_core.report.characteristics.view import View, comparison_labels
from ssd_core.report.documents.blocks import Picture
from ssd_core.report.figures import style
from ssd_core.trial.words.phrases import capitalised

_DASHES = ("solid", "dash", "dot")
_MOST_LINES, _MOST_BARS, _HEIGHT = 12, 8, 320


def _figure(across: str, up: str, is_rate: bool = False) -> go.Figure:
    return style.figure(across, up, y_is_rate=is_rate).update_layout(height=_HEIGHT, showlegend=True)


def _add_line(
    plot: go.Figure, x: object, y: object, name: str, colour: int, dash: int = 0, mode: str = "lines"
) -> None:
    line = {"color": style.SERIES[colour % len(style.SERIES)], "dash": _DASHES[dash % len(_DASHES)]}
    plot.add_scatter(
        x=np.asarray(x, float).tolist(),
        y=np.asarray(y, float).tolist(),
        mode=mode,
        line=line,
        name=style.literal(name),
    )


def curves(view: View) -> Iterator[Picture]:
    """Against the true effect, or the first assumption that was varied."""
    table = view["overall"].dropna(subset="along").sort_values("along", kind="stable")
    across = view.problem.label(view.axis) if view.axis else f"True {view.effect_name}"
    across += " in the first comparison" if view.has_comparisons and not view.axis else ""
    held = list(dict.fromkeys(table["held"]))
    if table["along"].nunique() < 2 or len(held) * len(view.designs) > _MOST_LINES:
        return
    subjects = {
        "reject": "Chance of success",
        "recruited": "Mean number randomised",
        "duration": "Mean duration",
    }
    for name, subject in subjects.items():
        if name not in table or (name != "reject" and table[name].nunique() == 1):
            continue
        plot = _figure(across, view.timed(subject) if name == "duration" else subject, name == "reject")
        for (design, others), rows in table.groupby(["design", "held"], sort=False):
            at = view.designs.index(design), held.index(others)
            label = ", ".join(filter(None, [design if len(view.designs) > 1 or not others else "", others]))
            _add_line(
                plot,
                rows["along"],
                rows[name],
                label,
                *(at[::-1] if len(held) > 1 else (at[0], at[0])),
                "lines+markers",
            )
        if name == "reject":
            plot.update_yaxes(range=[0, 1.02])
        yield Picture(f"characteristics-{name}", plot, f"{subject} in each scenario.")


def distributions(view: View) -> Iterator[Picture]:
    for name, subject in (("recruited", "Number randomised"), ("duration", "Duration")):
        table = view["distributions"]
        table = table[(table["quantity"] == name) & table["scenario"].isin(view.leading)]
        if table["value"].nunique() < 2:
            continue
        plot = _figure(
            view.timed(subject) if name == "duration" else subject, "Share of trials at or below", True
        )
        for (design, scenario), rows in table.groupby(["design", "scenario"], sort=False):
            steps = np.repeat(rows["value"], 2), np.append(0, np.repeat(rows["share_at_most"], 2)[:-1])
            label = f"{design}: {scenario}" if len(view.designs) > 1 else scenario
            _add_line(plot, *steps, label, view.designs.index(design), view.leading.index(scenario))
        caption = f"The distribution of the {subject.lower()}."
        yield Picture(f"characteristics-{name}-distribution", plot.update_yaxes(range=[0, 1.02]), caption)


def _bars(across: str, labels: list[str], series: dict[str, tuple[pd.Series, str]]) -> go.Figure:
    plot, width = _figure(across, "Share of trials", True), 0.8 / len(series)
    for at, (name, (values, colour)) in enumerate(series.items()):
        x = np.arange(len(labels)) + width * (at - (len(series) - 1) / 2)
        plot.add_bar(
            x=x.tolist(),
            y=values.tolist(),
            width=width,
            marker_color=colour,
            name=style.literal(name),
            hoverinfo="y+name",
        )
    ticks = {"tickvals": list(range(len(labels))), "ticktext": list(map(style.literal, labels))}
    return plot.update_xaxes(**ticks, showgrid=False).update_layout(barmode="overlay")


def stopping(view: View) -> Picture:
    series, colours = {}, iter((style.BLUE, style.VERMILION, style.SKY, style.ORANGE))
    for scenario in view.leading:
        rows = view.of_first_design("looks", [scenario])
        series[f"{scenario}: success"] = rows["stop_for_efficacy"], next(colours)
        series[f"{scenario}: no success"] = (
            rows["stop_for_futility"] + rows["end_without_success"],
            next(colours),
        )
    plot = _bars("Look", list(map(str, rows["look"])), series)
    return Picture("characteristics-stopping", plot, "The look at which the trial ends, and how.")


def comparisons(view: View) -> Iterator[Picture]:
    rows = view.of_first_design("comparisons", view.leading[:1])
    if len(rows) <= _MOST_BARS:
        kinds = {"chosen": style.BLUE, "dropped": style.VERMILION, "effective": style.GREEN}
        series = {
            "Declared effective" if name == "effective" else capitalised(name): (rows[name].fillna(0), colour)
            for name, colour in kinds.items()
            if name == "effective" or rows[name].max() > 0
        }
        plot = _bars("Comparison", list(comparison_labels(rows)), series)
        yield Picture(
            "characteristics-comparisons", plot, f"Each comparison, in the scenario '{view.leading[0]}'."
        )


def replays(view: View) -> Iterator[Picture]:
    """With one comparison, a line for each trial. With several, a figure for each of two trials."""
    table = view.of_first_design("replays", view.leading[:1])
    if table.empty:
        return
    bounds = view.of_first_design("looks", view.leading[:1])
    table, scenario = table[table["test"] == view.plan.criteria[0].name], view.leading[0]
    if table["comparison"].nunique() == 1:
        lines = {f"Trial {trial}": rows for trial, rows in table.groupby("trial")}
        caption = (
            f"Single trials in the scenario '{scenario}': the first to end in each of the commonest ways."
        )
        yield Picture("characteristics-replay", _replay(bounds, lines), caption)
        return
    longest = table.sort_values("look", ascending=False, kind="stable").drop_duplicates("reject")
    for number, (trial, success) in enumerate(zip(longest["trial"], longest["reject"], strict=True), start=1):
        rows = table[table["trial"] == trial]
        lines = {capitalised(str(name)): each for name, each in rows.groupby("comparison", sort=False)}
        caption = f"A single trial that {'succeeds' if success else 'fails'}, in the scenario '{scenario}'."
        yield Picture(f"characteristics-replay-{number}", _replay(bounds, lines), caption)


def _replay(bounds: pd.DataFrame, lines: dict[str, pd.DataFrame]) -> go.Figure:
    plot = _figure("Look", "z, in favour of success")
    for name, colour in (("efficacy", style.GREEN), ("futility", style.VERMILION)):
        if len(rows := bounds.dropna(subset=f"{name}_z")):
            # A level mark at each look, since nothing is tested between them.
            x = [each for look in rows["look"] for each in (look - 0.2, look + 0.2, None)]
            y = [each for z in rows[f"{name}_z"] for each in (z, z, None)]
            line = {"color": colour, "width": 4}
            plot.add_scatter(x=x, y=y, mode="lines", line=line, name=f"{name.capitalize()} boundary")
    colours = (0, 1, 3, 5)  # those that the boundaries do not have
    for at, (name, rows) in enumerate(lines.items()):
        path = [0, *rows["look"]], [0, *rows["z"]]
        _add_line(plot, *path, name, colours[at % len(colours)], at // len(colours), "lines+markers")
    return plot.update_xaxes(style.whole_ticks(1, len(bounds)))
