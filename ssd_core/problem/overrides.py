"""Assumptions that the user sets in place of the problem file's."""

import warnings
from collections.abc import Mapping
from typing import Any

from ssd_core.inputs.errors import InputError, InputWarning, unknown
from ssd_core.inputs.typed_values import read_pairs, read_value
from ssd_core.problem.checks import build_problem
from ssd_core.problem.model import Problem
from ssd_core.problem.narrowing import changed, with_values
from ssd_core.problem.stated_nulls import left_behind


def with_overrides(problem: Problem, values: Mapping[str, Any] | str | None) -> Problem:
    """From a mapping, or text such as icc=0.08. A name such as null.effect sets it under one hypothesis."""
    if not values:
        return problem
    known, before = _settable(problem), problem.assumptions
    if isinstance(values, str):
        pairs = read_pairs(values, known, "icc=0.08,dropout=0.1")
        values = {
            name: read_value(text, known[name]) if name in known else text for name, text in pairs.items()
        }
    for name, value in values.items():
        hypothesis, _, own_name = name.partition(".")
        if name in problem.parameters:
            raise InputError(f"{name} is a design parameter, not an assumption. Give it with --at or --fix.")
        if name not in known:
            raise InputError(unknown("assumption", name, [each for each in known if each in _plain(problem)]))
        if name in _plain(problem):
            problem = with_values(problem, {name: value})
        else:
            stated = problem.spec.hypotheses
            problem = changed(
                problem, hypotheses=stated | {hypothesis: stated[hypothesis] | {own_name: value}}
            )
    for text in left_behind(problem, before):
        warnings.warn(text, InputWarning, stacklevel=3)
    return build_problem(problem.spec.as_table(), problem.simulator, problem.folder)


def _plain(problem: Problem) -> dict[str, Any]:
    given = {
        name: value for each in reversed(problem.hypotheses) for name, value in problem.given(each).items()
    }
    return {
        name: given.get(name)
        for name in (*problem.simulator.arguments, *given)
        if name not in problem.parameters
    }


def _settable(problem: Problem) -> dict[str, Any]:
    plain = _plain(problem)
    return {
        f"{each}.{name}": value for each in problem.spec.hypotheses for name, value in plain.items()
    } | plain
