import streamlit as st

from ssd_core.problem.schema import MAX_BUDGET
from ssd_core.study.confirmation import simulations_for
from ssd_core.study.jobs.background import Request
from ssd_core.ui import activity, navigation, session, shortlist
from ssd_core.ui.search_controls import import_form
from ssd_core.ui.verdicts import verdict_card

viewer, results = session.searched_study("Confirm")
chosen = shortlist.required(results, "Confirmation then checks each one with fresh simulations.")
activity.watch(viewer)
with st.container():
    activity.show_trouble(viewer, "confirmation")
st.markdown(
    "The search picks designs that looked good, so check yours before you quote it. This simulates each "
    "afresh under every hypothesis, on random numbers that the search never used."
)
with st.container(horizontal=True, vertical_alignment="bottom"):
    half_width = st.selectbox(
        "Precision wanted",
        [0.02, 0.01, 0.005, 0.0025],
        1,
        lambda each: f"± {100 * each:g} percentage {'point' if each == 0.01 else 'points'}",
        width=240,
    )
    proposed = simulations_for(results.problem, half_width)
    simulations = st.number_input(
        "Simulations for each design and hypothesis", 1, MAX_BUDGET, proposed, 500, width=300
    )
    done = [results.confirmations.get(design) for design in chosen]
    is_done = all(each and each.simulations >= simulations for each in done)
    request = Request(kind="confirmation", designs=chosen, simulations=simulations)
    activity.start_button(
        viewer,
        "Run the confirmation",
        request,
        primary=not is_done,
        disabled=not results.problem.simulator.source,
    )
    if is_done:
        navigation.next_step("Stress the assumptions", "stress", primary=False)
        navigation.next_step(
            "Export the report", "export", primary=any(each and each.status == "confirmed" for each in done)
        )
if not results.problem.simulator.source:
    st.info(
        "This study is simulated elsewhere. Simulate these designs afresh there, and bring the results here."
    )
    import_form(viewer, as_confirmation=True)

for design in chosen:
    with st.container(border=True):
        verdict_card(viewer, results, design, simulations)
