"""The one button that sets the question to work, and what may stand in its way."""

import streamlit as st

from ssd_core.drafting.goals import Find, goal_of
from ssd_core.inputs.errors import InputError, Place, ProblemError
from ssd_core.problem.checks import check_outputs
from ssd_core.study.diagnostics.probe import is_users_code
from ssd_core.study.jobs.background import Request
from ssd_core.study.jobs.dry_run import last_dry_run
from ssd_core.study.narrowed import narrowed
from ssd_core.ui import activity, events, navigation
from ssd_core.ui.server import access
from ssd_core.ui.text import plain
from ssd_core.ui.viewer import Viewer

_LABELS: dict[Find, str] = {
    "size": "Find the sample size",
    "power": "Find the power",
    "effect": "Find the detectable effect",
    "trade_off": "Find the trade-off",
}


def known_outputs(viewer: Viewer) -> list[str] | None:
    """What the present code has been seen to return. None if it has not been run."""
    if dry_run := last_dry_run(viewer.store):
        return dry_run.returned
    return list(viewer.results().ledger.returned) or None


def needs_trying(viewer: Viewer) -> bool:
    store = viewer.store
    return store.has_problem and is_users_code(store.problem) and known_outputs(viewer) is None


def unknown_outputs(viewer: Viewer) -> dict[Place, str]:
    """Where the problem names an output that the user's simulator does not return."""
    store = viewer.store
    if store.has_unfinished_draft or not is_users_code(store.problem):
        return {}
    try:
        if returned := known_outputs(viewer):
            check_outputs(store.problem, returned)
    except ProblemError as error:
        return error.mistakes
    return {}


def run_button(viewer: Viewer, primary: bool = True, disabled: bool = False) -> None:
    store = viewer.store
    simulator = store.problem.simulator if store.has_problem else None
    if simulator and not simulator.source:
        navigation.next_step("Suggest and import", "answer", width="stretch")
        return
    if simulator and not access.may_run(simulator):
        st.info(plain(access.CODE_IS_OFF))
        return
    is_untried = needs_trying(viewer)
    st.button(
        "Try the simulator" if is_untried else _LABELS[goal_of(store).find],
        key="run",
        type="primary" if primary else "secondary",
        icon=":material/play_arrow:",
        width="stretch",
        disabled=disabled,
        on_click=events.on_click(_run, viewer, events.tab()),
    )
    if is_untried:
        st.caption("This runs its code on this computer, with your rights, for a few seconds.")


def ask(viewer: Viewer) -> None:
    """Start the answer to the study's goal."""
    activity.require_no_mistakes(viewer)
    problem = viewer.store.problem
    question = goal_of(viewer.store).question(problem)
    narrowed(problem, question)
    activity.start(viewer, Request(kind="answer", question=question))


def _run(viewer: Viewer, tab: events.Tab) -> None:
    if viewer.job:
        tab.destination = "question" if viewer.job.kind == "trial" else "answer"
        return
    activity.require_no_mistakes(viewer)
    if needs_trying(viewer):
        activity.start(viewer, Request(kind="trial"))
        tab.destination = "question"
        return
    if unknown_outputs(viewer):
        tab.destination = "question"
        raise InputError("First say what the simulator's result means.")
    if goal_of(viewer.store).find == "trade_off":
        activity.start(viewer, Request(kind="search"))
    else:
        ask(viewer)
    tab.destination = "answer"
