import streamlit as st

from ssd_core.ui import activity, navigation, search_controls, search_views, session
from ssd_core.ui.forms import arguments, goals
from ssd_core.ui.forms.fields import Form

viewer = session.study("Search")
if not viewer.store.has_problem:
    navigation.dead_end("This study is not set up yet.", "Go to Set up", "set_up")
job = activity.watch(viewer)
results = viewer.results()
is_external = results.problem.simulator.language == "external"
with st.container():
    session.warn_of_draft(viewer)
    session.show_warnings(viewer, results)
    if not job:
        activity.show_trouble(viewer, "search")
        activity.show_trouble(viewer, "request")
plots, controls = st.columns([3, 1.05], gap="medium")


@st.fragment(run_every=1 if job else None)
def live_plots() -> None:
    now = viewer.results()
    if not now.has_estimates:
        hint = " Import some below." if is_external else ""
        st.info(f"The front appears here as soon as there are results.{hint}")
        return
    views = {"Front": search_views.front_view}
    if len(now.problem.free_parameters) > 1:
        views["Maps"] = search_views.maps_view
    views |= {
        "Slices": search_views.slices_view,
        "Progress": search_views.progress_view,
        "Checks": search_views.checks_view,
    }
    if not job and any(map(now.is_rate, now.problem.simulated_constraints)):
        views["Other nominal powers"] = search_views.limits_view
    if now.ledger.faults():
        views[":orange[Failures and warnings]"] = search_views.faults_view
    for tab, view in zip(st.tabs(list(views), key="view", on_change="rerun"), views.values(), strict=True):
        if tab.open:
            with tab:
                view(now)


with plots:
    live_plots()

form = Form(viewer.store, disabled=job is not None)
with controls.container(border=True):
    if job:
        st.markdown("Pause to change the nominal power, bounds or objectives, and keep every simulation.")
        st.caption("You can close this tab: the search carries on.")
    else:
        search_controls.standing(viewer, results)
        search_controls.nominal_values(form, results)
        if not is_external:
            search_controls.continue_buttons(viewer, results, disabled=bool(form.editor.mistakes))
        if results.front:
            navigation.next_step(
                "Choose designs", "designs", primary=is_external or results.ledger.spent >= results.budget
            )
        ending = viewer.ending("search")
        if form.editor.mistakes or (ending and ending.reason == "error"):
            navigation.next_step("Correct the set-up", "set_up", primary=False)

with st.container():
    if not job:
        search_controls.advice_list(viewer, results)
if ("simulator",) not in form.editor.mistakes:
    with st.expander("Change bounds, objectives and constraints"):
        arguments.bounds_form(form)
        goals.objectives_form(form)
        goals.constraints_form(form)
if not is_external:
    with st.expander("Evaluate a particular design"):
        search_controls.evaluate_form(viewer, results)
with st.expander("Import results from other software", expanded=is_external):
    search_controls.suggestions_button(results)
    search_controls.import_form(viewer)
