"""The outcome of each confirmation, and what to do about it."""

import streamlit as st

from ssd_core.problem.model import Design
from ssd_core.problem.wording import with_interval
from ssd_core.report.documents.contents import characteristics_table
from ssd_core.study.jobs.background import Request
from ssd_core.study.results import Results
from ssd_core.ui import activity, session
from ssd_core.ui.text import plain
from ssd_core.ui.viewer import Viewer

_STATUSES = {
    "confirmed": (":green-badge[:material/check: confirmed]", "The whole interval meets the limit."),
    "inconclusive": (
        ":orange-badge[:material/help: inconclusive]",
        "The interval includes the limit. Raise the number of simulations, or take a larger design.",
    ),
    "fails": (":red-badge[:material/close: fails]", "It misses a limit. Do not use this design."),
}


def verdict_card(viewer: Viewer, results: Results, design: Design, simulations: int) -> None:
    problem, confirmation = results.problem, results.confirmations.get(design)
    badge, meaning = (
        _STATUSES[confirmation.status]
        if confirmation
        else (":gray-badge[surrogate only]", "Not yet simulated afresh.")
    )
    if any(each.design == design for each in results.inflations):
        badge += " :red-badge[:material/warning: type I error inflated]"
    st.markdown(f"**{plain(problem.describe(design))}** {badge} {meaning}")
    predictions = (
        f"{problem.label(name)} {with_interval(results.intervals(name, [design])[0], results.is_rate(name))}"
        for name in problem.simulated
    )
    st.caption(plain(f"The search predicted: {'; '.join(predictions)}."))
    if confirmation is None:
        return
    st.dataframe(
        characteristics_table(confirmation).rename(columns={"Estimate": "Fresh estimate"}), hide_index=True
    )
    if confirmation.status == "confirmed" or viewer.job:
        return
    if larger := results.next_larger(design):

        def swap() -> None:
            shortlist = viewer.store.choices.shortlist
            viewer.store.change_choices(
                shortlist=list(dict.fromkeys(larger if each == design else each for each in shortlist))
            )
            if problem.simulator.source:
                activity.start(
                    viewer, Request(kind="confirmation", designs=[larger], simulations=simulations)
                )

        label = plain(f"Confirm the next larger design instead: {problem.describe(larger)}")
        st.button(label, key=f"larger {design}", type="primary", on_click=session.callback(swap))
    else:
        st.caption("No larger design nearby looks safe. Choose another from the front, or widen the bounds.")
