"""Results besides the search's own: a design of the user's choosing, and those from other software."""

from typing import Any

import streamlit as st

from ssd_core.inputs.spreadsheet import MAX_TABLE_BYTES
from ssd_core.problem.schema import MAX_BUDGET
from ssd_core.report.tables import csv_bytes, requested_table
from ssd_core.study.external.importer import import_results, last_import, undo_import
from ssd_core.study.external.suggest import DEFAULT_COUNT, suggest
from ssd_core.study.jobs.background import Request
from ssd_core.study.results import Results
from ssd_core.ui import activity, events
from ssd_core.ui.download import download_button
from ssd_core.ui.forms.fields import row
from ssd_core.ui.text import plain
from ssd_core.ui.viewer import Viewer


def other_results_view(viewer: Viewer, results: Results) -> None:
    if results.problem.simulator.source:
        _evaluate_form(viewer, results)
        st.subheader("From other software", anchor=False)
    _suggestions_button(results)
    import_form(viewer)


def _evaluate_form(viewer: Viewer, results: Results) -> None:
    problem = results.problem
    example = (
        problem.describe(results.front[0])
        if results.front
        else ", ".join(f"{name} = {each.high:g}" for name, each in problem.parameters.items())
    )

    def request() -> Request:
        design = problem.read_design(st.session_state["asked design"])
        return Request(kind="request", designs=[design], simulations=st.session_state["asked simulations"])

    st.caption("Simulate any design. The search learns from it.")
    with row():
        st.text_input("Design", placeholder=example, key="asked design", width=300)
        st.number_input("Simulations of it", 1, MAX_BUDGET, 500, 100, key="asked simulations", width=150)
        activity.start_button(viewer, "Evaluate", request)
    activity.show_trouble(viewer, "request")
    if len(table := requested_table(results)):
        st.dataframe(table, hide_index=True)


def _suggestions_button(results: Results) -> None:
    st.caption(
        "Download the next designs, simulate them elsewhere under this study's assumptions, fill in "
        "the results, and bring the file back."
    )
    download_button(
        f"Download {DEFAULT_COUNT} suggested designs",
        lambda: csv_bytes(suggest(results)),
        "suggested.csv",
    )


def import_form(viewer: Viewer, as_confirmation: bool = False) -> None:
    tab, name = events.tab(), f"results {as_confirmation}"

    def take(upload: Any) -> None:
        tab.news = str(import_results(viewer.store, upload.getvalue(), upload.name, as_confirmation))

    def undo() -> None:
        tab.news = undo_import(viewer.store)

    st.file_uploader(
        "Results, as CSV or Excel",
        key=events.upload_key(name),
        on_change=events.on_upload(name, take),
        max_upload_size=MAX_TABLE_BYTES // 10**6,
    )
    if latest := last_import(viewer.store):
        st.button(
            plain(f"Undo the import of {latest[1].filename}"), key="undo", on_click=events.on_click(undo)
        )
