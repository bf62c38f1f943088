"""What the pages show of a study whose stored problem fails this version's checks."""

import streamlit as st

from ssd_core.inputs.text import check_size
from ssd_core.problem.file import MAX_PROBLEM_BYTES, dump_table, parse_problem
from ssd_core.study.refused import PROBLEM_FILE, holdings, simulations_table
from ssd_core.study.storage.problems import problem_of
from ssd_core.study.storage.store import Store
from ssd_core.ui import events
from ssd_core.ui.text import message


def notice(store: Store) -> None:
    if not store.refusal:
        return
    st.warning(message("\n".join([store.refusal, " ".join(holdings(store))])), icon=":material/warning:")
    with st.expander("What was simulated"):
        st.dataframe(simulations_table(store), hide_index=True)
    with st.expander("Correct the problem as text"):
        _text_editor(store)


def _text_editor(store: Store) -> None:
    """The forms have no field for a key that this version does not allow."""
    text = dump_table(store.draft.table)
    key = f"problem text {store.path.stem} {hash(text)}"

    def save() -> None:
        typed = check_size(st.session_state.get(key, text).encode(), PROBLEM_FILE, MAX_PROBLEM_BYTES)
        table = parse_problem(typed, PROBLEM_FILE)
        draft = store.draft.model_copy(update={"table": table})
        store.revise(problem_of(draft))

    st.text_area("Problem", text, key=key, height=360)
    st.button("Save the problem", on_click=events.on_click(save))
