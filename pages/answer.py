from collections.abc import Callable
from functools import partial

import streamlit as st

from ssd_core.drafting.goals import answer_to, design_of, goal_of
from ssd_core.problem.model import Design
from ssd_core.report.sensitivity import stress_figure
from ssd_core.study.results import Results
from ssd_core.ui import activity, asking, navigation, session
from ssd_core.ui.answer import card, diagnostics, other_results, robustness, shortlist, trade_off, verdicts
from ssd_core.ui.answer.as_simulated import as_simulated_view
from ssd_core.ui.answer.characteristics import characteristics_view
from ssd_core.ui.chart import chart
from ssd_core.ui.forms import arguments, essentials, search_settings
from ssd_core.ui.forms.fields import NARROW, Form
from ssd_core.ui.forms.trial_fields import trial_mistakes

viewer = session.study()
store, job = viewer.store, activity.job()
if not store.has_problem:
    navigation.dead_end("The question is not complete yet.", "Go to the question", "question")
form = Form(store, disabled=job is not None, width=NARROW)
is_trade_off = goal_of(store).find == "trade_off"
is_external = not store.problem.simulator.source
# Nothing is shown of the problem as it was before a mistake, lest it be taken for the one in the forms.
results = None if form.editor.mistakes else viewer.results()
answer = answer_to(store, results.problem) if results else None
design = design_of(answer, store.problem)
shown, beside = st.columns([2.9, 1], gap="medium")


def one_answer(results: Results) -> None:
    if answer and design:
        card.headline(viewer, results, answer, design)
        card.details(results, answer, design)
    elif activity.is_answering():
        st.header("Working it out", anchor=False)
        st.caption(
            "A first answer comes after about a tenth of the work. You can close this tab: it carries on."
        )
    elif answer and answer.is_finished:
        st.header("No design meets the target", anchor=False)
        card.remarks(results, answer)
    else:
        st.header("No answer yet", anchor=False)
        st.markdown(
            "There is none to the question as it now stands. Earlier simulations are kept, and reused."
        )
    card.warnings(viewer, results)


def front(results: Results) -> None:
    with st.container(gap="xsmall"):
        if answer and design:
            card.headline(viewer, results, answer, design)
            card.details(results, answer, design, in_brief=True)
        elif activity.is_answering():
            st.markdown("**Settling the design that you picked.**")
        elif answer:
            card.remarks(results, answer)
        card.warnings(viewer, results)
        if results.has_estimates and not activity.is_answering():
            trade_off.standing(viewer, results)
    with st.container(gap="xsmall"):
        if results.has_estimates:
            trade_off.plots(viewer, results)
        else:
            hint = " Import some below." if is_external else ""
            st.info(f"The front appears here as soon as there are results.{hint}")
    with st.container():
        if not job:
            trade_off.advice_list(viewer, results)


def designs_view(results: Results) -> None:
    shortlist.designs_form(results)
    verdicts.checking_form(viewer, results)


def views(results: Results, chosen: Design | None) -> dict[str, Callable[[], object]]:
    found: dict[str, Callable[[], object]] = {}
    if is_trade_off and results.has_estimates:
        found["Designs"] = partial(designs_view, results)
        if results.front:
            found["Costs"] = partial(shortlist.costs_form, results, partial(trade_off.pick, viewer))
        if any(map(results.is_rate, results.problem.simulated_constraints)):
            found["Other targets"] = partial(diagnostics.limits_view, results)
    if chosen and (curve := results.power_curve(chosen)) and not activity.is_answering():
        found["Power curve"] = partial(chart, stress_figure(curve), "curve", height=340)
    if chosen and not is_external and not activity.is_answering():
        if results.problem.simulator.trial:
            found["Characteristics"] = partial(characteristics_view, viewer, results, chosen)
        found["Scenarios"] = partial(robustness.scenarios_view, viewer, results, chosen)
        found["Sensitivity"] = partial(robustness.sensitivity_view, viewer, results, chosen)
    if chosen and results.problem.simulator.trial and not activity.is_answering():
        found["As simulated"] = partial(as_simulated_view, results.problem, chosen)
    if chosen and not activity.is_answering():
        found["Attrition"] = partial(shortlist.attrition_form, results, [chosen] if not is_trade_off else [])
    if is_trade_off:
        others = {"Other results": partial(other_results.other_results_view, viewer, results)}
        found = others | found if is_external else found | others
    return found


with shown:
    with st.container():
        if not job:
            activity.show_trouble(viewer, "answer")
        if not job and is_trade_off:
            activity.show_trouble(viewer, "search")
    with st.container(gap="xsmall"):
        if results is None:
            st.header("No answer yet", anchor=False)
            st.markdown("The question has a mistake. Correct it, and ask again.")
        else:
            (front if is_trade_off else one_answer)(results)
    with st.container():
        chosen = design or (next(iter(store.choices.shortlist), None) if is_trade_off else None)
        if results and (parts := views(results, chosen)):
            tabs = st.tabs(list(parts), key=f"view {next(iter(parts))}", on_change="rerun")
            for tab, show_part in zip(tabs, parts.values(), strict=True):
                if tab.open:
                    with tab, session.explaining():
                        show_part()
    if results and results.ledger.in_use:
        diagnostics.folded(results)

with beside.container(gap="small"):
    if is_trade_off and not is_external:
        trade_off.run_buttons(viewer, results)
    elif not is_external:
        asking.run_button(viewer, primary=not (answer and answer.is_finished), disabled=job is not None)
    st.caption(f"{session.title(viewer)}{'. Pause to change anything.' if job else ''}")
    essentials.essentials_form(form)
    if is_trade_off:
        with st.expander("Bounds"):
            arguments.bounds_form(form, in_full=False)
    trial_mistakes(form)
    form.mistakes()
    if is_trade_off and not is_external:
        search_settings.budget_field(store, form.disabled)
    if not is_external:
        search_settings.precision_field(store, form.disabled)
    navigation.next_step("Change more", "question", primary=False)
