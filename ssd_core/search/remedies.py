"""When no size will do: which other count would make the target possible, and how large it must be."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ssd_core.inputs.errors import InputError
from ssd_core.problem.effect import effect_names
from ssd_core.problem.hypotheses import level_argument
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.narrowing import changed
from ssd_core.problem.priors import at_quantile
from ssd_core.problem.schema import Parameter
from ssd_core.problem.sizing import COUNTS, Proportional, names_in_trial
from ssd_core.search.ceiling import Ceiling, SizeTally, can_run
from ssd_core.search.simulations import Simulations
from ssd_core.trial.composed import ComposedTrial

SimulationsFor = Callable[[Problem, str], Simulations]  # from a stream of this name
_MOST_DOUBLINGS = 5
_MOST_TRIED = 6
_NEAR_ENOUGH = 0.02


@dataclass(frozen=True)
class Remedy:
    name: str  # of a parameter or an assumption, or a key of the trial that is a plain number
    held: float
    needed: float
    reading: SizeTally | None = None  # None if it is by formula
    breaks: tuple[str, ...] = ()  # formula constraints


def remedies(ceiling: Ceiling, simulations_for: SimulationsFor) -> Iterator[Remedy]:
    """Each is raised alone, at the largest size that was simulated."""
    problem, design = ceiling.power.problem, ceiling.largest.design
    for name in _candidates(ceiling)[:_MOST_TRIED]:
        if name in problem.parameters:
            remedy = _raised(ceiling, problem, ceiling.power.simulations, design, name)
        else:
            value = problem.assumptions[name]
            wider = changed(
                problem,
                design=problem.parameters | {name: Parameter(type="integer", low=value, high=value)},
                assumptions={key: each for key, each in problem.spec.assumptions.items() if key != name},
            )
            remedy = _raised(ceiling, wider, simulations_for(wider, name), (*design, float(value)), name)
        if remedy:
            yield remedy
    yield from _by_formula(ceiling)


def broken_constraints(problem: Problem, design: Design) -> tuple[str, ...]:
    return tuple(
        name
        for name, each in problem.spec.constraints.items()
        if each.formula
        and not changed(problem, constraints={name: each}).meets_formulas(np.array([design]))[0]
    )


def _candidates(ceiling: Ceiling) -> list[str]:
    """The other numeric parameters, and the assumptions that are counts."""
    problem = ceiling.power.problem
    values, simulator = problem.named(ceiling.largest.design), problem.simulator
    moving = [*ceiling.sizes, *(problem.multiples if isinstance(problem, Proportional) else ())]
    parameters = [name for name, each in problem.parameters.items() if not each.values and values[name] > 0]
    counts = [
        name
        for name, value in problem.assumptions.items()
        if type(value) is int
        and value > 1
        and (
            name in names_in_trial(problem, COUNTS)
            if simulator.trial
            else simulator.argument(name).declared_type in ("int", "")
        )
        and not any(
            name in each for each in (*problem.hypotheses.values(), problem.range_of(ceiling.power.name))
        )
    ]
    left_alone = (*moving, *effect_names(problem), level_argument(problem))
    return [name for name in (*parameters, *counts) if name not in left_alone]


def _raised(
    ceiling: Ceiling, problem: Problem, simulations: Simulations, design: Design, name: str
) -> Remedy | None:
    power = replace(ceiling.power, problem=problem, simulations=simulations)
    column, parameter = list(problem.parameters).index(name), problem.parameters[name]
    held = design[column]

    def with_value(value: float) -> Design:
        return (*design[:column], value, *design[column + 1 :])

    def rate_at(value: float) -> float:
        if not can_run(problem, with_value(value)):
            return math.nan
        return power.against_limit(with_value(value)).rate

    step = parameter.step or (1 if parameter.type == "integer" else 10 ** math.floor(math.log10(held) - 1))
    if (needed := _least(rate_at, held, step, ceiling.largest.rate, power.limit)) is None:
        return None
    found = with_value(needed)
    return Remedy(name, held, needed, power.at(found, power.most), broken_constraints(problem, found))


def _by_formula(ceiling: Ceiling) -> Iterator[Remedy]:
    """A count that a composed trial states as a number is part of the simulator, so it is not simulated."""
    problem = ceiling.power.problem
    if not (trial := problem.simulator.trial) or problem.is_averaged(ceiling.power.name):
        return
    if problem.simulated[ceiling.power.name].output != "reject":
        return
    arguments = at_quantile(problem.arguments(ceiling.largest.design, ceiling.power.hypothesis))
    for *tables, key in COUNTS:
        table = copy.deepcopy(dict(trial.table))
        owner = table.get(tables[0], {}) if tables else table
        if type(held := owner.get(key)) is not int:
            continue

        def rate_at(value: float, table: dict = table, owner: dict = owner, key: str = key) -> float:
            owner[key] = value
            with suppress(InputError):
                if found := ComposedTrial(table).approximate_power(arguments):
                    return found.power
            return math.nan

        if (start := rate_at(held)) < ceiling.power.limit and (
            needed := _least(rate_at, held, 1, start, ceiling.power.limit)
        ):
            yield Remedy(".".join(["trial", *tables, key]), held, needed)


def _least(
    rate_at: Callable[[float], float], held: float, step: float, start: float, limit: float
) -> float | None:
    """By doubling and then halving, in whole steps. None if doubling does not help, or not enough."""

    def value(steps: int) -> float:
        return round(held + step * steps, 10)

    short = 0
    for _ in range(_MOST_DOUBLINGS):
        enough = short + math.ceil(value(short) / step)
        if (rate := rate_at(value(enough))) >= limit:
            break
        if not rate > start:
            return None
        short, start = enough, rate
    else:
        return None
    while enough - short > max(1, _NEAR_ENOUGH * value(enough) / step):
        middle = (short + enough) // 2
        short, enough = (short, middle) if rate_at(value(middle)) >= limit else (middle, enough)
    return value(enough)
