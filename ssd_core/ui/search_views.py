"""The tabs of the Search page, which are redrawn while a search runs."""

from functools import lru_cache

import streamlit as st

from ssd_core.problem.model import Design
from ssd_core.problem.wording import amount, counted
from ssd_core.report import diagnostics
from ssd_core.report.figures.front import front_figure, fronts_figure, trajectory_figure
from ssd_core.report.figures.style import GREY
from ssd_core.report.figures.surrogate import forecast_figure, map_figures, residual_figure, slice_figure
from ssd_core.search.space import Space
from ssd_core.study.results import Results
from ssd_core.ui.chart import chart
from ssd_core.ui.text import message, plain

SURROGATE = "The surrogate is a smooth model that pools all the simulations, to estimate designs in between."
_NOMINAL_POWERS, _NOMINAL_ERRORS = (0.8, 0.85, 0.9), (0.025, 0.05, 0.1)


def front_view(results: Results) -> None:
    chart(front_figure(results, results.spread_front()), "front")
    if len(results.front) == 1:
        st.markdown(f"The best adequate design is **{plain(results.problem.describe(results.front[0]))}**.")
        st.caption(SURROGATE)
    elif results.front:
        count = len(results.spread_front())
        shown = f" ({count} shown)" if count < len(results.front) else ""
        st.caption(
            f"The front has {counted(len(results.front), 'design')}{shown}: adequate with the stated "
            "confidence, "
            f"and beaten by no other. {SURROGATE}"
        )
    else:
        st.caption("No design is yet known to meet every constraint with the stated confidence.")


def maps_view(results: Results) -> None:
    problem, free = results.problem, results.problem.free_parameters
    with st.container(horizontal=True):
        name, axes = _quantity(results, "maps"), (free[0], free[1])
        if len(free) > 2:
            across = st.selectbox("Across", free, format_func=problem.label)
            axes = (
                across,
                st.selectbox("Up", [each for each in free if each != across], format_func=problem.label),
            )
    through = list(_central(results))
    others = [each for each in free if each not in axes]
    for column, other in zip(st.columns(len(others) or 1), others, strict=False):
        index, space = list(problem.parameters).index(other), Space(results.problem)
        low, high, step = (float(each[index]) for each in (space.low, space.high, space.step))
        key = f"slice {other} {low} {high}"
        start = min(max(through[index], low), high)
        through[index] = column.slider(
            plain(f"At {problem.label(other)}"), low, high, start, step, format="%g", key=key
        )
    for column, plot, key in zip(
        st.columns(2), map_figures(results, name, axes, tuple(through)), ("mean", "spread"), strict=True
    ):
        with column:
            chart(plot, f"map {key}")
    st.caption(
        f"{SURROGATE} Designs beyond the solid line are adequate; more simulation moves it towards "
        "the dashed one."
    )


def progress_view(results: Results) -> None:
    chart(trajectory_figure(results), "trajectory")
    st.caption(
        "Hypervolume measures how good the front is: the share of all combinations of objectives within the "
        "bounds that it equals or beats. When it levels off, more simulation gains little."
    )


def checks_view(results: Results) -> None:
    name = _quantity(results, "checks")
    st.markdown(plain(diagnostics.calibration_text(results, name)))
    before, left_out = st.columns(2)
    with before:
        chart(forecast_figure(results, name), "forecasts")
    with left_out:
        chart(residual_figure(results, name), "residuals")
    for text in diagnostics.surprises(results)[:3]:
        st.warning(plain(text))


def slices_view(results: Results) -> None:
    problem = results.problem
    designs = list(
        dict.fromkeys([_central(results), *results.store.choices.shortlist, *results.spread_front()])
    )
    with st.container(horizontal=True):
        name = _quantity(results, "slices")
        through = st.selectbox("Through the design", designs, format_func=problem.describe)
    parameters = problem.free_parameters or list(problem.parameters)
    columns = st.columns(min(len(parameters), 2))
    for index, parameter in enumerate(parameters):
        with columns[index % 2]:
            plot = slice_figure(results, name, parameter, through).update_layout(height=380)
            plot.add_vline(problem.named(through)[parameter], line={"color": GREY, "dash": "dot"})
            chart(plot, f"slice {index}")


def limits_view(results: Results) -> None:
    problem = results.problem
    name = _quantity(
        results, "limits", [each for each in problem.simulated_constraints if results.is_rate(each)]
    )
    constraint = problem.simulated_constraints[name]
    usual = _NOMINAL_POWERS if constraint.direction > 0 else _NOMINAL_ERRORS
    offered = sorted({*usual, constraint.limit, 0.95 if constraint.direction > 0 else 0.2})
    limits = st.pills(
        "Nominal values",
        offered,
        selection_mode="multi",
        default=usual,
        format_func=lambda each: amount(each, True),
    )
    if not limits:
        return
    fronts = _fronts(results, name, tuple(limits))
    flagged = {
        label: diagnostics.needs_more_simulation(each, name, each.spread_front())
        for label, each in fronts.items()
    }
    chart(fronts_figure(fronts, list(problem.objectives)[:2], flagged), "limits")
    st.caption(
        "From the estimates already made. Hollow marks need more simulation: they are adequate, but smaller "
        "designs probably are too. To search there, set that nominal value and add budget."
    )
    st.dataframe(diagnostics.limits_table(fronts, name, 5), hide_index=True)


def faults_view(results: Results) -> None:
    st.caption("A failed simulation counts against its design. A design at which all fail is never reported.")
    st.dataframe(diagnostics.faults_table(results), hide_index=True)
    st.markdown(message("\n".join(diagnostics.fault_summary(results.ledger))))


_fronts = lru_cache(maxsize=2)(diagnostics.fronts_by_limit)


def _quantity(results: Results, key: str, names: list[str] | None = None) -> str:
    problem = results.problem
    names = names or list(dict.fromkeys([*problem.simulated_constraints, *problem.simulated]))
    return (
        names[0]
        if len(names) == 1
        else st.selectbox("Show", names, format_func=problem.label, key=f"show {key}")
    )


def _central(results: Results) -> Design:
    designs = results.front or [estimate.design for estimate in results.estimates]
    return designs[len(designs) // 2]
