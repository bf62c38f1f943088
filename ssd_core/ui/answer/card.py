"""The headline, its badge, and what a reader must know before quoting it."""

import streamlit as st

from ssd_core.drafting.drafts import Editor
from ssd_core.drafting.goals import change_goal, goal_of
from ssd_core.problem.model import Design
from ssd_core.report import answer_card
from ssd_core.report.formulas.comparison import compare_with_formula
from ssd_core.study.answers import Answer
from ssd_core.study.diagnostics.design_warnings import how_to_constrain
from ssd_core.study.diagnostics.type_1_error import constrain_type_1_error
from ssd_core.study.results import Results
from ssd_core.ui import activity, asking, events, navigation
from ssd_core.ui.text import message, plain
from ssd_core.ui.viewer import Viewer

BADGES: dict[answer_card.AnswerStanding, str] = {
    "confirmed": ":green-badge[:material/check: Confirmed]",
    "inconclusive": ":orange-badge[:material/help: Too near the target to tell]",
    "fails": ":red-badge[:material/close: Misses the target]",
    "doubtful": ":red-badge[:material/warning: Not to be relied on]",
}
_INFLATED = ":red-badge[:material/warning: Type I error inflated]"
_CONFIRMED_BUT_INFLATED = ":red-badge[:material/warning: Confirmed, but the type I error is inflated]"
UNCHECKED = ":orange-badge[:material/help: Not yet checked by fresh simulations]"
_PROVISIONAL = ":blue-badge[:material/hourglass_top: Provisional]"


def badge_of(results: Results, design: Design, standing: answer_card.AnswerStanding) -> str:
    if not results.is_inflated(design):
        return BADGES[standing]
    return _CONFIRMED_BUT_INFLATED if standing == "confirmed" else f"{BADGES[standing]} {_INFLATED}"


def headline(viewer: Viewer, results: Results, answer: Answer, design: Design) -> None:
    is_running = activity.is_answering()
    badge = (
        _PROVISIONAL if is_running else badge_of(results, design, answer_card.standing_of(results, answer))
    )
    is_point = goal_of(viewer.store).find == "trade_off"
    size = answer_card.size_text(results.problem, design)
    text = size if is_point else answer_card.headline(results, answer, design)
    with st.container(key="headline", horizontal=True, vertical_alignment="center"):
        st.header(plain(text), anchor=False, width="content")
        st.markdown(badge, width="stretch")
        if not is_running:
            navigation.next_step("Write it up", "report")
    if text != size:
        taken = " The question now assumes this effect." if answer.effect and not is_running else ""
        st.markdown(plain(f"With {size.replace('Up to', 'up to')}.{taken}"))
    if is_running:
        st.caption("This is adequate, and the search is looking for better. Pause if it will do.")
    elif not answer.is_finished:
        st.caption("This was stopped early, so a better answer may exist. Ask again to go on from here.")


def details(results: Results, answer: Answer, design: Design, in_brief: bool = False) -> None:
    if confirmation := results.confirmations.get(design):
        lines = (
            f"**{plain(label)}** {plain(text)}"
            for label, text in answer_card.facts(confirmation, answer.question.fixed)
        )
        st.markdown((" · " if in_brief else "  \n").join(lines))
    if not in_brief and not activity.is_answering() and (formula := compare_with_formula(results, design)):
        st.markdown(plain(formula.text))
    remarks(results, answer)


def remarks(results: Results, answer: Answer) -> None:
    for remark in answer.remarks:
        if remark not in results.validity_warnings:
            st.info(message(remark), icon=":material/lightbulb:")


def warnings(viewer: Viewer, results: Results) -> None:
    is_changing = (job := activity.job()) is not None and job.kind in ("answer", "search")
    for text in [] if is_changing else results.validity_warnings:
        st.error(message(text), icon=":material/warning:")
    for index, warning in enumerate(results.warnings):
        is_inflation = warning.kind == "type_1_error"
        remedy = how_to_constrain(results.problem, results.inflations[0]) if is_inflation else ""
        st.warning(message(warning.text.removesuffix(remedy)), icon=":material/warning:")
        if is_inflation:
            st.button(
                "Constrain the type I error",
                key=f"constrain {index}",
                help="Adds the constraint, and searches over the level if the simulator takes one.",
                disabled=activity.job() is not None,
                on_click=events.on_click(_constrain, viewer, results, events.tab()),
            )


def _constrain(viewer: Viewer, results: Results, tab: events.Tab) -> None:
    store = viewer.store
    if Editor.of(store.draft).mistakes or store.problem != results.problem:
        return  # the question changed with this click, and the warning was about the old one
    constrain_type_1_error(store, results.inflations[0])
    tab.destination = "answer"
    goal = goal_of(store)
    if goal.find in ("power", "effect"):  # the level that was stated stays, unless the user lowers it
        added = store.problem.parameters.keys() - results.problem.parameters.keys()
        change_goal(store, values=goal.values | {name: store.problem.parameters[name].high for name in added})
    elif goal.find == "size":
        asking.ask(viewer)
