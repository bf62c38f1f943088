"""A problem's trial read back in one sentence, before it has a size."""

from ssd_core.inputs.wording import percent
from ssd_core.problem.effect import effect_names, power_name
from ssd_core.problem.hypotheses import null_hypotheses
from ssd_core.problem.model import Problem
from ssd_core.problem.priors import is_prior
from ssd_core.report.described import alternative, described, typical_designs
from ssd_core.report.prose.labels import label_of, range_phrase, values_phrase
from ssd_core.report.prose.words import Words
from ssd_core.trial.words.phrases import capitalised, listed, with_article


def echo(problem: Problem) -> str:
    if not problem.simulated:
        return ""
    trials = [described(problem, design) for design in typical_designs(problem)]
    versions = [trial.words for trial in trials if trial]
    text = _of_known_trial(problem, versions) if versions else _of_own_code(problem)
    if over := range_phrase(problem, power_name(problem)):
        text += f", for any {over}"
    return f"{capitalised(text)}."


def is_power(problem: Problem, name: str) -> bool:
    """Whether a simulated constraint or objective is the chance that the trial succeeds."""
    measure, hypothesis = problem.simulated[name], problem.quantity(problem.simulated[name]).hypothesis
    is_sought = getattr(measure, "maximise", False) or getattr(measure, "at_least", None) is not None
    if not is_sought or hypothesis in null_hypotheses(problem):
        return False
    is_named = not problem.simulator.trial and problem.label(name).lower() in ("power", "assurance")
    return measure.output == "reject" or is_named


def _of_known_trial(problem: Problem, versions: list[Words]) -> str:
    """What changes with the design is left out."""
    first = versions[0]
    aim, level = (
        getattr(first, part) if len({getattr(each, part) for each in versions}) == 1 else ""
        for part in ("aim", "level")
    )
    methods = listed(dict.fromkeys(each.method for each in versions), "or")
    text = f"{with_article(first.kind)}, analysed by {methods}"
    if target := _target(problem, first.is_assurance):
        text += f", with {target}{Words(aim=aim, level=level).purpose}"
    values = [value for value in first.key_values if all(value in each.key_values for each in versions)]
    given = problem.given(alternative(problem))
    if priors := {name: value for name, value in given.items() if is_prior(value)}:
        values.append(values_phrase(problem, priors))
    return f"{text}, assuming {listed(values)}" if values else text


def _of_own_code(problem: Problem) -> str:
    given = problem.given(alternative(problem))
    text = f"the trial that {problem.simulator.filename} simulates"
    if problem.simulator.trial or not problem.simulator.source:
        text = "a trial"
    if target := _target(problem, is_assurance=False):
        text += f", with {target}"
    effects = {name: given[name] for name in effect_names(problem) if name in given}
    if effects:
        text += f", given {values_phrase(problem, effects)}"
    return f"{text}, choosing {listed(label_of(problem, name) for name in problem.parameters)}"


def _target(problem: Problem, is_assurance: bool) -> str:
    name = power_name(problem)
    if name not in problem.simulated_constraints or not is_power(problem, name):
        return ""
    kind = "assurance" if is_assurance or problem.is_averaged(name) else "power"
    return f"{percent(problem.simulated_constraints[name].limit)} {kind}"
