"""Tables that go into an application as they are: labels for headers, rounded, with one column of power."""

import math
from collections.abc import Sequence

import pandas as pd

from ssd_core.inputs.wording import percent, with_interval
from ssd_core.problem.effect import power_name
from ssd_core.problem.hypotheses import level_argument
from ssd_core.problem.model import Design, Problem
from ssd_core.report.described import alternative, coded_built_in
from ssd_core.report.prose.echo import echo
from ssd_core.report.prose.labels import label_of, value_text
from ssd_core.report.prose.size import headline_size
from ssd_core.report.scenario_notes import solved_text
from ssd_core.report.tables import distinct_headings, repeats_a_parameter
from ssd_core.report.verdict import status_at
from ssd_core.scripts.simulator import UNDER_NULL
from ssd_core.study.columns import design_columns
from ssd_core.study.grid_tables import scenarios_table
from ssd_core.study.results import Results
from ssd_core.study.scenarios import ScenarioResults
from ssd_core.trial.words.phrases import capitalised, figure, plain

_SWITCHED_OFF = (0, 1, "unstated")  # a built-in's defaults that add nothing to the trial
_STATUSES = {
    "confirmed": "Confirmed",
    "inconclusive": "Not confirmed: too near a limit",
    "fails": "Not adequate",
    None: "Not confirmed: the search's estimate",
}


def heading(problem: Problem, name: str) -> str:
    label = label_of(problem, name)
    return label if label == name and len(name) <= 2 else capitalised(label)


def paste_table(results: Results, designs: Sequence[Design]) -> pd.DataFrame:
    """Each estimate is from fresh simulations if there are any, and the last column says whether it is."""
    problem, values = results.problem, design_columns(results.problem, designs)
    columns = [
        (heading(problem, name), [_cell(each) for each in values[name]])
        for name in values
        if name not in problem.simulated and not repeats_a_parameter(problem, name)
    ]
    if problem.simulator.trial and any(problem.label(name) == name for name in problem.parameters):
        columns.insert(0, ("Size", [headline_size(problem, design) for design in designs]))
    interval = "Monte Carlo interval" if set(designs) <= set(results.confirmations) else "interval"
    quantities = {problem.quantity(problem.simulated[name]): name for name in problem.simulated}
    for name in problem.simulated:
        if (
            name in problem.simulated_constraints
            or quantities[problem.quantity(problem.simulated[name])] == name
        ):
            worst = ", worst case" if problem.range_of(name) else ""
            cells = [_estimate(results, name, design) for design in designs]
            columns.append((f"{heading(problem, name)}{worst} ({interval})", cells))
    columns.append(("Status", [status_text(results, design) for design in designs]))
    return pd.DataFrame(distinct_headings(columns))


def status_text(results: Results, design: Design) -> str:
    if results.validity_warnings:
        return "Do not use: see the warnings"
    if results.misstatement(design):
        return "Not confirmed: the simulated trial is not the one stated"
    return results.with_inflation(_STATUSES[status_at(results, design)], design)


def _assumed(problem: Problem) -> dict[str, str]:
    """Under the alternative, by name. Features that are left switched off are left out."""
    hypothesis = alternative(problem)
    stated = {name for values in (problem.spec.assumptions, *problem.hypotheses.values()) for name in values}
    is_built_in = bool(coded_built_in(problem.simulator))
    texts = {
        name: value_text(value)
        for name, value in problem.given(hypothesis).items()
        if name != UNDER_NULL
        and (name in stated or not is_built_in or name == "sd" or value not in _SWITCHED_OFF)
    }
    for name, (low, high) in problem.range_of(power_name(problem)).items():
        texts[name] = f"{figure(low)} to {figure(high)}"
    if (level := level_argument(problem)) in texts and is_built_in:
        is_halved = problem.given(hypothesis).get("margin")  # the argument is the two-sided level even then
        texts[level] += " two-sided (half of that, one-sided)" if is_halved else ""
    return texts


def assumed_values(problem: Problem) -> dict[str, str]:
    """By heading."""
    return distinct_headings([(heading(problem, name), text) for name, text in _assumed(problem).items()])


def readable_assumptions(problem: Problem) -> pd.DataFrame:
    """Another hypothesis has a column if it states other values."""
    assumed, given = _assumed(problem), problem.given(alternative(problem))
    columns = [
        ("Assumption", [heading(problem, name) for name in assumed]),
        ("Value", list(assumed.values())),
    ]
    for hypothesis in problem.hypotheses:
        other = problem.given(hypothesis)
        cells = [
            value_text(other[name]) if other.get(name, given.get(name)) != given.get(name) else ""
            for name in assumed
        ]
        if any(cells) and not other.get(UNDER_NULL):
            columns.append((f"Under {plain(hypothesis)}, if different", cells))
    return pd.DataFrame(distinct_headings(columns))


def with_assumptions(results: Results, designs: Sequence[Design]) -> pd.DataFrame:
    """For a CSV file, which has no caption to hold them."""
    table = paste_table(results, designs)
    assumed = [(label, [text] * len(table)) for label, text in assumed_values(results.problem).items()]
    if results.problem.simulator.trial:  # its values need not be named assumptions
        assumed.append(("Trial", [echo(results.problem)] * len(table)))
    return pd.DataFrame(distinct_headings([*table.items(), *assumed]))


def readable_scenarios(result: ScenarioResults) -> pd.DataFrame:
    problem, test, table = result.power.problem, result.scenarios.test, scenarios_table(result)
    columns = [(heading(problem, name), list(map(figure, table[name]))) for name in test.axes]
    needed = [
        each.removesuffix("_needed") for each in table if each.endswith("_needed") and each not in test.axes
    ]
    for name in needed:
        if not repeats_a_parameter(problem, name):
            cells = ["none confirmed" if pd.isna(each) else _cell(each) for each in table[f"{name}_needed"]]
            columns.append((f"{heading(problem, name)}: needed", cells))
    power = [with_interval(row, result.power.is_rate) for row in result.power.intervals.reshape(-1, 3)]
    columns.append((f"{heading(problem, test.name)} of the proposed design", power))
    return pd.DataFrame(distinct_headings(columns))


def scenarios_caption(result: ScenarioResults) -> str:
    problem, test = result.power.problem, result.scenarios.test
    constraint = problem.simulated_constraints.get(test.name)
    target = f" for {percent(constraint.limit)}" if constraint and result.power.is_rate else ""
    return (
        f"Scenarios: the size needed{target}, and what the proposed design gives (with its Monte Carlo "
        f"interval, from {test.simulations:,} simulations each). Each size is confirmed, and may be about "
        f"{percent(result.scenarios.precision)} above the least that would do. {solved_text(result)}"
    ).strip()


def _cell(value: object) -> str:
    return figure(value, 4) if isinstance(value, float) else value_text(value)


def _estimate(results: Results, name: str, design: Design) -> str:
    if confirmation := results.confirmations.get(design):
        measured = confirmation.measured(name)
        return with_interval(measured[:3], measured.is_rate)
    row = results.intervals(name, [design])[0] if results.is_covered(design) else [math.nan] * 3
    return with_interval(row, results.is_rate(name))
