"""What was asked of the search, and whose method it is."""

import pandas as pd

from ssd_core.problem.wording import limit_text, number, percent
from ssd_core.study.results import Results

CITATION = (
    "Wilson DT, Hooper R, Brown J, Farrin AJ, Walwyn REA. Efficient and flexible simulation-based "
    "sample size "
    "determination for clinical trials with multiple design parameters. Statistical Methods in Medical "
    "Research 2021; 30(3): 799-815. doi:10.1177/0962280220975790"
)


def problem_table(results: Results) -> pd.DataFrame:
    problem, rows = results.problem, []
    for name, each in problem.parameters.items():
        steps = f" in steps of {each.step:g}" if each.step else ""
        rows.append(
            (
                "Design parameter",
                f"{problem.label(name)} ({name})",
                f"{number(each.low, 8)} to {number(each.high, 8)}{steps}",
            )
        )
    rows += [("Derived output", name, formula) for name, formula in problem.spec.outputs.items()]
    for name, objective in problem.objectives.items():
        rows.append(
            (
                "Maximise" if objective.maximise else "Minimise",
                problem.label(name),
                objective.formula or _mean_of(results, name),
            )
        )
    for name, constraint in problem.spec.constraints.items():
        text = (
            f"{constraint.formula or _mean_of(results, name)}: "
            f"{limit_text(constraint, results.is_rate(name))}"
        )
        if constraint.output:
            text += f", with {percent(constraint.confidence)} confidence"
        rows.append(("Constraint", problem.label(name), text))
    return pd.DataFrame(rows, columns=["Role", "Name", "Definition"])


def _mean_of(results: Results, name: str) -> str:
    output, hypothesis = results.problem.quantity(results.problem.simulated[name])
    return f"{'rate' if results.is_rate(name) else 'mean'} of {output} under '{hypothesis}'"
