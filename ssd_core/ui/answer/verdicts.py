"""Fresh simulations of the shortlist: the verdict on each design, and what to do about it."""

import streamlit as st

from ssd_core.problem.model import Design
from ssd_core.problem.schema import MAX_BUDGET
from ssd_core.report import answer_card
from ssd_core.study.confirmation import simulations_for
from ssd_core.study.jobs.background import Request
from ssd_core.study.results import Results
from ssd_core.ui import activity, events
from ssd_core.ui.answer.card import badge_of
from ssd_core.ui.answer.other_results import import_form
from ssd_core.ui.forms.fields import row
from ssd_core.ui.text import plain
from ssd_core.ui.viewer import Viewer

_HALF_WIDTH = 0.01
_KEY = "fresh simulations"
_ADVICE = {
    "inconclusive": "Raise the number of simulations, or take a larger design.",
    "fails": "Do not use this design.",
}


def checking_form(viewer: Viewer, results: Results) -> None:
    store, problem = viewer.store, results.problem
    if not store.choices.shortlist:
        return

    def request() -> Request:
        return Request(
            kind="confirmation", designs=store.choices.shortlist, simulations=st.session_state[_KEY]
        )

    if problem.simulator.source:
        with row():
            usual = simulations_for(problem, _HALF_WIDTH)
            st.number_input("Fresh simulations of each", 1, MAX_BUDGET, usual, 500, key=_KEY, width=205)
            activity.start_button(viewer, "Check the shortlist", request)
        activity.show_trouble(viewer, "confirmation")
    else:
        st.info("To check these designs, simulate them afresh elsewhere, and bring the results here.")
        import_form(viewer, as_confirmation=True)
    for design in store.choices.shortlist:
        if design in results.confirmations:
            with st.container(border=True, gap="xsmall"):
                _verdict(viewer, results, design)


def _verdict(viewer: Viewer, results: Results, design: Design) -> None:
    problem, confirmation = results.problem, results.confirmations[design]
    standing = answer_card.standing_of_design(results, design)
    badge = badge_of(results, design, standing) if not activity.job() else ""
    st.markdown(
        f"**{plain(problem.describe(design))}** {badge} {'' if activity.job() else _ADVICE.get(standing, '')}"
    )
    st.caption(plain("; ".join(f"{label} {text}" for label, text in answer_card.facts(confirmation))))
    if standing not in _ADVICE or activity.job():
        return
    if larger := results.next_larger(design):

        def swap() -> None:
            shortlist = viewer.store.choices.shortlist
            viewer.store.change_choices(
                shortlist=list(dict.fromkeys(larger if each == design else each for each in shortlist))
            )
            if problem.simulator.source:
                simulations = max(confirmation.simulations, 1)
                activity.start(
                    viewer, Request(kind="confirmation", designs=[larger], simulations=simulations)
                )

        label = plain(f"Check the next larger design instead: {problem.describe(larger)}")
        st.button(label, key=f"larger {design}", on_click=events.on_click(swap))
    else:
        st.caption("No larger design nearby looks safe. Choose another from the front, or widen the bounds.")
