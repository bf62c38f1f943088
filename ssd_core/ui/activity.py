"""Start, watch and stop the background work on a study."""

import streamlit as st

from ssd_core.problem.errors import InputError
from ssd_core.problem.wording import duration
from ssd_core.study.jobs import background
from ssd_core.study.jobs.background import Request
from ssd_core.study.messages import ending_text
from ssd_core.study.storage import lock
from ssd_core.study.storage.lock import ACTIVITIES, Job, Kind
from ssd_core.ui import session
from ssd_core.ui.server import access
from ssd_core.ui.text import message, mistake, plain
from ssd_core.ui.viewer import Viewer

_BUSY_POLL, _IDLE_POLL = 0.7, 2.0


def start(viewer: Viewer, request: Request) -> None:
    """The only way from a page to running code."""
    store = viewer.store
    if store.has_unfinished_draft:
        raise InputError("The set-up has a mistake. Correct it first.")
    if not access.may_run(store.problem.simulator):
        raise InputError(access.CODE_IS_OFF)
    background.start(store, request)


def start_button(
    viewer: Viewer, label: str, request: Request, primary: bool = True, disabled: bool = False
) -> None:
    st.button(
        label,
        type="primary" if primary else "secondary",
        icon=":material/play_arrow:",
        disabled=disabled or viewer.job is not None,
        on_click=session.callback(start, viewer, request),
    )


def watch(viewer: Viewer) -> Job | None:
    """Show any job's progress. Redraw the page when one starts or ends, or another tab makes a change."""
    job = viewer.job
    version = None if job else viewer.store.version()

    @st.fragment(run_every=_BUSY_POLL if job else _IDLE_POLL)
    def progress() -> None:
        now = viewer.job
        if (now and now.token) != (job and job.token) or (not now and viewer.store.version() != version):
            st.rerun()
        if now:
            _show_progress(viewer, now)

    # On a busy machine Streamlit can drop a fragment's own block. Without this one around it, the rest
    # of the page would then shift up, and the next update would blank the page.
    with st.container():
        progress()
    return job


def show_trouble(viewer: Viewer, kind: Kind) -> bool:
    """Show how the last job of this kind ended, if it did not finish. True if that was by an error."""
    ending = viewer.ending(kind)
    if ending and ending.reason == "error":
        mistake(ending.message)
    elif ending and ending.reason in ("died", "surprise"):
        st.warning(message(ending_text(ending)), icon=":material/warning:")
    elif ending and ending.reason == "paused" and kind != "search":
        st.caption(f"{ACTIVITIES[kind]} was cancelled. Run it again to finish it.")
    return ending is not None and ending.reason == "error"


def _show_progress(viewer: Viewer, job: Job) -> None:
    state = job.progress
    text = f"{ACTIVITIES[job.kind]} is starting."
    if job.pause:
        text = "Stopping."
    elif state.total:
        text = f"{ACTIVITIES[job.kind]} is running: {state.done:,} of {state.total:,} simulations."
        text += f" About {duration(state.seconds_left)} left." if state.seconds_left is not None else ""
    bar, button = st.columns([6, 1], vertical_alignment="center")
    bar.progress(min(state.done / max(state.total, 1), 1.0), plain(f"{text} {state.notice}"))
    label, icon = ("Pause", "pause") if job.kind == "search" else ("Cancel", "stop")
    stop = session.callback(lock.ask_to_pause, viewer.store.database)
    button.button(label, key="pause", icon=f":material/{icon}:", on_click=stop, width="stretch")
