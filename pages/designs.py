from functools import partial

import streamlit as st

from ssd_core.report.choosing import side_by_side
from ssd_core.report.figures.front import front_figure
from ssd_core.report.tables import csv_bytes
from ssd_core.study.results import SHOWN_BY_DEFAULT
from ssd_core.ui import activity, navigation, session, shortlist
from ssd_core.ui.chart import chart
from ssd_core.ui.search_views import SURROGATE

viewer, results = session.searched_study("Designs")
activity.watch(viewer)
chosen = viewer.store.choices.shortlist
if not results.front and not chosen:
    navigation.dead_end(
        "No design is yet known to be adequate. The Search page says what to try.", "Go to Search", "search"
    )

with st.container(horizontal=True, vertical_alignment="bottom"):
    shortlist.shortlist_field(results)
    for label, name, wanted in (
        ("Shortlist as CSV", "designs.csv", chosen),
        ("Whole front as CSV", "front.csv", results.front),
    ):
        st.download_button(
            label,
            csv_bytes(results.table(wanted)),
            name,
            "text/csv",
            on_click="ignore",
            icon=":material/download:",
            disabled=not wanted,
        )
    if chosen:
        navigation.next_step("Confirm them", "confirm")

with st.container():
    shortlist.warn_of_inadequate(results)
with st.container(horizontal=True, vertical_alignment="center"):
    show_all = len(results.front) > SHOWN_BY_DEFAULT and st.toggle(f"Show all {len(results.front)} designs")
    st.caption(f"{SURROGATE} Its estimates, with their intervals in brackets, are no confirmation.")
shown = results.front if show_all else results.spread_front()
is_wide = len(results.problem.parameters) + len(results.problem.simulated) > 4
plot, table = (st.container(), st.container()) if is_wide else st.columns([2, 3])
with plot:
    chart(front_figure(results, shown, chosen), "choose", partial(shortlist.toggle, viewer.store))
with table:
    shortlist.selectable_table(results, shown)

compare, costs, attrition = st.tabs(
    ["Shortlist side by side", "Costs and trade-offs", "Attrition"], key="choose tab"
)
with compare:
    if chosen:
        st.dataframe(side_by_side(results, chosen), hide_index=True)
    else:
        st.caption("Designs that you shortlist are compared here.")
with costs:
    if results.front:
        shortlist.costs_form(results, shown)
with attrition:
    shortlist.attrition_form(results)
