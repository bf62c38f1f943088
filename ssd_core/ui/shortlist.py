"""Choosing designs: by point, by row or by name; and what they cost and must recruit."""

from collections.abc import Sequence

import streamlit as st

from ssd_core.problem.model import Design
from ssd_core.report import choosing
from ssd_core.report.tables import as_text, readable_table
from ssd_core.study.results import Results
from ssd_core.study.storage.store import Store
from ssd_core.ui import navigation, session
from ssd_core.ui.forms.fields import bound
from ssd_core.ui.text import plain


def required(results: Results, purpose: str) -> list[Design]:
    if not (shortlist := results.store.choices.shortlist):
        navigation.dead_end(f"Shortlist one or more designs first. {purpose}", "Choose designs", "designs")
    return shortlist


def toggle(store: Store, design: Design) -> None:
    shortlist = store.choices.shortlist
    store.change_choices(
        shortlist=[each for each in shortlist if each != design]
        if design in shortlist
        else [*shortlist, design]
    )


def selectable_table(results: Results, designs: Sequence[Design]) -> None:
    store, key = results.store, f"rows {hash(tuple(designs))}"

    def select() -> None:
        ticked = [designs[row] for row in st.session_state[key]["selection"]["rows"]]
        kept = [each for each in store.choices.shortlist if each in ticked or each not in designs]
        store.change_choices(shortlist=list(dict.fromkeys([*kept, *ticked])))

    shortlist = store.choices.shortlist
    rows = [row for row, design in enumerate(designs) if design in shortlist]
    if sorted(st.session_state.get(key, {}).get("selection", {}).get("rows", [])) != rows:
        st.session_state[key] = {"selection": {"rows": rows}}
    table = readable_table(results, designs)
    st.dataframe(
        table,
        hide_index=True,
        height=400,
        key=key,
        on_select=session.callback(select),
        selection_mode="multi-row",
    )


def shortlist_field(results: Results) -> None:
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
        placeholder="Click a point, tick a row, or type any design",
    )


def warn_of_inadequate(results: Results) -> None:
    """A design may have been typed in, or shortlisted before the problem was revised."""
    if flagged := [each for each in results.store.choices.shortlist if not results.is_shown_adequate(each)]:
        named = "; ".join(map(results.problem.describe, flagged))
        st.warning(plain(f"On the shortlist, but not shown to meet the present constraints: {named}."))


def costs_form(results: Results, designs: Sequence[Design]) -> None:
    problem, store = results.problem, results.store
    prices = store.choices.unit_costs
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
            st.button("Shortlist it", on_click=session.callback(toggle, store, cheapest), disabled=is_listed)
        designs = [each for each in results.front if each in designs or each == cheapest]
    st.dataframe(choosing.trades(results, designs, prices), hide_index=True)


def attrition_form(results: Results) -> None:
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
            as_text(choosing.attrition_table(problem, choices.shortlist or results.spread_front(), choices)),
            hide_index=True,
        )
