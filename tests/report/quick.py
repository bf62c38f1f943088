"""Paragraphs from a few trials that are simulated here, with no job run and nothing stored."""

import re

import numpy as np

from ssd_core.problem.estimates import pool
from ssd_core.report.described import alternative, described
from ssd_core.report.documents.statement import SizeStatement
from ssd_core.study.confirmation import Confirmation
from ssd_core.study.launch import open_for
from ssd_core.study.results import Results

NOT_PROSE = re.compile(r"[_={}]|\b(nan|inf|None|unknown|unstated|if chosen)\b|\de[-+]|\.\.| ,")


def quick_statement(problem, design, simulations, store=None):
    """A coded built-in is stood in for by its equivalent trial."""
    store = store or open_for(problem, None)
    store.revise(problem)
    results = Results(store, thorough=False)
    outputs = described(problem, design).plan.simulate(np.random.default_rng(1), simulations)
    batch = simulations, {name: np.asarray(values, float) for name, values in outputs.items()}
    hypothesis = alternative(problem)
    estimates = {hypothesis: pool(problem, design, hypothesis, [batch])}
    vars(results).update(
        confirmations={design: Confirmation(problem, design, estimates)},
        warnings=[],
        misstatement=lambda design: "",
    )
    return SizeStatement(results, store.choices)


def without_warnings(paragraph):
    return re.sub(r"\[Warning: [^\]]*\] ", "", paragraph)
