"""Choosing designs: by point, by row or by name; and what they cost and must recruit."""

from collections.abc import Callable, Sequence
from typing import Any

import streamlit as st

from ssd_core.problem.model import Design
from ssd_core.report import choosing
from ssd_core.report.tables import as_text, csv_bytes, readable_table
from ssd_core.study.results import SHOWN_BY_DEFAULT, Results
from ssd_core.study.storage.store import Store
from ssd_core.ui import events
from ssd_core.ui.forms.fields import bound, row
from ssd_core.ui.text import plain


def designs_form(results: Results) -> None:
    chosen = results.store.choices.shortlist
    with row():
        _shortlist_field(results)
        for label, name, wanted in (
            ("Shortlist as CSV", "designs.csv", chosen),
            ("Whole front as CSV", "front.csv", results.front),
        ):
            st.download_button(
                label,
                csv_bytes(results.table(wanted)),
                name,
                "text/csv",
                on_click="ignore",
                icon=":material/download:",
                disabled=not wanted,
            )
    with st.container():
        _warn_of_inadequate(results)
        is_long = len(results.front) > SHOWN_BY_DEFAULT
        show_all = is_long and st.toggle(f"Show all {len(results.front)} designs", key="show all")
    if results.front:
        _selectable_table(results, results.front if show_all else results.spread_front())


def toggle(store: Store, design: Design) -> None:
    shortlist = store.choices.shortlist
    store.change_choices(
        shortlist=[each for each in shortlist if each != design]
        if design in shortlist
        else [*shortlist, design]
    )


def _selectable_table(results: Results, designs: Sequence[Design]) -> None:
    store = results.store

    def select(rows: list[int]) -> None:
        ticked = [designs[at] for at in rows]
        kept = [each for each in store.choices.shortlist if each in ticked or each not in designs]
        store.change_choices(shortlist=list(dict.fromkeys([*kept, *ticked])))

    shortlist = store.choices.shortlist
    rows = [at for at, design in enumerate(designs) if design in shortlist]
    key, on_select = events.binding(f"rows {hash(tuple(designs))}", rows, select, _ticked_rows)
    if _ticked_rows(st.session_state.get(key, {})) != rows:
        st.session_state[key] = {"selection": {"rows": rows}}
    table = readable_table(results, designs)
    st.dataframe(
        table,
        hide_index=True,
        height=min(35 * len(designs) + 38, 320),
        key=key,
        on_select=on_select,
        selection_mode="multi-row",
        selection_default={"selection": {"rows": rows}},
    )


def _ticked_rows(state: Any) -> list[int]:
    return sorted(state.get("selection", {}).get("rows", []))


def _shortlist_field(results: Results) -> None:
    problem, store = results.problem, results.store
    chosen = list(map(problem.describe, store.choices.shortlist))
    bound(
        st.multiselect,
        "Shortlist",
        "shortlist",
        chosen,
        lambda texts: store.change_choices(shortlist=list(dict.fromkeys(map(problem.read_design, texts)))),
        options=list(dict.fromkeys([*map(problem.describe, results.front), *chosen])),
        accept_new_options=True,
        placeholder="Tick a row, or type any design",
    )


def _warn_of_inadequate(results: Results) -> None:
    """A design may have been typed in, or shortlisted before the problem was revised."""
    if flagged := [each for each in results.store.choices.shortlist if not results.is_shown_adequate(each)]:
        named = "; ".join(map(results.problem.describe, flagged))
        st.warning(plain(f"On the shortlist, but not shown to meet the present constraints: {named}."))


def costs_form(results: Results, choose: Callable[[Design], object]) -> None:
    problem, store = results.problem, results.store
    prices, designs = store.choices.unit_costs, results.spread_front()
    for column, name in zip(st.columns(4), problem.objectives, strict=False):
        with column:

            def save(price: float, name: str = name) -> None:
                store.change_choices(unit_costs=store.choices.unit_costs | {name: price})

            label = plain(f"{problem.label(name)}: cost of one")
            bound(
                st.number_input, label, f"cost {name}", prices.get(name, 0.0), save, step=100.0, format="%g"
            )
    if any(prices.values()):
        cheapest = results.front[int(choosing.costs(results, results.front, prices).argmin())]
        with st.container(horizontal=True, vertical_alignment="center"):
            st.success(plain(f"The cheapest design on the front is {problem.describe(cheapest)}."))
            is_listed = cheapest in store.choices.shortlist
            st.button("Choose it", on_click=events.on_click(choose, cheapest), disabled=is_listed)
        designs = [each for each in results.front if each in designs or each == cheapest]
    st.dataframe(choosing.trades(results, designs, prices), hide_index=True)


def attrition_form(results: Results, designs: Sequence[Design]) -> None:
    problem, store = results.problem, results.store
    choices = store.choices
    counts = [name for name, each in problem.parameters.items() if each.type == "integer"]
    inflated = [name for name in choices.attrition_parameters if name in counts]
    if not choices.attrition:
        inflated = inflated or choosing.likely_participant_counts(problem)

    def save_rate(rate: float) -> None:
        store.change_choices(attrition=rate / 100, attrition_parameters=inflated)

    left, right = st.columns([1, 2])
    with left:
        bound(
            st.number_input,
            "Expected attrition (%)",
            "attrition",
            round(100 * choices.attrition, 8),
            save_rate,
            min_value=0.0,
            max_value=90.0,
            step=5.0,
            format="%g",
        )
    with right:
        bound(
            st.multiselect,
            "Raise these counts",
            "inflated",
            inflated,
            lambda names: store.change_choices(attrition_parameters=names),
            options=counts,
            format_func=problem.label,
        )
    if choosing.simulates_dropout(problem):
        st.warning("This simulator already includes dropout. Allow here only for losses beyond that.")
    if choices.attrition and not inflated:
        st.warning("Choose which counts to raise.")
    elif choices.attrition:
        st.dataframe(
            as_text(choosing.attrition_table(problem, designs or choices.shortlist, choices)),
            hide_index=True,
        )
