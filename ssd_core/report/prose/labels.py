"""Phrases made from labels alone, which is all that is known of a user's own simulator."""

import re
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from ssd_core.problem.model import Design, Problem
from ssd_core.problem.priors import is_prior, prior_of
from ssd_core.study.columns import design_columns
from ssd_core.trial.words.phrases import figure, listed, lowered, plain, singular, with_article

_COUNT = re.compile(
    r"(?:(?:number|no\.?) of |(?:total|most|maximum) )?([a-z]{2,}[^\Wsiu]s|people|children|women)\b(.*)",
    re.IGNORECASE,
)
_ABBREVIATIONS = ("icc", "sd", "cv")
_PLAIN_WORDS = ("effect", "difference", "correlation", "dropout", "hazard_ratio", "odds_ratio")
_UNIT = re.compile(r"(.+?)(?: \((.+)\)|,? in (days|weeks|months|years))$")


def label_of(problem: Problem, name: str) -> str:
    """As it stands inside a sentence."""
    label = problem.label(name)
    return label.upper() if label in _ABBREVIATIONS else lowered(plain(label))


def value_text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str):
        return plain(value)
    if isinstance(value, list):
        return listed(map(value_text, value))
    return str(prior_of(value)) if is_prior(value) else figure(float(value), 6)


def value_phrase(problem: Problem, name: str, value: Any, is_count: bool = False) -> str:
    """As in "12 clusters per arm", "an intracluster correlation of 0.05", or "k set to 12"."""
    label, text = label_of(problem, name), value_text(value)
    if is_count and isinstance(value, Integral) and (count := _COUNT.fullmatch(label)):
        most = "up to " if label.startswith(("most ", "maximum ")) else ""
        return f"{most}{text} {singular(count[1]) if value == 1 else count[1]}{count[2]}"
    if is_prior(value):
        return f"a prior for the {label} that is {text}"
    if isinstance(value, bool | np.bool_):
        return f"{label} switched {'on' if value else 'off'}"
    is_labelled = problem.label(name) != name or name in (*_ABBREVIATIONS, *_PLAIN_WORDS)
    if isinstance(value, str | list) or not is_labelled or _COUNT.fullmatch(label):
        return f"{label} set to {text}"
    unit = _UNIT.match(label)
    if unit and (unit[3] or unit[2] in ("days", "weeks", "months", "years")):
        return f"{with_article(unit[1])} of {text} {unit[2] or unit[3]}"
    return f"{with_article(label)} of {text}"


def values_phrase(problem: Problem, values: Mapping[str, Any], is_count: bool = False) -> str:
    return listed(value_phrase(problem, name, value, is_count) for name, value in values.items())


def design_phrase(problem: Problem, design: Design) -> str:
    """The totals, and after them the parameters that they follow from."""
    columns = {name: values[0] for name, values in design_columns(problem, [design]).items()}
    parameters = {name: columns[name] for name in problem.parameters}
    totals = {name: columns[name] for name in _totals(problem)}
    if not totals:
        return values_phrase(problem, parameters, is_count=True)
    return (
        f"{values_phrase(problem, totals, is_count=True)} "
        f"({values_phrase(problem, parameters, is_count=True)})"
    )


def range_phrase(problem: Problem, name: str) -> str:
    """Of the assumptions that a constraint must hold over."""
    return listed(
        f"{label_of(problem, key)} from {figure(low)} to {figure(high)}"
        for key, (low, high) in problem.range_of(name).items()
    )


def _totals(problem: Problem) -> Iterator[str]:
    for name, objective in problem.objectives.items():
        if (
            objective.formula
            and name not in problem.parameters
            and objective.formula not in problem.parameters
        ):
            yield name
