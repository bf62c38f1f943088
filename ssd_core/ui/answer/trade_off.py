"""The front, the contour map and the hypervolume, side by side; and what can be done to the search."""

from functools import partial

import streamlit as st

from ssd_core.drafting.drafts import Editor
from ssd_core.drafting.goals import change_goal
from ssd_core.inputs.wording import counted
from ssd_core.problem.model import Design
from ssd_core.problem.schema import MAX_BUDGET
from ssd_core.report import diagnostics
from ssd_core.report.figures.contours import map_figure
from ssd_core.report.figures.front import front_figure
from ssd_core.report.figures.hypervolume import trajectory_figure
from ssd_core.search.advice import Advice
from ssd_core.study.diagnostics.validity import INVALIDATING_KINDS
from ssd_core.study.jobs.background import Request
from ssd_core.study.messages import ending_text, reuse_text
from ssd_core.study.results import Results
from ssd_core.ui import activity, asking, events
from ssd_core.ui.answer import shortlist
from ssd_core.ui.answer.diagnostics import central_design, numeric_parameters
from ssd_core.ui.chart import chart
from ssd_core.ui.text import message, plain
from ssd_core.ui.viewer import Viewer

_SEARCH = Request(kind="search")
_HEIGHT, _TRAJECTORY_HEIGHT = 450, 140


def standing(viewer: Viewer, results: Results) -> None:
    job, ending, ledger = activity.job(), viewer.ending("search"), results.ledger
    revision = viewer.store.revisions(last_only=True)[0]
    if job:
        text = "**Searching.** You can close this tab: it carries on." if job.kind == "search" else ""
    elif revision.simulations and revision.last_batch >= results.batches[-1].id:
        text = f"**Revised, with no new simulation:** {plain(reuse_text(ledger))}"
    elif ending and ending.reason in ("paused", "time"):
        text = f"**{ending_text(ending)}**"
    elif ledger.spent:
        text = f"**Finished**, after {counted(ledger.in_use, 'simulation')}. "
        text += diagnostics.worth_of_more(results)
    else:
        text = f"{counted(ledger.in_use, 'simulation')} in use."
    if results.front:
        text += " Click a design to settle it." if results.problem.simulator.source else " Click a design."
    st.markdown(text)


def plots(viewer: Viewer, results: Results) -> None:
    problem = results.problem
    left, right = st.columns(2, gap="xsmall")
    with left:
        plot = front_figure(results, results.spread_front(), viewer.store.choices.shortlist)
        chart(plot, "front", partial(pick, viewer), _HEIGHT)
    with right.container(gap=None):
        axes, name = (
            numeric_parameters(results),
            next(iter(problem.simulated_constraints or problem.simulated)),
        )
        if len(axes) > 1:
            plot = map_figure(results, name, (axes[0], axes[1]), central_design(results))
            chart(plot, "map", partial(pick, viewer), _HEIGHT - _TRAJECTORY_HEIGHT)
        chart(
            trajectory_figure(results), "trajectory", height=_TRAJECTORY_HEIGHT if len(axes) > 1 else _HEIGHT
        )
    sentences = ["No design beats one on the front in every respect."]
    if len(axes) > 1:
        central = problem.named(central_design(results))
        others = [each for each in problem.free_parameters if each not in axes[:2]]
        held = "".join(f", at {problem.label(each).lower()} {central[each]}" for each in others)
        sentences.append(
            f"The map estimates {problem.label(name).lower()} between the simulated designs{held}."
        )
    sentences.append(
        "The hypervolume, as a share of its latest value, levels off as the front stops improving."
    )
    st.caption(plain(" ".join(sentences)))


def pick(viewer: Viewer, design: Design) -> None:
    """Find the best design at this place on the front, and test it on fresh simulations."""
    if not viewer.store.problem.simulator.source:
        shortlist.toggle(viewer.store, design)
        return
    activity.pause_and_wait(viewer)
    change_goal(viewer.store, point=viewer.store.problem.named(design))
    asking.ask(viewer)


def run_buttons(viewer: Viewer, results: Results | None) -> None:
    """One button keeps its key whatever it reads, so that a click after an edit is never lost."""
    if results is None or not results.ledger.spent or asking.needs_trying(viewer):
        asking.run_button(viewer, disabled=activity.job() is not None)
        return
    is_finished = results.ledger.spent >= 0.95 * results.budget
    st.button(
        f"Simulate {_usual_top_up(results):,} more" if is_finished else "Continue",
        key="run",
        type="secondary" if is_finished else "primary",
        icon=":material/play_arrow:",
        width="stretch",
        disabled=activity.job() is not None,
        on_click=events.on_click(_go_on, viewer, is_finished),
    )


def advice_list(viewer: Viewer, results: Results) -> None:
    for index, advice in enumerate(results.advice):
        if advice.kind in INVALIDATING_KINDS:  # those are shown above the plots
            continue
        show = st.info if advice.kind in ("cut_off", "all_adequate") else st.warning
        with st.container(horizontal=True, vertical_alignment="center"):
            show(message(advice.text), icon=":material/lightbulb:")
            if advice.bounds:
                label = "Widen and continue" if results.problem.simulator.source else "Widen"
                st.button(
                    label, key=f"widen {index}", on_click=events.on_click(_widen, viewer, results, advice)
                )


def _usual_top_up(results: Results) -> int:
    return min(results.budget, results.problem.default_budget)


def _go_on(viewer: Viewer, was_finished: bool) -> None:
    activity.require_no_mistakes(viewer)
    results = viewer.results()
    is_finished = results.ledger.spent >= 0.95 * results.budget
    _continue_with(viewer, results, _usual_top_up(results) if is_finished and was_finished else 0)


def _continue_with(viewer: Viewer, results: Results, more: int) -> None:
    viewer.store.change_settings(budget=min(max(results.budget, results.ledger.spent) + more, MAX_BUDGET))
    activity.start(viewer, _SEARCH)


def _widen(viewer: Viewer, results: Results, advice: Advice) -> None:
    editor = Editor.of(viewer.store.draft)
    for name, (low, high) in advice.bounds.items():
        editor.set_bound(name, "high", high)
        editor.set_bound(name, "low", low)
    editor.save(viewer.store)
    if results.problem.simulator.source:
        left = max(results.budget - results.ledger.spent, 0)
        _continue_with(viewer, results, max(_usual_top_up(results) // 2 - left, 0))
