import streamlit as st

from ssd_core.problem.schema import MAX_BUDGET
from ssd_core.report.sensitivity import stress_figure, stress_text
from ssd_core.study.jobs.background import Request
from ssd_core.study.sensitivity import MAX_POINTS, StressTest, axis_values, stressable, usual_range
from ssd_core.ui import activity, navigation, session, shortlist
from ssd_core.ui.chart import chart
from ssd_core.ui.text import plain

viewer, results = session.searched_study("Stress")
problem = results.problem
chosen = shortlist.required(results, "Then see here how power holds up if an assumption is wrong.")
job = activity.watch(viewer)
with st.container():
    activity.show_trouble(viewer, "stress")
asking, showing = st.columns([1.2, 2.5], gap="medium")

with asking.container(border=True), session.explaining():
    design = st.selectbox("Design", chosen, format_func=problem.describe)
    names = list(dict.fromkeys([*problem.simulated_constraints, *problem.simulated]))
    name = st.selectbox("Show", names, format_func=problem.label) if len(names) > 1 else names[0]
    assumed = stressable(problem, name)
    varied = st.multiselect(
        "Assumptions to vary: one, or two for a map",
        list(assumed),
        list(assumed)[:1],
        problem.label,
        max_selections=2,
    )
    ranges = {}
    for assumption in varied:
        low, high = usual_range(problem, assumption, assumed[assumption])
        left, right = st.columns(2, vertical_alignment="bottom")
        ranges[assumption] = (
            left.number_input(
                plain(f"{problem.label(assumption)}, from"),
                value=low,
                format="%g",
                key=f"from {assumption} {low}",
            ),
            right.number_input("to", value=high, format="%g", key=f"to {assumption} {high}"),
        )
    left, right = st.columns(2)
    points = left.number_input("Values of each", 2, MAX_POINTS, 9 if len(varied) < 2 else 6)
    simulations = right.number_input(
        "Simulations at each", 1, MAX_BUDGET, 1000 if len(varied) < 2 else 500, 100
    )
    axes = {
        assumption: axis_values(problem, assumption, *ends, points) for assumption, ends in ranges.items()
    }
    test = StressTest(design=problem.named(design), name=name, axes=axes, simulations=simulations)
    activity.start_button(
        viewer,
        "Run the stress test",
        Request(kind="stress", test=test),
        disabled=not axes or not problem.simulator.source,
    )
    navigation.next_step("Export the report", "export", primary=False)


@st.fragment(run_every=1.5 if job else None)
def findings() -> None:
    found = [result for result in viewer.results().stress_results if result.design == design]
    if not found:
        st.info(
            "What if an assumption is wrong? Choose one and a range, to see where the design stops "
            "being adequate. The results go into the report."
        )
    for result in reversed(found):
        chart(stress_figure(result), f"stress {hash((result.test.name, *result.test.axes))}")
        st.markdown(plain(stress_text(result)))


with showing:
    findings()
