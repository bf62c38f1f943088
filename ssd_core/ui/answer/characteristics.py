"""How the chosen design behaves: by scenario, look and arm, and beside other designs."""

import streamlit as st

from ssd_core.drafting.drafts import Editor
from ssd_core.inputs.errors import InputError
from ssd_core.problem.model import Design
from ssd_core.report.characteristics.chapter import introduction, sections
from ssd_core.report.characteristics.view import View
from ssd_core.report.documents.blocks import Picture, TableBlock
from ssd_core.study.characteristics.plans import adapts, ask
from ssd_core.study.characteristics.scenarios import variable
from ssd_core.study.characteristics.stored import Characteristics, stored_for
from ssd_core.study.jobs.background import Request
from ssd_core.study.results import Results
from ssd_core.study.sensitivity import usual_range
from ssd_core.ui import activity
from ssd_core.ui.chart import chart
from ssd_core.ui.forms.assumptions import is_share
from ssd_core.ui.forms.fields import row
from ssd_core.ui.forms.typed import as_typed, read_list
from ssd_core.ui.text import plain
from ssd_core.ui.viewer import Viewer

_SIMULATIONS, _MOST_SIMULATIONS = 5000, 1_000_000


def characteristics_view(viewer: Viewer, results: Results, design: Design) -> None:
    stored = list(stored_for(viewer.store, results.problem, design))
    with st.expander("Scenarios and designs to compare", expanded=not stored):
        _form(viewer, results, design)
    activity.show_trouble(viewer, "characteristics")
    if stored and not activity.job():
        _show(stored[-1])


def _form(viewer: Viewer, results: Results, design: Design) -> None:
    problem, editor, assumed = results.problem, Editor.of(viewer.store.draft), variable(results.problem)
    keys: dict[str, tuple[str, bool]] = {}

    def request() -> Request:
        state = st.session_state
        axes = {name: read_list(state[key], as_percent) for name, (key, as_percent) in keys.items()}
        if not all(isinstance(value, int | float) for values in axes.values() for value in values):
            raise InputError("Give numbers to vary the assumption over, with semicolons between several.")
        others = [problem.read_design(line) for line in state["other designs"].splitlines() if line.strip()]
        with_fixed = adapts(problem, design) and state.get("beside fixed", False)
        asked = ask(problem, [design, *others], axes, state["trials in each"], with_fixed=with_fixed)
        return Request(kind="characteristics", asked=asked)

    with row():
        varied = st.multiselect(
            "Vary",
            list(assumed),
            format_func=problem.label,
            max_selections=2,
            placeholder="Other effects, nulls and a nuisance value",
            key="characteristics vary",
            width=425,
        )
        for name in varied:
            as_percent = is_share(editor, name)
            shown = as_typed(sorted({assumed[name], *usual_range(problem, name, assumed[name])}), as_percent)
            keys[name] = f"characteristics {name} {shown}", as_percent
            st.text_input(plain(f"{problem.label(name)}: values"), shown, key=keys[name][0], width=240)
    with row():
        example = problem.describe(design)
        st.text_area(
            "Other designs, one to a line", placeholder=example, key="other designs", height=68, width=300
        )
        st.number_input(
            "Simulations of each", 1, _MOST_SIMULATIONS, _SIMULATIONS, 1000, key="trials in each", width=150
        )
    with row():
        if adapts(problem, design):
            st.checkbox("Beside the same trial with no looks or re-estimation", True, key="beside fixed")
        activity.start_button(viewer, "Simulate them", request)


def _show(found: Characteristics) -> None:
    view = View([found])
    parts = sections(view)
    title = st.pills("Show", list(parts), default=next(iter(parts)), label_visibility="collapsed")
    blocks = parts.get(title or "") or next(iter(parts.values()))
    for block in sorted(blocks, key=lambda each: isinstance(each, TableBlock)):
        if isinstance(block, Picture):
            chart(block.plot, block.name)
            st.caption(plain(block.caption))
        elif isinstance(block, TableBlock):
            st.table(block.cells.map(plain).rename(columns=plain), hide_index=True)
            st.caption(plain(block.caption))
    st.caption(plain(f"{introduction(view)} All of this goes into the report."))
