"""Narrower forms of a problem. Each calls the simulator as the problem does, so estimates carry over."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ssd_core.problem.hypotheses import null_hypotheses
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.schema import Constraint


def changed(problem: Problem, **sections: Any) -> Problem:
    return replace(problem, spec=problem.spec.model_copy(update=sections))


def with_bounds(problem: Problem, bounds: Mapping[str, tuple[float, float]]) -> Problem:
    moved = {
        name: problem.parameters[name].model_copy(update={"low": low, "high": high})
        for name, (low, high) in bounds.items()
    }
    return changed(problem, design=problem.parameters | moved)


def with_fixed(problem: Problem, values: Mapping[str, float]) -> Problem:
    held = {
        name: problem.parameters[name].model_copy(update={"low": value, "high": value, "find": []})
        for name, value in values.items()
    }
    return changed(problem, design=problem.parameters | held)


def on_first_objective(problem: Problem) -> Problem:
    """Later objectives that are simulated go too: nothing need be learnt of them."""
    return changed(problem, objectives=dict([next(iter(problem.objectives.items()))]))


def no_worse_than(problem: Problem, design: Design) -> Problem:
    """Keeps to this design's place on a front: each later objective with a formula is held to its value."""
    held = {}
    for name, objective in list(problem.objectives.items())[1:]:
        if objective.formula:
            value = float(problem.evaluate(objective, np.array([design]))[0])
            limit: dict[str, Any] = {"at_least" if objective.maximise else "at_most": value}
            held[f"{name} held"] = Constraint(
                formula=objective.formula, hypothesis=objective.hypothesis, **limit
            )
    return changed(problem, constraints=problem.spec.constraints | held)


def with_values(problem: Problem, values: Mapping[str, Any]) -> Problem:
    """Other assumptions. Where the hypotheses differ, it is the alternative's value that changes."""
    nulls = null_hypotheses(problem)
    hypotheses = {name: dict(own) for name, own in problem.spec.hypotheses.items()}
    assumptions = dict(problem.spec.assumptions)
    for key, value in values.items():
        owners = [name for name, own in hypotheses.items() if key in own and name not in nulls]
        if not owners:
            assumptions[key] = value
            continue
        replaced = hypotheses[min(owners, key=lambda name: name not in problem.searched_hypotheses)][key]
        for own in hypotheses.values():
            if own.get(key) == replaced:
                own[key] = value
    return changed(problem, assumptions=assumptions, hypotheses=hypotheses)
