"""Saved studies beside one another: their answers, what differs, and their fronts."""

import pandas as pd
import streamlit as st

from ssd_core.drafting.catalogue import Entry
from ssd_core.drafting.goals import goal_of
from ssd_core.inputs.errors import TrialfrontError
from ssd_core.problem.model import Problem
from ssd_core.report.answer_card import answer_in_brief
from ssd_core.report.figures.front import fronts_figure
from ssd_core.study.messages import changes
from ssd_core.study.storage.store import Store
from ssd_core.ui.chart import chart
from ssd_core.ui.text import plain
from ssd_core.ui.viewer import viewer_of

_MOST_CHANGES = 8
_LATEST = 50


def comparison(entries: list[Entry]) -> None:
    problems = {
        entry: problem for entry in entries[:_LATEST] if entry.simulations and (problem := _problem(entry))
    }
    if len(problems) < 2:
        st.info(
            "Comparing needs two studies with results. Duplicate one, change an assumption, and ask again."
        )
        return
    by_path = {entry.path: entry for entry in problems}
    alike = [entry.path for entry in _most_alike(problems)]
    paths = st.multiselect("Studies", list(by_path), alike, lambda path: by_path[path].name, max_selections=6)
    if not paths:
        st.caption("Choose the studies to set side by side.")
        return
    chosen = {f"{number}. {by_path[path].name}": path for number, path in enumerate(paths, start=1)}
    rows = []
    for label, path in chosen.items():
        differences = changes(problems[by_path[paths[0]]], problems[by_path[path]])
        remark = "; ".join(differences) if len(differences) <= _MOST_CHANGES else "A different trial"
        rows.append([label, answer_in_brief(viewer_of(path).store), remark])
    table = pd.DataFrame(rows, columns=["Study", "Answer", "How it differs from the first"])
    st.table(table.map(plain), hide_index=True)
    viewers = {label: viewer_of(path) for label, path in chosen.items()}
    fronts = {
        label: each.results() for label, each in viewers.items() if goal_of(each.store).find == "trade_off"
    }
    shared = _shared_objectives([each.problem for each in fronts.values()])
    if len(shared) > 2:
        label_of = next(iter(fronts.values())).problem.label
        shared = st.multiselect("Objectives to plot", shared, shared[:2], label_of, max_selections=2)
    if shared:
        chart(fronts_figure(fronts, shared), "compare")


def _problem(entry: Entry) -> Problem | None:
    try:
        return Store(entry.path, thoroughly=False).problem
    except TrialfrontError:
        return None


def _shared_objectives(problems: list[Problem]) -> list[str]:
    names = problems[0].objectives if problems else {}
    return [name for name in names if all(name in each.objectives for each in problems)]


def _most_alike(problems: dict[Entry, Problem]) -> list[Entry]:
    """The latest two that are versions of one question, if any are."""
    entries = list(problems)
    for at, later in enumerate(entries):
        for earlier in entries[at + 1 :]:
            first, second = problems[earlier], problems[later]
            is_same_kind = (first.parameters.keys(), first.objectives.keys()) == (
                second.parameters.keys(),
                second.objectives.keys(),
            )
            if is_same_kind and len(changes(first, second)) <= _MOST_CHANGES:
                return [later, earlier]
    return []
