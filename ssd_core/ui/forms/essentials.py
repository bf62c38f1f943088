"""What every question needs: what to find, the target power, the level, the assumptions and the design."""

import re
from functools import partial
from typing import Any

import streamlit as st

from ssd_core.drafting.composing.composer import composing, table_of
from ssd_core.drafting.drafts import Editor
from ssd_core.drafting.goals import Find, answer_to, change_goal, effect_candidates, goal_of, solvable
from ssd_core.inputs.errors import TrialfrontError
from ssd_core.problem.hypotheses import level_argument
from ssd_core.problem.model import Problem
from ssd_core.study.storage.store import Store
from ssd_core.trial.keys.tests import Test
from ssd_core.ui.forms import assumptions
from ssd_core.ui.forms.fields import WIDE, Form, row
from ssd_core.ui.forms.measures import limit_field, limit_sides
from ssd_core.ui.forms.trial_fields import number_field
from ssd_core.ui.forms.typed import as_typed, read_allocation, read_number
from ssd_core.ui.text import plain

_FINDS: dict[Find, str] = {
    "size": "Sample size",
    "power": "Power",
    "effect": "Detectable effect",
    "trade_off": "Trade-off",
}
_LEVEL_OF_A_P_VALUE = re.compile(r"(.+<=?\s*)([\d.]+(?:e-\d+)?)\s*")
_ANY = "whichever is best"


def find_field(form: Form) -> None:
    form.control(
        st.segmented_control,
        "What to find",
        ("find",),
        goal_of(form.store).find,
        partial(_change_find, form.store),
        options=list(_FINDS),
        format_func=_FINDS.get,
        required=True,
        label_visibility="collapsed",
    )


def essentials_form(form: Form) -> None:
    with row():
        _target_fields(form)
        shown_as_level = _level_fields(form)
        if "trial" in form.editor.table:
            _allocation_field(form)
    main, others = assumptions.in_order(form.editor, leave_out=shown_as_level)
    with row():
        for name in main:
            assumptions.assumption_field(form, name)
        if "trial" in form.editor.table and not table_of(form.editor).has("dropout"):
            number_field(form, ("dropout", "share"), alias="first", placeholder="none")
    if goal_of(form.store).find != "trade_off" and form.store.has_problem:
        with row():
            _design_fields(form, form.store.problem)
    if others:
        with st.expander("More assumptions"), row():
            for name in others:
                assumptions.assumption_field(form, name)
    for name in form.editor.section("constraints"):
        if "output" in form.editor.section("constraints", name):
            form.mistakes("constraints", name, about=_limit_label(form, name))
    for name in [*shown_as_level, *main, *others]:
        assumptions.show_mistakes(form, name)


def _change_find(store: Store, find: Find) -> None:
    """The design that was found is the first one to ask the power of."""
    answer = answer_to(store, store.problem) if store.has_problem else None
    found = answer.design or {} if answer and find in ("power", "effect") else {}
    change_goal(store, find=find, values=goal_of(store).values | found)


def _limit_label(form: Form, name: str) -> str:
    label = form.editor.get("constraints", name, "label") or name.replace("_", " ").capitalize()
    if name == form.editor.target and label.lower() in ("power", "assurance"):
        has_prior = any(isinstance(form.editor.value_of(each), dict) for each in form.editor.declared)
        return "Target assurance" if has_prior else f"Target {label.lower()}"
    return f"{label}, {limit_sides(form, name)[0].replace('_', ' ')}"


def _target_fields(form: Form) -> None:
    for name, constraint in form.editor.section("constraints").items():
        if "output" in constraint:
            limit_field(form, _limit_label(form, name), name, limit_sides(form, name)[0], alias="first")


def _level_fields(form: Form) -> list[str]:
    """Returns the assumptions that it shows."""
    editor = form.editor
    if "trial" in editor.table:
        return _level_of_tests(form)
    for name, formula in editor.section("outputs").items():
        if match := _LEVEL_OF_A_P_VALUE.fullmatch(formula):

            def change(editor: Editor, level: Any, name: str = name, start: str = match[1]) -> None:
                editor.put(("outputs", name), f"{start}{as_typed(level)}")

            form.typed("Significance level", ("level",), float(match[2]), change, as_percent=True)
            return []
    name = level_argument(form.store.problem) if form.store.has_problem else ""
    if not name or name in editor.section("design"):
        return []
    assumptions.assumption_field(form, name, label="Significance level", as_percent=True)
    return [name]


def _level_of_tests(form: Form) -> list[str]:
    trial = table_of(form.editor)
    tests = {name: trial.get("tests", name) for name in trial.names("tests")}
    tests = {name: test for name, test in tests.items() if "posterior" not in test}
    levels = {str(test.get("level")) for test in tests.values()}
    if len(levels) != 1 or levels <= form.editor.section("design").keys():
        return []
    first = Test.model_construct(**next(iter(tests.values())))
    is_named = isinstance(first.level, str) and form.editor.place_of(first.level) is not None
    level = form.editor.value_of(first.level) if is_named else first.level or first.default_level

    def change(editor: Editor, value: Any) -> None:
        with composing(editor) as composer:
            places = [("tests", name, "level") for name in tests]
            composer.set(places[0], value)
            for place in places[1:]:
                composer.trial.put(place, composer.trial.get(*places[0]))

    sides = (
        "each of two tests"
        if first.aim == "equivalence"
        else "one-sided"
        if first.tails == 1
        else "two-sided"
    )
    explanation = "Choose one or two sides under Analysis."
    form.typed(f"Significance level ({sides})", ("level",), level, change, as_percent=True, help=explanation)
    return [first.level] if is_named else []


def _allocation_field(form: Form) -> None:
    trial = table_of(form.editor)
    if trial.has("schedule") or len(trial.arms) < 2 or isinstance(trial.get("size"), list):
        return
    stated = trial.get("allocation")
    multiples = stated if isinstance(stated, list) else [1] * len(trial.arms)

    def change(editor: Editor, typed: str) -> None:
        with composing(editor) as composer:
            composer.set(("allocation",), read_allocation(typed, len(composer.trial.arms)))

    shown, order = ":".join(map(as_typed, multiples)), plain(" : ".join(trial.arms))
    form.field(st.text_input, "Allocation", ("allocation",), shown, change, help=order)


def _design_fields(form: Form, problem: Problem) -> None:
    goal, store = goal_of(form.store), form.store
    solved = goal.solved(problem) if goal.find == "size" else None
    for name, parameter in problem.parameters.items():
        if name == solved:
            continue
        value, save, label = goal.value_of(problem, name), partial(_hold, store, name), problem.label(name)
        if parameter.values:
            choices = [*parameter.values, *([_ANY] if goal.find == "size" or value is None else [])]
            form.control(
                st.selectbox, label, ("held", name), _ANY if value is None else value, save, options=choices
            )
            continue
        explanation = "Leave it blank to have the search choose it." if goal.find == "size" else None
        hint = _ANY if goal.find == "size" else "needed"
        form.control(
            st.text_input, label, ("held", name), as_typed(value), save, placeholder=hint, help=explanation
        )
    counts = [name for name in solvable(problem) if problem.parameters[name].type == "integer"]
    if solved and len(counts) > 1:
        options = list(dict.fromkeys([*counts, solved]))
        save = partial(_solve_for, form)
        form.control(
            st.selectbox,
            "Solve for",
            ("solve",),
            solved,
            save,
            options=options,
            format_func=problem.label,
            width=WIDE,
        )
    if goal.find == "effect" and len(names := effect_candidates(problem)) > 1:
        form.control(
            st.selectbox,
            "The effect to find",
            ("effect",),
            goal.effect_name(problem),
            lambda name: change_goal(store, effect=name),
            options=names,
            format_func=problem.label,
        )


def _hold(store: Store, name: str, typed: Any) -> None:
    problem = store.problem
    value = None if typed == _ANY else typed if problem.parameters[name].values else read_number(typed)
    if value is not None:
        try:
            problem.coded({name: value})
        except TrialfrontError as error:
            raise type(error)(f"{problem.label(name)} was not changed. {error}") from None
    change_goal(store, values=goal_of(store).values | {name: value})


def _solve_for(form: Form, name: str) -> None:
    answer = answer_to(form.store, form.store.problem)
    found = answer.design or {} if answer else {}
    change_goal(form.store, solve_for=name, values=goal_of(form.store).values | found)
    form.apply(lambda editor, _: editor.open_bounds(name))
