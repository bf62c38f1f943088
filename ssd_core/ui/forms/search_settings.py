"""The budget, and the settings that few people need to touch."""

from typing import Any

import streamlit as st

from ssd_core.drafting.goals import change_goal, goal_of
from ssd_core.inputs.wording import duration, percent
from ssd_core.problem.schema import MAX_BUDGET
from ssd_core.search.answer import largest_test
from ssd_core.search.methods import METHODS
from ssd_core.study.jobs.dry_run import DryRun
from ssd_core.study.settings import MAX_DESIGNS_PER_ROUND, MAX_SEED
from ssd_core.study.storage import home
from ssd_core.study.storage.store import Store
from ssd_core.ui.forms.fields import bound, optional_number

_WIDTH = 275
_LONG_WAIT = 90  # seconds
_PRECISIONS = {0.01: "Fine", 0.02: "Usual", 0.05: "Quick", 0.1: "Rough"}
_METHOD_HELP = (
    "Adaptive finds the smallest trials. Published is the method as Wilson and colleagues describe it, "
    "and fixed is their comparator: 50 designs with equal simulations. Use those two only to compare."
)


def budget_field(store: Store, disabled: bool) -> None:
    _setting(
        store,
        st.number_input,
        "Simulations to make",
        "budget",
        store.settings.budget_for(store.problem),
        min_value=1,
        max_value=MAX_BUDGET,
        step=1000,
        help="More find smaller trials. You can add more later.",
        disabled=disabled,
    )


def precision_field(store: Store, disabled: bool) -> None:
    """A coarser one gives a slightly larger trial, and never a less certain one."""
    goal = goal_of(store)
    bound(
        st.selectbox,
        "Precision",
        f"setting {store.path.stem} precision",
        goal.precision,
        lambda new: change_goal(store, precision=new),
        options=sorted({*_PRECISIONS, goal.precision}),
        format_func=lambda each: (
            f"{_PRECISIONS.get(each, 'Chosen')} precision: size to about {percent(each)}"
        ),
        label_visibility="collapsed",
        disabled=disabled,
    )


def time_needed(store: Store, dry_run: DryRun) -> str:
    goal, workers = goal_of(store), home.preferences().machine().worker_count
    is_search = goal.find == "trade_off"
    simulations = store.settings.budget_for(store.problem) if is_search else 2 * largest_test(goal.precision)
    seconds = dry_run.seconds_for(simulations, workers)
    remedy = (
        " A coarser precision is quicker, and as certain." if seconds > _LONG_WAIT and not is_search else ""
    )
    return f"That should take about {duration(seconds)}.{remedy}"


def advanced_form(store: Store, disabled: bool) -> None:
    settings = store.settings

    def setting(widget: Any, label: str, name: str, **options: Any) -> None:
        options["width"] = _WIDTH
        _setting(store, widget, label, name, getattr(settings, name), disabled=disabled, **options)

    setting(st.selectbox, "Method for a trade-off", "method", options=METHODS, help=_METHOD_HELP)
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
        width=_WIDTH,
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
