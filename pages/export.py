from functools import partial

import streamlit as st

from ssd_core.report.choosing import default_choice
from ssd_core.report.documents.statement import QUESTIONS, Statement
from ssd_core.report.exports import exports
from ssd_core.study.storage import home
from ssd_core.study.storage.catalogue import portable_copy
from ssd_core.study.storage.database import SUFFIX
from ssd_core.ui import activity, navigation, session
from ssd_core.ui.forms.fields import bound
from ssd_core.ui.text import highlighted

DOWNLOADS = {
    "report.docx": "Word report",
    "report.html": "The same as a web page",
    "results.xlsx": "Excel workbook",
    "designs.csv": "Chosen designs (CSV)",
    "front.csv": "Whole front (CSV)",
    "estimates.csv": "Every estimate (CSV)",
    "bundle.zip": "Bundle for a reviewer",
}

viewer, results = session.searched_study("Export")
store, problem = viewer.store, results.problem
activity.watch(viewer)
chosen = default_choice(results)
statement = Statement(results, store.choices)
writing, files_column = st.columns([3, 1.05], gap="medium")


def put_first(design: tuple[float, ...]) -> None:
    store.change_choices(shortlist=list(dict.fromkeys([design, *chosen])))


def answer(key: str, text: str) -> None:
    store.change_choices(statements=store.choices.statements | {key: text})


with writing:
    if not chosen:
        st.info("No design is chosen yet, so the report will have no sample size paragraph.")
        navigation.next_step("Choose designs", "designs")
    else:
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
        confirmation = results.confirmations.get(chosen[0])
        if not confirmation or confirmation.status != "confirmed":
            with st.container(horizontal=True, vertical_alignment="center"):
                st.warning(
                    "This design is not confirmed under the present constraints, and the report says so."
                )
                navigation.next_step("Confirm it", "confirm", primary=False)
        st.container(border=True).markdown(highlighted(statement.paragraph(chosen[0])))
    st.subheader("What only you know", anchor=False)
    st.caption("Whatever you leave blank is marked as a gap in the report.")
    for key, question in QUESTIONS.items():
        if key not in statement.known() or key in store.choices.statements:
            text = store.choices.statements.get(key, "")
            bound(
                st.text_area,
                question[0].upper() + question[1:],
                f"answer {key}",
                text,
                partial(answer, key),
                height=68,
                max_chars=5000,
            )

with files_column.container(border=True, gap="xsmall"):
    files = exports(results, chosen)
    download = partial(st.download_button, on_click="ignore", icon=":material/download:", width="stretch")
    for name, label in DOWNLOADS.items():
        download(label, files[name], name, type="primary" if name == "report.docx" else "secondary")
    download("The whole study", partial(portable_copy, store), home.slug(store.name) + SUFFIX)
    with st.expander("Figures"):
        for name in files:
            if name not in DOWNLOADS:
                download(name, files[name], name)
