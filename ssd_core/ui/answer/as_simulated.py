"""What the trial states, beside what is measured in its simulated data."""

import streamlit as st

from ssd_core.problem.effect import power_hypothesis
from ssd_core.problem.model import Design, Problem
from ssd_core.report.as_simulated import findings, readable_claims, readable_defaults
from ssd_core.study.as_simulated import description_at
from ssd_core.ui.text import plain


def as_simulated_view(problem: Problem, design: Design) -> None:
    names = list(problem.hypotheses)
    hypothesis = power_hypothesis(problem)
    if len(names) > 1:
        hypothesis = st.selectbox("Under the hypothesis", names, names.index(hypothesis), width=260)
    table = description_at(problem, design, hypothesis)
    (st.markdown if table.agrees.all() else st.error)(plain(" ".join(findings(table))))
    st.dataframe(readable_claims(table), hide_index=True, height="content")
    if len(defaults := readable_defaults(table)):
        st.markdown("**Defaults that took effect**")
        st.dataframe(defaults, hide_index=True, height="content")
