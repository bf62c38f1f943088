import streamlit as st

from ssd_core.problem.code.sources import built_in_name
from ssd_core.study.drafts import SIMULATOR
from ssd_core.study.jobs.background import Request
from ssd_core.study.jobs.dry_run import last_dry_run
from ssd_core.study.ledger import Ledger
from ssd_core.study.messages import reuse_text
from ssd_core.study.probe import last_probe
from ssd_core.study.reuse import reuse
from ssd_core.ui import activity, navigation, session
from ssd_core.ui.forms import arguments, code, goals, outputs, search_settings
from ssd_core.ui.forms.fields import Form
from ssd_core.ui.server import access
from ssd_core.ui.text import plain

viewer = session.study("Set up")
store = viewer.store
busy = activity.watch(viewer) is not None
form = Form(store, disabled=busy)
is_valid = not form.editor.mistakes
dry_run = last_dry_run(store)
is_ready = is_valid and (dry_run is None or outputs.check_against(form, dry_run))
places = dict.fromkeys(place[:2][-1] for place in form.unshown if place)
problem_column, run_column = st.columns([3, 1.05], gap="medium")

with problem_column:
    with st.container():
        has_failed = activity.show_trouble(viewer, "trial") or activity.show_trouble(viewer, "search")
    code.simulator_form(form, expanded=has_failed)
    if SIMULATOR not in form.editor.mistakes:
        is_built_in = built_in_name(form.editor.simulator) is not None
        arguments.hypotheses_form(form)
        arguments.assumptions_form(form)
        arguments.design_form(form)
        if not is_built_in:
            outputs.outputs_form(form, dry_run)
        goals.objectives_form(form)
        goals.constraints_form(form)
        if is_built_in:
            outputs.outputs_form(form, dry_run)
    form.mistakes()

with run_column:
    with st.container(border=True, key="beside"), session.explaining():
        if not is_ready:
            st.markdown(
                ":red[:material/error: Correct what is marked, and you can start: "
                f"{plain(', '.join(places))}.]"
            )
        if is_valid and not form.editor.simulator.source:
            navigation.next_step("Suggest and import", "search")
        elif is_valid and not access.may_run(store.problem.simulator):
            st.info(plain(access.CODE_IS_OFF))
        elif is_valid:
            budget = search_settings.budget_field(store, dry_run, busy)
            ledger = Ledger(store.problem, reuse(store, store.problem).batches)
            if ledger.in_use or ledger.set_aside:
                st.info(plain(reuse_text(ledger)))
            label = "Continue the search" if ledger.spent else "Start search"
            if st.button(
                label,
                type="primary",
                icon=":material/play_arrow:",
                width="stretch",
                disabled=busy or not is_ready,
            ):
                store.change_settings(budget=budget)
                activity.start(viewer, Request(kind="search"))
                navigation.go("search")
            activity.start_button(viewer, "Dry run", Request(kind="trial"), primary=False)
            if dry_run:
                outputs.dry_run_summary(store.problem, dry_run)
                outputs.probe_summary(store.problem, last_probe(store, store.problem))
            else:
                st.caption(
                    "A dry run takes a few seconds. It shows the outputs, and how long the search will take."
                )
    with st.expander("Files"):
        code.files_form(form)
    with st.expander("Advanced"):
        search_settings.advanced_form(store, busy)
