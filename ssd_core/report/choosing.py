"""Help to choose among designs: costs, trades, attrition, and what to try when one falls short."""

import math
from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np
import pandas as pd
from scipy import special

from ssd_core.problem.model import Design, Problem
from ssd_core.report.tables import as_text, distinct_headings, objective_text, readable_table
from ssd_core.search.pareto import non_dominated
from ssd_core.search.space import distinct
from ssd_core.study.confirmation import Status
from ssd_core.study.records import Choices
from ssd_core.study.results import Results, design_columns
from ssd_core.study.wording import number

_MOVES = np.geomspace(0.005, 1.5, 40)  # on the log scale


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
    return results.objectives(designs) * results.appraisal.beliefs.signs @ prices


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


def side_by_side(results: Results, designs: Sequence[Design]) -> pd.DataFrame:
    table, choices = readable_table(results, designs), results.store.choices
    if any(choices.unit_costs.values()):
        table["Cost"] = costs(results, designs, choices.unit_costs)
    turned = as_text(table).T
    turned.columns = [f"Design {index}" for index in range(1, len(designs) + 1)]
    return turned.rename_axis(" ").reset_index()


def next_larger(results: Results, design: Design) -> Design | None:
    """The nearest larger design with enough margin to make up what this one's confirmation lacked."""
    beliefs, confirmation = results.appraisal.beliefs, results.confirmations[design]
    if not beliefs.ready:
        return None
    space, own = beliefs.space, results.matrix([design])
    rng = np.random.default_rng(0)
    shape = (5000, space.dimensions)
    moves = rng.choice(_MOVES, shape) * rng.choice([-1, 0, 1, 1], shape)
    nearby = space.snap(own * np.exp(moves) + np.sign(moves) * space.step)
    nearby = beliefs.admissible(distinct(np.vstack([nearby, results.appraisal.designs])))
    candidates = beliefs.assess(nearby)
    extra = candidates.objectives - results.objectives([design])
    by_formula = [objective.formula is not None for objective in results.problem.objectives.values()]
    eligible = (candidates.slack >= 0) & (extra[:, by_formula] >= 0).all(axis=1)
    eligible &= np.array([tuple(each) not in results.confirmations for each in nearby.tolist()], bool)
    for name, constraint in results.problem.simulated_constraints.items():
        if confirmation.verdict(name) != "confirmed":
            margins = constraint.direction * (
                results.appraisal.intervals(name, nearby)[:, 0] - constraint.limit
            )
            eligible &= ~(margins < _margin_to_confirm(results, design, name))
    if not len(rows := np.flatnonzero(eligible)):
        return None
    rows = rows[non_dominated(extra[rows])]
    best, worst_values = beliefs.extent
    return tuple(nearby[rows[(extra[rows] / (worst_values - best)).sum(axis=1).argmin()]].tolist())


def _margin_to_confirm(results: Results, design: Design, name: str) -> float:
    """The half-width of a like confirmation, plus whatever the search overpromised for this design."""
    constraint = results.problem.simulated_constraints[name]
    measured = results.confirmations[design].measured(name)
    half_width = (measured.high - measured.low) / 2
    if measured.is_rate:
        spread = math.sqrt(
            constraint.limit * (1 - constraint.limit) / max(results.confirmations[design].simulations, 1)
        )
        half_width = min(
            special.ndtri(constraint.confidence) * spread, min(constraint.limit, 1 - constraint.limit) / 2
        )
    optimism = constraint.direction * (results.intervals(name, [design])[0, 0] - measured.estimate)
    return half_width + max(optimism, 0) if results.is_adequate(design) else half_width
