"""Trials for a reviewer to analyse in R."""

import streamlit as st

from ssd_core.problem.effect import power_hypothesis
from ssd_core.problem.model import Design
from ssd_core.problem.priors import at_quantile
from ssd_core.study.many_trials import MAX_ROWS_ZIPPED, zipped_trials
from ssd_core.study.results import Results
from ssd_core.trial.export.trials import rows_in_each
from ssd_core.ui.download import download_button

_TRIALS = 500


def trials_download(results: Results, design: Design) -> None:
    problem, trial = results.problem, results.problem.simulator.trial
    if trial is None:
        return
    with st.expander("Check the power in R"):
        names = list(problem.hypotheses)
        hypothesis = power_hypothesis(problem)
        if len(names) > 1:
            hypothesis = st.selectbox("Under the hypothesis", names, names.index(hypothesis))
        arguments, seed = at_quantile(problem.arguments(design, hypothesis)), results.settings.seed
        most = max(MAX_ROWS_ZIPPED // rows_in_each(trial.plan(arguments)), 1)
        count = st.number_input("Simulated trials", 1, most, min(_TRIALS, most), 100)
        download_button(
            "Trials and R script",
            lambda: zipped_trials(trial, arguments, seed, count),
            "trials.zip",
            width="stretch",
        )
        medians = " Each prior is held at its median." if problem.has_priors else ""
        st.caption(
            f"The script analyses each trial, applies the decision rule, and prints the power.{medians}"
        )
