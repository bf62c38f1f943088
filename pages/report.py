from functools import partial

import streamlit as st

from ssd_core.drafting.catalogue import portable_copy
from ssd_core.drafting.goals import answer_to, design_of, goal_of
from ssd_core.problem.model import Design
from ssd_core.report.answer_card import standing_of_design
from ssd_core.report.choosing import default_choice
from ssd_core.report.documents.statement import QUESTIONS, SizeStatement
from ssd_core.report.exports import exports
from ssd_core.study.storage import home
from ssd_core.study.storage.database import SUFFIX
from ssd_core.ui import activity, navigation, session
from ssd_core.ui.answer import card
from ssd_core.ui.clipboard import copy_button
from ssd_core.ui.download import download_button
from ssd_core.ui.forms.fields import bound
from ssd_core.ui.reviewer import trials_download
from ssd_core.ui.text import highlighted, message

FIRST = {"report.docx": "Word report", "designs.csv": "Design (CSV)"}
DOWNLOADS = {
    "front.csv": "Whole front (CSV)",
    "scenarios.csv": "Scenarios (CSV)",
    "designs-table.docx": "Table of designs (Word)",
    "results.xlsx": "Excel workbook",
    "report.html": "Report as a web page",
    "bundle.zip": "Bundle for a reviewer",
}

viewer = session.study()
store = viewer.store
if not store.has_problem or store.has_unfinished_draft:
    navigation.dead_end(
        "The question has something to correct or complete.", "Go to the question", "question"
    )
results, is_trade_off = viewer.results(), goal_of(store).find == "trade_off"
problem = results.problem
if activity.is_answering():
    navigation.dead_end("The answer is still being worked out.", "Go to the answer", "answer")
answered = design_of(answer_to(store, problem), problem)
chosen = default_choice(results) if is_trade_off else [answered] if answered else []
if not (results.has_estimates if is_trade_off and not answered else chosen):
    for correction in results.corrected:
        st.warning(message(correction.text), icon=":material/warning:")
    navigation.dead_end(
        "There is no answer yet to the question as it now stands.", "Go to the answer", "answer"
    )
statement = SizeStatement(results, store.choices)
writing, beside = st.columns([2.9, 1], gap="medium")


def put_first(design: Design) -> None:
    store.change_choices(shortlist=list(dict.fromkeys([design, *chosen])))


def fill(key: str, text: str) -> None:
    store.change_choices(statements=store.choices.statements | {key: text})


def gap_field(key: str, question: str) -> None:
    text, label = statement.written(key), question[0].upper() + question[1:]
    bound(
        st.text_area,
        label,
        f"gap {store.path.stem} {key}",
        text,
        partial(fill, key),
        height=68,
        max_chars=5000,
    )


with writing:
    gaps = {}
    if not chosen:
        session.heading(viewer)
        st.info("No design is chosen yet, so the report will have no sample size paragraph.")
        navigation.next_step("Choose one on the front", "answer")
    else:
        paragraph = statement.paragraph(chosen[0])
        gaps = SizeStatement(results, store.choices.model_copy(update={"statements": {}})).gaps(chosen[0])
        with st.container(horizontal=True, vertical_alignment="center"):
            session.heading(viewer)
            is_checked = chosen[0] in results.confirmations
            st.markdown(
                card.badge_of(results, chosen[0], standing_of_design(results, chosen[0]))
                if is_checked
                else card.UNCHECKED,
                width="content",
            )
            copy_button("Copy the paragraph", paragraph)
        with st.container():
            card.warnings(viewer, results)
            for advice in statement.advice(chosen[0]):
                st.warning(message(advice), icon=":material/warning:")
            if len(chosen) > 1:
                bound(
                    st.selectbox,
                    "The design to propose",
                    "proposed",
                    chosen[0],
                    put_first,
                    options=chosen,
                    format_func=problem.describe,
                )
        st.container(border=True, key="paragraph").markdown(highlighted(paragraph))
    if gaps:
        st.subheader("What only you know", anchor=False)
        st.caption(
            "What you write goes into the paragraph and the report. The report marks any blank as a gap."
        )
    for key, question in gaps.items():
        gap_field(key, question)
    with st.expander("More for the full report"):
        bound(st.text_input, "Title", f"title {store.path.stem}", store.name, store.rename, max_chars=300)
        for key, question in QUESTIONS.items():
            if key not in gaps and (key not in statement.known() or statement.written(key)):
                gap_field(key, question)

with beside.container(key="beside", gap="xsmall"):
    files = exports(results, chosen)
    download = partial(download_button, width="stretch")
    offered = FIRST | {
        name: label for name, label in DOWNLOADS.items() if is_trade_off or name != "front.csv"
    }
    for name, label in offered.items():
        if name in files:
            download(label, files[name], name, is_primary=name in FIRST)
    download("The whole study", partial(portable_copy, store), home.slug(store.name) + SUFFIX)
    if chosen:
        trials_download(results, chosen[0])
    with st.expander("Figures and other files"):
        for name in files:
            if name not in offered:
                download(name, files[name], name)
