"""Help to choose among designs: costs, trades, attrition, and what to try when one falls short."""

import math
from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np
import pandas as pd

from ssd_core.inputs.wording import number
from ssd_core.problem.model import Design, Problem
from ssd_core.report.tables import distinct_headings, objective_text
from ssd_core.study.columns import design_columns
from ssd_core.study.confirmation import Status
from ssd_core.study.results import Results
from ssd_core.study.storage.records import Choices


def default_choice(results: Results) -> list[Design]:
    """The shortlist; failing that, whatever was simulated afresh: by status, then best objectives first."""

    def rank(design: Design) -> tuple[float, ...]:
        confirmation = results.confirmations[design]
        values = design_columns(results.problem, [design])
        objectives = [
            (-1 if objective.maximise else 1)
            * (values[name][0] if objective.formula else confirmation.measured(name).estimate)
            for name, objective in results.problem.objectives.items()
        ]
        return get_args(Status).index(confirmation.status), *np.nan_to_num(objectives, nan=np.inf)

    return results.store.choices.shortlist or sorted(results.confirmations, key=rank)


def costs(results: Results, designs: Sequence[Design], unit_costs: Mapping[str, float]) -> np.ndarray:
    """A price for each unit of each objective."""
    prices = [unit_costs.get(name, 0.0) for name in results.problem.objectives]
    return results.objective_values(designs) @ prices


def trades(results: Results, designs: Sequence[Design], unit_costs: Mapping[str, float]) -> pd.DataFrame:
    """What each step from one design to the next gains and gives up."""
    problem, values = results.problem, results.objectives(designs)
    steps = []
    for step in np.diff(values, axis=0):
        parts = [
            f"{problem.label(name)} {'+' if (change > 0) != objective.maximise else '-'}"
            f"{objective_text(results, name, abs(change)).lstrip('-')}"
            for (name, objective), change in zip(problem.objectives.items(), step, strict=True)
            if change
        ]
        steps.append("; ".join(parts))
    table = pd.DataFrame(
        {
            "Design": list(map(problem.describe, designs)),
            "Step from the row above": ["", *steps][: len(designs)],
        }
    )
    if any(unit_costs.values()):
        totals = costs(results, designs, unit_costs)
        table["Cost"] = [number(total, 6) for total in totals]
        table["Above the cheapest"] = [number(total, 6) for total in totals - totals.min(initial=np.inf)]
    return table


def recruited(problem: Problem, design: Design, choices: Choices) -> Design:
    """The design with each count of participants raised to allow for attrition."""
    return tuple(
        float(math.ceil(round(value / (1 - choices.attrition), 9)))
        if name in choices.attrition_parameters
        else value
        for name, value in zip(problem.parameters, design, strict=True)
    )


def attrition_table(problem: Problem, designs: Sequence[Design], choices: Choices) -> pd.DataFrame:
    """Numbers analysed and recruited, for each parameter and objective that attrition changes."""
    analysed = design_columns(problem, designs)
    inflated = design_columns(problem, [recruited(problem, design, choices) for design in designs])
    columns: list[tuple[str, object]] = [("Design", list(map(problem.describe, designs)))]
    for name in analysed:
        if name not in problem.simulated and not np.array_equal(analysed[name], inflated[name]):
            label = problem.label(name)
            columns += [(f"{label}, analysed", analysed[name]), (f"{label}, recruited", inflated[name])]
    return pd.DataFrame(distinct_headings(columns))


def likely_participant_counts(problem: Problem) -> list[str]:
    counts = [name for name, each in problem.parameters.items() if each.type == "integer"]
    labelled = [
        name
        for name in counts
        if any(word in problem.label(name).lower() for word in ("participant", "patient"))
    ]
    return labelled or [name for name in counts if name.lower().rstrip("0123456789") in ("n", "m")]


def simulates_dropout(problem: Problem) -> bool:
    values = problem.given(next(iter(problem.hypotheses)))
    return any(
        value for name, value in values.items() if "dropout" in name.lower() or "attrition" in name.lower()
    )
