"""What if an assumption is wrong: the table of scenarios, and power across a range."""

import streamlit as st

from ssd_core.drafting.drafts import Editor
from ssd_core.drafting.goals import goal_of
from ssd_core.inputs.errors import InputError
from ssd_core.problem.effect import power_name
from ssd_core.problem.model import Design
from ssd_core.problem.schema import MAX_BUDGET
from ssd_core.problem.sizing import sizes_of
from ssd_core.report.paste_tables import readable_scenarios, scenarios_caption
from ssd_core.report.scenario_notes import unmet_texts
from ssd_core.report.sensitivity import stress_figure, stress_text
from ssd_core.study.answers import searched_for
from ssd_core.study.jobs.background import Request
from ssd_core.study.results import Results
from ssd_core.study.scenarios import SCENARIO_PRECISION, checked_test, plan_scenarios, usual_axes
from ssd_core.study.sensitivity import MAX_POINTS, axis_values, stressable, usual_range
from ssd_core.ui import activity
from ssd_core.ui.chart import chart
from ssd_core.ui.forms.assumptions import is_share
from ssd_core.ui.forms.fields import row
from ssd_core.ui.forms.typed import as_typed, read_list, read_number
from ssd_core.ui.text import message, plain
from ssd_core.ui.viewer import Viewer


def scenarios_view(viewer: Viewer, results: Results, design: Design) -> None:
    problem, editor = results.problem, Editor.of(viewer.store.draft)
    assumed, found = stressable(problem, power_name(problem)), results.scenarios
    usual = found.scenarios.test.axes if found else usual_axes(problem, design)
    keys: dict[str, tuple[str, bool]] = {}
    searched = searched_for(viewer.store, problem, design)
    numeric = [name for name, each in problem.parameters.items() if not each.values]
    usual_sizes = sizes_of(problem, design, searched)
    shown_sizes = found.scenarios.sizes if found and found.power.design == design else usual_sizes
    sizes_key = f"scenario sizes {numeric} {shown_sizes}"

    def request() -> Request:
        axes = {
            name: _numbers(read_list(st.session_state[key], as_percent))
            for name, (key, as_percent) in keys.items()
        }
        if not axes:
            raise InputError("Choose one or two assumptions to vary.")
        precision = max(goal_of(viewer.store).precision, SCENARIO_PRECISION)
        chosen = st.session_state.get(sizes_key, usual_sizes)
        if numeric and not chosen:
            raise InputError("Choose what to solve for.")
        named = None if chosen == usual_sizes else chosen
        return Request(
            kind="scenarios", scenarios=plan_scenarios(problem, design, axes, named, precision, searched)
        )

    st.caption("The size needed, and this design's power, under other assumptions. It goes into the report.")
    with row():
        varied = st.multiselect(
            "Vary",
            list(assumed),
            [name for name in usual if name in assumed],
            problem.label,
            max_selections=2,
            width=425,
        )
        if len(numeric) > 1:
            st.multiselect(
                "Solve for",
                numeric,
                shown_sizes,
                problem.label,
                key=sizes_key,
                help="Several grow together, in this design's proportions. The others are held.",
                width=425,
            )
    with row():
        for name in varied:
            low, high = usual_range(problem, name, assumed[name])
            shown = as_typed(sorted(usual.get(name) or {low, assumed[name], high}), is_share(editor, name))
            keys[name] = f"scenario {name} {shown}", is_share(editor, name)
            st.text_input(
                plain(f"Values of {problem.label(name).lower()}"), shown, key=keys[name][0], width=240
            )
        activity.start_button(viewer, "Make the table", request)
    activity.show_trouble(viewer, "scenarios")
    if found and found.power.design == design:
        st.table(readable_scenarios(found).map(plain).rename(columns=plain), hide_index=True)
        st.caption(plain(scenarios_caption(found)))
        for text in unmet_texts(found):
            st.info(message(text), icon=":material/lightbulb:")


def sensitivity_view(viewer: Viewer, results: Results, design: Design) -> None:
    problem, editor = results.problem, Editor.of(viewer.store.draft)
    names = list(dict.fromkeys([*problem.simulated_constraints, *problem.simulated]))
    keys: dict[str, tuple[list[str], bool]] = {}

    def request() -> Request:
        axes = {}
        for each, (ends, as_percent) in keys.items():
            low, high = _numbers([read_number(st.session_state[key], as_percent) for key in ends])
            axes[each] = axis_values(problem, each, low, high, st.session_state[points])
        if not axes:
            raise InputError("Choose one or two assumptions to vary.")
        return Request(
            kind="stress", test=checked_test(problem, design, axes, st.session_state[simulations], name)
        )

    st.caption("Where this design stops being adequate, if an assumption is wrong. It goes into the report.")
    with row():
        name = (
            st.selectbox("Show", names, format_func=problem.label, width=205) if len(names) > 1 else names[0]
        )
        assumed = stressable(problem, name)
        first = [each for each in reversed(usual_axes(problem, design)) if each in assumed] or list(assumed)
        varied = st.multiselect(
            "Vary one, or two for a map", list(assumed), first[:1], problem.label, max_selections=2, width=425
        )
    with row():
        for each in varied:
            as_percent = is_share(editor, each)
            ends = [as_typed(end, as_percent) for end in usual_range(problem, each, assumed[each])]
            keys[each] = (
                [f"{word} {each} {end}" for word, end in zip(("from", "to"), ends, strict=True)],
                as_percent,
            )
            st.text_input(plain(f"{problem.label(each)}, from"), ends[0], key=keys[each][0][0], width=205)
            st.text_input("to", ends[1], key=keys[each][0][1], width=90)
        is_map = len(varied) > 1
        points, simulations = f"stress points {is_map}", f"stress simulations {is_map}"
        st.number_input("Values of each", 2, MAX_POINTS, 6 if is_map else 9, key=points, width=110)
        st.number_input(
            "Simulations at each", 1, MAX_BUDGET, 500 if is_map else 2000, 100, key=simulations, width=140
        )
        activity.start_button(viewer, "Vary it", request)
    activity.show_trouble(viewer, "stress")
    shown = results.scenarios.scenarios.test if results.scenarios else None
    for result in reversed(results.stress_results):
        if result.design == design and not result.test.is_curve and result.test != shown:
            st.markdown(plain(stress_text(result)))
            chart(stress_figure(result), f"stress {hash((result.test.name, *result.test.axes))}", height=340)


def _numbers(values: list[object]) -> list[float]:
    if not values or not all(isinstance(each, int | float) for each in values):
        raise InputError("Give numbers to vary the assumption over, with semicolons between several.")
    return [float(each) for each in values]  # type: ignore[arg-type]
