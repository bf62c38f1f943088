"""The tables of designs that a search and an answer give."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ssd_core.problem.model import Design
from ssd_core.simulation.batches import IMPORTED
from ssd_core.study.answers import Answer
from ssd_core.study.columns import count_columns, design_columns, interval_columns, worst_case_columns
from ssd_core.study.confirmation import Confirmation

if TYPE_CHECKING:
    from ssd_core.study.results import Results

UNCONFIRMED = "surrogate only"


def designs_table(results: "Results", designs: Sequence[Design]) -> pd.DataFrame:
    """The designs table, as docs/reference.md defines it."""
    problem = results.problem
    columns = design_columns(problem, designs)
    for name in problem.simulated:
        columns |= interval_columns(name, results.intervals(name, designs))
        if problem.range_of(name) and name in results.modelled:
            columns |= worst_case_columns(problem, name, [results.worst_case(name, each) for each in designs])
    columns |= count_columns(results.estimates, designs)
    if imported := results.ledger.estimates_from(IMPORTED):
        columns["simulations_imported"] = count_columns(imported, designs)["simulations"]
    confirmed = [results.confirmations.get(design) for design in designs]
    if results.confirmations:
        for name in problem.simulated:
            rows = [each.measured(name)[:3] if each else [np.nan] * 3 for each in confirmed]
            columns |= interval_columns(f"{name}_confirmed", np.array(rows))
        columns["confirmation_simulations"] = np.array(
            [each.simulations if each else 0 for each in confirmed]
        )
        columns["status"] = np.array(
            [results.with_inflation(each.status, each.design) if each else UNCONFIRMED for each in confirmed]
        )
    return pd.DataFrame(columns)


def answer_table(results: "Results", answer: Answer) -> pd.DataFrame:
    """One row, or none. The fresh simulations stand in every column, as nothing is surer."""
    problem = results.problem
    designs = [] if answer.design is None else [problem.design_from(answer.design)]
    confirmed = [results.confirmations.get(each) or Confirmation(problem, each, {}) for each in designs]
    columns = design_columns(problem, designs)
    if answer.effect:
        columns[answer.effect[0]] = np.array([answer.effect[1]])
    rows = {name: np.array([each.measured(name)[:3] for each in confirmed]) for name in problem.simulated}
    for name in problem.simulated:
        columns |= interval_columns(name, rows[name])
        columns |= worst_case_columns(problem, name, [each.worst_case(name) for each in confirmed])
    columns |= count_columns(results.estimates, designs)
    for name in problem.simulated:
        columns |= interval_columns(f"{name}_confirmed", rows[name])
    columns["confirmation_simulations"] = np.array([each.simulations for each in confirmed], int)
    columns["status"] = np.array(
        [results.with_inflation(results.status_of(answer), each) for each in designs], str
    )
    return pd.DataFrame(columns)
