"""What was asked of the search, and whose method it is."""

import pandas as pd

from ssd_core.inputs.wording import limit_text, number, percent
from ssd_core.problem.schema import Parameter
from ssd_core.report.prose.labels import range_phrase, value_text
from ssd_core.study.results import Results
from ssd_core.trial.words.phrases import listed

CITATION = (
    "Wilson DT, Hooper R, Brown J, Farrin AJ, Walwyn REA. Efficient and flexible simulation-based "
    "sample size "
    "determination for clinical trials with multiple design parameters. Statistical Methods in Medical "
    "Research 2021; 30(3): 799-815. doi:10.1177/0962280220975790"
)


def problem_table(results: Results) -> pd.DataFrame:
    problem, rows = results.problem, []
    for name, each in problem.parameters.items():
        label = name if problem.label(name) == name else f"{problem.label(name)} ({name})"
        rows.append(("Design parameter", label, _values(each)))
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
        if constraint.over:
            text += f", for any {range_phrase(problem, name)}"
        if constraint.output:
            text += f", with {percent(constraint.confidence)} confidence"
        rows.append(("Constraint", problem.label(name), text))
    return pd.DataFrame(rows, columns=["Role", "Name", "Definition"])


def _values(parameter: Parameter) -> str:
    if parameter.type == "choice":
        return listed(map(value_text, parameter.values), "or")
    if parameter.low == parameter.high:
        return number(parameter.low, 8)
    steps = f" in steps of {parameter.step:g}" if parameter.step else ""
    return f"{number(parameter.low, 8)} to {number(parameter.high, 8)}{steps}"


def _mean_of(results: Results, name: str) -> str:
    output, hypothesis = results.problem.quantity(results.problem.simulated[name])
    if output == "reject":
        return f"share of trials that succeed under '{hypothesis}'"
    return f"mean of {output} under '{hypothesis}'"
