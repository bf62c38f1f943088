"""What a designer should check in the way that their trial was read."""

from collections.abc import Iterator

from ssd_core.problem.effect import chance_of_benefit, effect_names, power_hypothesis
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.priors import at_quantile
from ssd_core.search.advice import Advice

_SURE_BENEFIT = 0.99


def trial_cautions(problem: Problem, design: Design | None) -> Iterator[Advice]:
    """With no design, only what holds at any size."""
    if not problem.simulated:
        return
    yield from (Advice("trial_caution", text) for text in _of_harm(problem))
    if not (trial := problem.simulator.trial):
        return
    from ssd_core.trial.cautions import cautions_at_any_size, cautions_of  # SciPy is slow to import

    largest = tuple(float(each.high) for each in problem.parameters.values())
    arguments = at_quantile(problem.arguments(design or largest, power_hypothesis(problem)))
    if trial.mistakes(arguments):
        return
    plan = trial.plan(arguments)
    general = cautions_at_any_size(plan)
    for place, text in (cautions_of(plan) if design else general).items():
        where = f"At {problem.describe(design)}, " if design and place not in general else ""
        yield Advice("trial_caution", f"{where}{'.'.join(place)}: {text}")


def _of_harm(problem: Problem) -> Iterator[str]:
    trial = problem.simulator.trial
    if trial and trial.typed:
        for name, test in trial.spec.tests.items():
            if test.better != trial.typed.spec.tests[name].better:
                yield (
                    f"The prior allows harm, so assurance counts the test {name} only when its estimate is "
                    f"significantly {test.better}, the direction of the prior's median. To settle that, give "
                    f'it better = "{test.better}".'
                )
    if not trial and problem.has_priors and problem.assumptions.get("better", "unstated") == "unstated":
        for name in effect_names(problem):
            if (chance := chance_of_benefit(problem, name) or 1) < _SURE_BENEFIT:
                yield (
                    f"The prior on {name} gives a {1 - chance:.0%} chance of an effect in the other "
                    "direction. Make sure that the simulator does not count significant harm as success."
                )
