"""The budget, and the settings that few people need to touch."""

from typing import Any

import streamlit as st

from ssd_core.problem.schema import MAX_BUDGET
from ssd_core.problem.wording import duration
from ssd_core.search.methods import METHODS
from ssd_core.study.jobs.dry_run import DryRun
from ssd_core.study.settings import MAX_DESIGNS_PER_ROUND, MAX_SEED
from ssd_core.study.storage import home
from ssd_core.study.storage.store import Store
from ssd_core.ui.forms.fields import bound, optional_number

_METHOD_HELP = (
    "Adaptive finds the smallest trials. Published is the method as Wilson and colleagues describe it, "
    "and fixed is their comparator: 50 designs with equal simulations. Use those two only to compare."
)


def budget_field(store: Store, dry_run: DryRun | None, disabled: bool) -> int:
    """Shows the budget, and returns it: the user's own, or else the proposed one."""
    workers = home.preferences().machine().worker_count
    proposed = dry_run.proposed_budget(store.problem, workers) if dry_run else store.problem.default_budget
    budget = store.settings.budget or proposed
    explanation = (
        "More simulations narrow the margin kept for uncertainty, and so find smaller trials. You can "
        "add more later."
    )
    _setting(
        store,
        st.number_input,
        "Simulation budget",
        "budget",
        budget,
        min_value=1,
        max_value=MAX_BUDGET,
        step=1000,
        help=explanation,
        disabled=disabled,
    )
    if dry_run:
        text = (
            f"Proposed: {proposed:,}, which should take about "
            f"{duration(dry_run.seconds_for(proposed, workers))}."
        )
        if budget != proposed:
            text += f" Yours: about {duration(dry_run.seconds_for(budget, workers))}."
        st.caption(text)
    return budget


def advanced_form(store: Store, disabled: bool) -> None:
    settings = store.settings

    def setting(widget: Any, label: str, name: str, **options: Any) -> None:
        _setting(store, widget, label, name, getattr(settings, name), disabled=disabled, **options)

    setting(st.selectbox, "Method", "method", options=METHODS, help=_METHOD_HELP)
    setting(
        st.number_input,
        "Seed",
        "seed",
        min_value=0,
        max_value=MAX_SEED,
        help="The same seed gives the same designs.",
    )
    optional_number(
        "Stop searching after (seconds)",
        "time limit",
        settings.time_limit,
        lambda new: store.change_settings(time_limit=new),
        placeholder="no limit",
        disabled=disabled,
    )
    setting(st.toggle, "Stop when the front stops improving", "stop_when_settled")
    setting(
        st.toggle,
        "Pause at a large surprise",
        "pause_on_surprise",
        help="When new simulations are far from what was predicted.",
    )
    setting(
        st.number_input,
        "Designs in each round",
        "designs_per_round",
        min_value=1,
        max_value=MAX_DESIGNS_PER_ROUND,
        help="Raise it to keep a cluster busy.",
    )
    setting(
        st.number_input,
        "Time limit for one simulation (seconds)",
        "simulation_seconds",
        min_value=0.001,
        step=10.0,
        format="%g",
    )
    setting(
        st.number_input,
        "Memory limit for one worker (MB)",
        "simulation_megabytes",
        min_value=1.0,
        step=500.0,
        format="%g",
    )


def _setting(store: Store, widget: Any, label: str, name: str, value: Any, **options: Any) -> None:
    bound(
        widget,
        label,
        f"setting {store.path.stem} {name}",
        value,
        lambda new: store.change_settings(**{name: new}),
        **options,
    )
