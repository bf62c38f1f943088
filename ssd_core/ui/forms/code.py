"""The simulator and the problem as files: read, mend, replace and download them."""

from collections.abc import Sequence
from typing import Any

import streamlit as st

from ssd_core.drafting.drafts import SIMULATOR, Editor
from ssd_core.drafting.uploads import DATA_SUFFIXES, SCRIPT_SUFFIXES, UPLOAD_MEGABYTES, draft_from
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import check_size, decode
from ssd_core.problem.file import dump_problem
from ssd_core.problem.sources import MAX_SOURCE_BYTES, built_in_name
from ssd_core.scripts.notebooks import notebook_name
from ssd_core.scripts.question_texts import open_questions, values_set_again
from ssd_core.scripts.simulator import Simulator
from ssd_core.ui import events
from ssd_core.ui.forms.fields import Form
from ssd_core.ui.server import access
from ssd_core.ui.text import message, plain


def describe(simulator: Simulator) -> None:
    description = simulator.description
    st.markdown(message(description.model or "This simulator has no description."))
    if description.analysis:
        st.markdown(f"**Analysis.** {plain(description.analysis)}")


def simulator_form(form: Form) -> None:
    editor = form.editor
    if not editor.source and editor.is_readable:
        st.caption("The simulations for this study are made elsewhere, and imported on the Answer page.")
        return
    form.mistakes(*SIMULATOR)
    if len(editor.functions) > 1 and not (editor.is_readable and built_in_name(editor.simulator)):
        chosen = editor.simulator.function if editor.is_readable else None
        form.select(
            "The function that simulates one trial", ("function",), editor.functions, chosen, width=300
        )
    if editor.is_readable:
        describe(editor.simulator)
        _script_questions(editor.simulator)
    with st.expander(f"Code of {plain(notebook_name(editor.filename))}", expanded=not _is_ours(editor)):
        if access.accepts_code():
            _source_editor(form)
        else:
            st.code(editor.source, line_numbers=True, height=400)
        st.download_button("Download the simulator", editor.source, editor.filename, on_click="ignore")


def _script_questions(simulator: Simulator) -> None:
    """Beside the code, which is where they are answered."""
    if asked := open_questions(simulator):
        st.error(message(asked), icon=":material/help:")
    for text in values_set_again(simulator):
        st.warning(message(text), icon=":material/warning:")


def files_form(form: Form) -> None:
    st.subheader("Files", anchor=False)
    if not form.editor.mistakes:
        st.download_button(
            "Save the problem file", dump_problem(form.store.problem), "problem.toml", on_click="ignore"
        )

    def load(uploads: Sequence[Any]) -> None:
        Editor.of(draft_from(uploaded_files(uploads), form.store.draft)).save(form.store)

    label = "Load a problem file"
    if access.accepts_code():
        label += ", or a new version of the simulator, a helper or its data"
    st.file_uploader(
        label,
        upload_types(),
        True,
        events.upload_key("files"),
        on_change=events.on_upload("files", load),
        disabled=form.disabled,
        max_upload_size=UPLOAD_MEGABYTES,
    )


def _is_ours(editor: Editor) -> bool:
    return editor.is_readable and editor.table.get("simulator") == built_in_name(editor.simulator)


def upload_types() -> list[str]:
    with_code = SCRIPT_SUFFIXES if access.accepts_code() else ()
    return [suffix[1:] for suffix in (*with_code, ".toml", *DATA_SUFFIXES)]


def uploaded_files(uploads: Sequence[Any]) -> dict[str, bytes]:
    is_data = all(upload.name.lower().endswith((".toml", *DATA_SUFFIXES)) for upload in uploads)
    if not (is_data or access.accepts_code()):
        raise InputError(access.CODE_IS_OFF)
    return {upload.name: upload.getvalue() for upload in uploads}


def _source_editor(form: Form) -> None:
    def replace_source(editor: Editor, source: str) -> None:
        editor.source = decode(
            check_size(source.encode(), editor.filename, MAX_SOURCE_BYTES), editor.filename
        )

    with st.container(key="source"):
        explanation = "Simulations of other code are kept, and used again if you change it back."
        form.field(
            st.text_area,
            "Code",
            ("source",),
            form.editor.source,
            replace_source,
            height=360,
            help=explanation,
        )
    # Leaving the box saves it; the button gives somewhere to go.
    st.button("Save the code", disabled=form.disabled)
