"""What a designer should know of a settled answer, besides its verdict."""

import numpy as np

from ssd_core.inputs.wording import number
from ssd_core.problem.effect import Effect
from ssd_core.problem.sizing import in_first_objective
from ssd_core.search.advice import advise
from ssd_core.search.answer import Settling
from ssd_core.search.bounds import cutting_off
from ssd_core.search.ceiling import Ceiling, find_ceiling
from ssd_core.search.simulations import Simulations


def ceiling_beyond(settling: Settling, simulations: Simulations, most: int) -> Ceiling | None:
    """After nothing was confirmed: whether sizes beyond the bounds would fall short too."""
    problem = settling.problem
    counts = [name for name in problem.free_parameters if problem.parameters[name].type == "integer"]
    sizes = [name for name in problem.free_parameters if problem.parameters[name].find]
    sizes = sizes or in_first_objective(problem, counts) or counts
    start = settling.most_promising(sizes) if sizes else None
    return find_ceiling(problem, simulations, sizes, start, most) if start else None


def no_effect_text(effect: Effect, settling: Settling) -> str:
    parameter = settling.problem.parameters[effect.name]
    strongest = parameter.high if effect.assumed > effect.null else parameter.low
    return (
        f"No effect up to {effect.name} = {number(strongest)}, the strongest that was tried, was shown to "
        "meet the target with this design. Give a larger design, or lower the target."
    )


def remarks_on(settling: Settling) -> list[str]:
    problem, design = settling.problem, settling.confirmed
    if not problem.free_parameters:
        return []
    model = settling.fitted()
    if design is None:
        if model.ready and settling.best_plausible(0.5) is not None:
            return [
                "Some designs may be adequate, but none by enough for these simulations to show it. Widen "
                "the bounds, or allow more simulations with a finer precision or a larger budget."
            ]
        none = np.zeros((0, len(problem.parameters)))
        return [each.text for each in advise(model, none, settling.estimates())]
    remarks = [
        f"The {'upper' if change.upwards else 'lower'} bound of {change.name} decides this answer. If such a "
        f"trial could be run, {change}."
        for change in cutting_off(model, np.array([design]), chance=0.975)
    ]
    if (likely := settling.best_plausible(0.6)) is not None:
        ours, theirs = model.objectives(np.array([design, likely]))[0][:, 0]
        if (saving := (ours - theirs) / (abs(ours) or 1)) > 2 * settling.precision:
            remarks.append(
                f"The limits are only just met over a wide range here: {problem.describe(likely)}, which is "
                f"{saving:.0%} better, may be adequate too, but too narrowly to confirm. A finer precision "
                "would get nearer to it."
            )
    return remarks
