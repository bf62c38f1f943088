"""Tables for files, with plain column names, and for people, with labels and percentages."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ssd_core.inputs.wording import amount, number, with_interval
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.priors import is_prior, prior_of
from ssd_core.problem.schema import DEFAULT_CONFIDENCE
from ssd_core.report.verdict import status_words
from ssd_core.search.observations import Aim
from ssd_core.simulation.batches import CONFIRMATION, REQUESTED
from ssd_core.study.columns import design_columns, interval_columns
from ssd_core.study.confirmation import Confirmation, measure
from ssd_core.study.ledger import EVIDENCE
from ssd_core.study.results import Results

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Excel needs a byte-order mark to read UTF-8. Plain ASCII goes without, as R would trip on it."""
    text = table.map(_inert).rename(columns=_inert).to_csv(index=False, lineterminator="\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def estimates_table(results: Results) -> pd.DataFrame:
    """Every direct estimate under the present assumptions: a row for each design, hypothesis and output."""
    problem = results.problem
    aims = {problem.quantity(measure): Aim.of(problem, name) for name, measure in problem.simulated.items()}
    designs, facts, intervals = [], [], []
    for source in (*EVIDENCE, CONFIRMATION):
        for estimate in results.ledger.estimates_from(source):
            for output, tally in estimate.tallies.items():
                aim = aims.get((output, estimate.hypothesis), Aim(1, None, DEFAULT_CONFIDENCE))  # type: ignore[call-overload]
                designs.append(estimate.design)
                facts.append((estimate.hypothesis, source, output, tally.simulations, tally.failures))
                intervals.append(measure(estimate, output, aim)[:3])
    parts = [
        pd.DataFrame(design_columns(problem, designs))[list(problem.parameters)],
        pd.DataFrame(facts, columns=["hypothesis", "source", "output", "simulations", "failures"]),
        pd.DataFrame(interval_columns("estimate", np.array(intervals).reshape(-1, 3))),
    ]
    return pd.concat(parts, axis=1)


def requested_table(results: Results) -> pd.DataFrame:
    """What the designs that the user asked for gave, from their own simulations."""
    problem, estimates = results.problem, results.ledger.estimates_from(REQUESTED)
    rows = []
    for design in dict.fromkeys(estimate.design for estimate in estimates):
        own = Confirmation(
            problem, design, {each.hypothesis: each for each in estimates if each.design == design}
        )
        measured = {problem.label(name): own.measured(name) for name in problem.simulated}
        cells = {label: with_interval(each[:3], each.is_rate) for label, each in measured.items()}
        rows.append({"Design": problem.describe(design), "Simulations": own.simulations, **cells})
    return pd.DataFrame(rows)


def assumptions_table(problem: Problem) -> pd.DataFrame:
    given = {hypothesis: problem.given(hypothesis) for hypothesis in problem.hypotheses}
    names = dict.fromkeys(name for values in given.values() for name in values)
    rows = [
        [problem.label(name), name, *(_plain(each.get(name, "")) for each in given.values())]
        for name in names
    ]
    return pd.DataFrame(rows, columns=["Assumption", "Name", *(f"Under {name}" for name in given)])


def readable_table(results: Results, designs: Sequence[Design], confirmed: bool = True) -> pd.DataFrame:
    """Each estimate is one cell, under a heading that says where it comes from."""
    problem = results.problem
    plain = design_columns(problem, designs)
    columns: list[tuple[str, Any]] = [
        (problem.label(name), values)
        for name, values in plain.items()
        if name not in problem.simulated and not repeats_a_parameter(problem, name)
    ]
    for name in problem.simulated:
        cells = [with_interval(row, results.is_rate(name)) for row in results.intervals(name, designs)]
        columns.append((f"{problem.label(name)}: search estimate", cells))
    confirmations = [results.confirmations.get(design) for design in designs]
    if confirmed and any(confirmations):
        for name in problem.simulated:
            measured = [each.measured(name) if each else None for each in confirmations]
            cells = [with_interval(each[:3], each.is_rate) if each else "" for each in measured]
            columns.append((f"{problem.label(name)}: fresh simulations", cells))
        columns.append(("Status", [status_words(results, design) for design in designs]))
    return pd.DataFrame(distinct_headings(columns))


def objective_text(results: Results, name: str, signed_value: float) -> str:
    return amount(
        -signed_value if results.problem.objectives[name].maximise else signed_value, results.is_rate(name)
    )


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(lambda cell: cell if isinstance(cell, str) else number(cell, 6))


def distinct_headings(columns: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for heading, cells in columns:
        while heading in named:
            heading += " "
        named[heading] = cells
    return named


def repeats_a_parameter(problem: Problem, name: str) -> bool:
    """Whether an objective is just one of the parameters."""
    return name not in problem.parameters and problem.objectives[name].formula in problem.parameters


def _plain(value: Any) -> Any:
    if is_prior(value):
        return str(prior_of(value))
    return value if type(value) in (int, float, str) else str(value).lower()


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
