"""An outside peer: Optuna's NSGA-II with constraints, on the same budget and at the same confidence."""

import math

import numpy as np
import optuna

from benchmarks.search_loop import SimulateBatch, Simulations
from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Problem
from ssd_core.problem.schema import Parameter
from ssd_core.search.methods.protocol import Proposal
from ssd_core.search.observations import Aim

GENERATIONS = 5
_RULED_OUT = 1e12


def nsga2(problem: Problem, simulate_batch: SimulateBatch, budget: int, seed: int) -> list[Estimate]:
    batch = round(math.sqrt(2 * budget))  # a larger budget buys both more designs and more precision
    evaluations = budget // (batch * len(problem.searched_hypotheses))
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        directions=["maximize" if each.maximise else "minimize" for each in problem.objectives.values()],
        sampler=optuna.samplers.NSGAIISampler(population_size=max(evaluations // GENERATIONS, 8), seed=seed),
    )
    simulations = Simulations(problem, simulate_batch, seed)
    while evaluations:
        trial = study.ask()
        design = tuple(_suggest(trial, name, parameter) for name, parameter in problem.parameters.items())
        if not problem.allows(np.array([design]))[0]:  # costs no simulation
            for name in problem.simulated_constraints:
                trial.set_constraint(name, _RULED_OUT)
            study.tell(trial, [0.0] * len(problem.objectives))
            continue
        estimates = simulations.search(Proposal(design, name, batch) for name in problem.searched_hypotheses)
        for name, constraint in problem.simulated_constraints.items():
            _, low, high = _interval(problem, name, estimates)
            trial.set_constraint(
                name, constraint.limit - low if constraint.direction > 0 else high - constraint.limit
            )
        study.tell(trial, _objectives(problem, estimates))
        evaluations -= 1
    return simulations.estimates()


def _suggest(trial: optuna.Trial, name: str, parameter: Parameter) -> float:
    low, high, step = parameter.low, parameter.high, parameter.step
    if parameter.type == "integer":
        return float(trial.suggest_int(name, int(low), int(high), step=int(step or 1)))
    return round(trial.suggest_float(name, low, high, step=step), 12)


def _objectives(problem: Problem, estimates: list[Estimate]) -> list[float]:
    design = np.array([estimates[0].design])
    return [
        problem.evaluate(objective, design)[0]
        if objective.formula
        else _interval(problem, name, estimates)[0]
        for name, objective in problem.objectives.items()
    ]


def _interval(problem: Problem, name: str, estimates: list[Estimate]) -> tuple[float, float, float]:
    output, hypothesis = problem.quantity(problem.simulated[name])
    tally = next(estimate for estimate in estimates if estimate.hypothesis == hypothesis).tally(output)
    aim = Aim.of(problem, name)
    return tally.interval(aim.is_rate([tally]), aim.direction, aim.confidence)
