import streamlit as st

from ssd_core.report.figures.front import fronts_figure
from ssd_core.study.messages import changes
from ssd_core.ui import navigation, session
from ssd_core.ui.chart import chart
from ssd_core.ui.text import plain
from ssd_core.ui.viewer import viewer_of

st.title("Compare studies", anchor=False)
names = {entry.path: entry.name for entry in session.catalogue().entries() if entry.simulations}
if len(names) < 2:
    explanation = (
        "Comparing needs two searched studies. Duplicate a saved study, change an assumption, and "
        "search again."
    )
    navigation.dead_end(explanation, "Go to Start", "start")
paths = st.multiselect("Studies", list(names), list(names)[:2], names.__getitem__, max_selections=6)
fronts = {f"{number}. {names[path]}": viewer_of(path).results() for number, path in enumerate(paths, start=1)}
problems = [results.problem for results in fronts.values()]
shared = [
    name
    for name in (problems[0].objectives if problems else [])
    if all(name in each.objectives for each in problems)
]
if not shared:
    st.info("Choose studies that have an objective with the same name, such as participants.")
    st.stop()
axes = (
    st.multiselect("Objectives to plot", shared, shared[:2], problems[0].label, max_selections=2)
    if len(shared) > 2
    else shared
)
if axes:
    chart(fronts_figure(fronts, axes), "compare")
for label, results in fronts.items():
    differences = changes(problems[0], results.problem)
    remarks = differences if len(differences) <= 8 else ["A different problem"]
    if not results.front:
        remarks.insert(0, "No adequate design yet")
    if remarks:
        st.markdown(f"**{plain(label)}**: {plain('; '.join(remarks))}.")
