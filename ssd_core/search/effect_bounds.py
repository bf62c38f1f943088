"""Where to look for the smallest detectable effect."""

import numpy as np

from ssd_core.inputs.errors import InputError
from ssd_core.problem.effect import Effect, power_hypothesis, power_name
from ssd_core.search.ceiling import Power
from ssd_core.search.open_bounds import shares_of_limit
from ssd_core.search.simulations import Simulations

_MOST_EFFECT_STEPS = 20
_USUAL_NULLS = (0.0, 1.0)  # of a difference, and of a ratio
_SIMULATIONS = 200
_HIGHEST_LEVEL = 0.15


def measured_null(effect: Effect, simulations: Simulations) -> float | None:
    """For code with no null hypothesis: the usual null value at which it hardly ever succeeds, if only one.

    Any such value shows which way the effect grows, which is all that the search needs of it.
    """
    problem = effect.sought(effect.assumed, effect.assumed)
    power = Power(problem, simulations, power_name(problem), power_hypothesis(problem), _SIMULATIONS)
    held = [float(parameter.low) for parameter in effect.problem.parameters.values()]
    found = []
    for value in _USUAL_NULLS:
        if value != effect.assumed and effect.is_possible(value):
            tally = power.at((*held, value), _SIMULATIONS).tally
            if tally.binary and not tally.failures and tally.mean < _HIGHEST_LEVEL:
                found.append(value)
    is_one_side = len({value < effect.assumed for value in found}) == 1
    return min(found, key=lambda value: abs(value - effect.assumed)) if is_one_side else None


def effect_bounds(effect: Effect, simulations: Simulations) -> tuple[float, float]:
    """An effect too weak for the fixed design, and one that is strong enough or the strongest possible."""
    problem = effect.sought(effect.assumed, effect.assumed)
    held = [parameter.low for parameter in effect.problem.parameters.values()]

    def is_detected(multiple: float) -> bool:
        return bool(
            shares_of_limit(problem, np.array([[*held, effect.scaled(multiple)]]), simulations)[0] >= 1
        )

    def further(multiple: float) -> float:
        steps = (multiple * (1 + 0.5**halvings) for halvings in range(8))
        return next((each for each in steps if effect.is_possible(effect.scaled(each))), multiple)

    multiple = 1.0
    for _ in range(_MOST_EFFECT_STEPS):
        if is_detected(multiple) or (stronger := further(multiple)) == multiple:
            break
        multiple = stronger
    for _ in range(_MOST_EFFECT_STEPS):
        if not is_detected(multiple / 2):
            return effect.scaled(multiple / 3), effect.scaled(further(multiple))
        multiple /= 2
    raise InputError(
        f"The limit is met however small {effect.name} is, so there is no smallest detectable effect. "
        "Check that this assumption is the effect, and that the null hypothesis is right."
    )
