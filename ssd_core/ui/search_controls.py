"""What can be done to a search that is not running: revise it, continue it, or add to it."""

import streamlit as st

from ssd_core.problem.schema import MAX_BUDGET
from ssd_core.problem.spreadsheet import MAX_TABLE_BYTES
from ssd_core.problem.wording import counted
from ssd_core.report.tables import csv_bytes, requested_table
from ssd_core.search.advice import Advice
from ssd_core.study.drafts import Editor
from ssd_core.study.external.importer import import_results, last_import, undo_import
from ssd_core.study.external.suggest import DEFAULT_COUNT, suggest
from ssd_core.study.jobs.background import Request
from ssd_core.study.messages import ending_text, reuse_text
from ssd_core.study.results import Results
from ssd_core.ui import activity, session
from ssd_core.ui.forms.fields import Form
from ssd_core.ui.forms.goals import limit_field, limit_sides
from ssd_core.ui.text import message, plain
from ssd_core.ui.viewer import Viewer

SEARCH = Request(kind="search")


def standing(viewer: Viewer, results: Results) -> None:
    ending, ledger = viewer.ending("search"), results.ledger
    revision = viewer.store.revisions(last_only=True)[0]
    if revision.last_batch and revision.last_batch >= results.batches[-1].id:
        st.success(plain(f"Revised, with no new simulation: {reuse_text(ledger)}"))
    elif ending and ending.reason not in ("error", "died", "surprise", "done"):
        st.markdown(f"**{ending_text(ending)}**")
    sentences = []
    if results.problem.simulator.source:
        sentences.append(f"{ledger.spent:,} of {counted(results.budget, 'simulation')} used.")
    if extra := ledger.in_use - ledger.spent:
        sentences.append(f"{counted(extra, 'simulation')} imported or asked for.")
    if ledger.set_aside:
        sentences.append(f"{ledger.set_aside:,} are set aside.")
    st.caption(" ".join(sentences))


def nominal_values(form: Form, results: Results) -> None:
    for name, constraint in form.editor.section("constraints").items():
        if "output" in constraint:
            side = limit_sides(form, name)[0]
            label = f"{results.problem.label(name)}, {side.replace('_', ' ')}"
            limit_field(
                form, label, name, side, alias="nominal", help="Change it to see the new front at once."
            )
            form.mistakes("constraints", name)


def continue_buttons(viewer: Viewer, results: Results, disabled: bool) -> None:
    ending = viewer.ending("search")
    is_spent = results.ledger.spent >= results.budget
    if not is_spent:
        activity.start_button(
            viewer, "Continue" if results.ledger.spent else "Start search", SEARCH, disabled=disabled
        )
    if is_spent or ending:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            st.number_input(
                "More simulations", 1, MAX_BUDGET, _usual_top_up(results), 1000, key="more", width=150
            )
            add = session.callback(lambda: _continue_with(viewer, results, st.session_state["more"]))
            st.button("Add budget", on_click=add, disabled=disabled)


def advice_list(viewer: Viewer, results: Results) -> None:
    for index, advice in enumerate(results.advice):
        show = st.info if advice.kind in ("cut_off", "all_adequate") else st.warning
        words, action = st.columns([3, 1.05], gap="medium", vertical_alignment="center")
        with words:
            show(message(advice.text), icon=":material/lightbulb:")
        with action:
            if advice.bounds:
                label = "Widen and continue" if results.problem.simulator.source else "Widen"
                st.button(
                    label, key=f"widen {index}", on_click=session.callback(_widen, viewer, results, advice)
                )


def evaluate_form(viewer: Viewer, results: Results) -> None:
    problem = results.problem
    example = (
        problem.describe(results.front[0])
        if results.front
        else ", ".join(f"{name} = {each.high:g}" for name, each in problem.parameters.items())
    )

    def evaluate() -> None:
        design = problem.read_design(st.session_state["asked design"])
        activity.start(
            viewer,
            Request(kind="request", designs=[design], simulations=st.session_state["asked simulations"]),
        )

    st.caption("These simulations are extra to the budget, and the surrogate learns from them.")
    with st.form("evaluate", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        st.text_input("Design", placeholder=example, key="asked design")
        st.number_input("Simulations", 1, MAX_BUDGET, 500, 100, key="asked simulations", width=150)
        st.form_submit_button(
            "Evaluate", on_click=session.callback(evaluate), disabled=viewer.job is not None
        )
    if len(table := requested_table(results)):
        st.dataframe(table, hide_index=True)


def suggestions_button(results: Results) -> None:
    st.caption(
        "Download the next designs, simulate them elsewhere under this study's assumptions, fill in "
        "the results, and bring the file back."
    )
    st.download_button(
        f"Download {DEFAULT_COUNT} suggested designs",
        lambda: csv_bytes(suggest(results)),
        "suggested.csv",
        "text/csv",
        on_click="ignore",
    )


def import_form(viewer: Viewer, as_confirmation: bool = False) -> None:
    key = f"results {st.session_state.get('imports', 0)}"  # a new key empties the uploader

    def take() -> None:
        st.session_state["imports"] = st.session_state.get("imports", 0) + 1
        if upload := st.session_state[key]:
            st.session_state["imported"] = str(
                import_results(viewer.store, upload.getvalue(), upload.name, as_confirmation)
            )

    def undo() -> None:
        st.session_state["imported"] = undo_import(viewer.store)

    st.file_uploader(
        "Results, as CSV or Excel",
        key=key,
        on_change=session.callback(take),
        max_upload_size=MAX_TABLE_BYTES // 10**6,
    )
    if outcome := st.session_state.pop("imported", None):
        st.success(plain(outcome))
    if latest := last_import(viewer.store):
        st.button(plain(f"Undo the import of {latest[1].filename}"), on_click=session.callback(undo))


def _usual_top_up(results: Results) -> int:
    return min(results.budget, results.problem.default_budget)


def _continue_with(viewer: Viewer, results: Results, more: int) -> None:
    viewer.store.change_settings(budget=max(results.budget, results.ledger.spent) + more)
    activity.start(viewer, SEARCH)


def _widen(viewer: Viewer, results: Results, advice: Advice) -> None:
    editor = Editor.of(viewer.store.draft)
    for name, (low, high) in advice.bounds.items():
        editor.put(("design", name, "low"), low)
        editor.put(("design", name, "high"), high)
    editor.save(viewer.store)
    if results.problem.simulator.source:
        left = max(results.budget - results.ledger.spent, 0)
        _continue_with(viewer, results, max(_usual_top_up(results) // 2 - left, 0))
