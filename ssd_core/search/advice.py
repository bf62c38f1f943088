"""What a trial statistician would remark on in a search's results: the cause, then the remedy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ssd_core.problem.effect import power_name
from ssd_core.problem.estimates import Estimate
from ssd_core.search.bounds import BoundChange, cutting_off, towards_adequacy, widened_bounds
from ssd_core.search.candidates import Candidates
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.model import Model
from ssd_core.search.space import distinct

_SURVEY_POINTS = 500
_FEWEST_DESIGNS = 6  # a pattern in fewer may well be chance
_CLEAR_SCORE = 3
_PLAUSIBLE_CHANCE = 0.1


@dataclass(frozen=True)
class Advice:
    kind: str
    text: str
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)  # new low and high, by parameter


def advise(model: Model[Surrogate], front: np.ndarray, estimates: Sequence[Estimate]) -> list[Advice]:
    """Signs of a faulty simulator if there are any, as they make advice on bounds misleading."""
    if not estimates:
        return []
    if not model.ready:
        return list(_without_estimates(model, estimates))
    survey = _survey(model)
    validity_warnings = [*p_value_warnings(model), *_falling_power(model, survey)]
    if validity_warnings or not len(survey):
        return validity_warnings
    if not len(front):
        return [_nothing_adequate(model, survey)]
    cut = cutting_off(model, front)
    if model.problem.simulated_constraints and len(survey) > 1 and (survey.scores > 0).all():
        return [_all_adequate(model, cut)]
    return [_cut_off(model, change) for change in cut]


def _survey(model: Model[Surrogate]) -> Candidates:
    """The simulated designs and a sample of the rest that reaches into the corners."""
    points = np.random.default_rng(0).uniform(-0.25, 1.25, (_SURVEY_POINTS, model.space.dimensions))
    sample = model.admissible(model.space.from_unit(points))
    return model.assess(distinct(np.vstack([model.evaluated_in_bounds(), sample])))


def _without_estimates(model: Model[Surrogate], estimates: Sequence[Estimate]) -> Iterator[Advice]:
    if all(estimate.always_failed for estimate in estimates):
        text = "Every simulation failed, so no design can be judged. Mend the simulator, or check the bounds."
    else:
        missing = [name for name in model.problem.simulated if name not in model.surrogates]
        labels = " or ".join(map(model.problem.label, missing))
        text = f"There is no estimate yet of {labels}, so no design can be judged. Run more simulations."
    yield Advice("nothing_adequate", text)


def p_value_warnings(model: Model[Surrogate]) -> Iterator[Advice]:
    for name, constraint in model.problem.simulated_constraints.items():
        observed = model.surrogates[name].observed
        if observed.is_rate or constraint.direction < 0 or not 0 < constraint.limit < 1:
            continue
        means = observed.means
        variances = np.array([tally.squared_deviations / tally.count for tally in observed.tallies])
        # Values within 0 to 1 cannot vary more than a coin does; p-values vary more than most proportions.
        if (variances <= means * (1 - means) + 1e-12).all() and np.mean(variances > (means / 3) ** 2) > 0.5:
            yield Advice(
                "p_value",
                f"{model.problem.label(name)} is the average of '{constraint.output}', a number between 0 "
                "and 1 that looks like a p-value. Power is how often the p-value is below the significance "
                f"level, not its average. Add an output such as {constraint.output} < 0.05 and put the "
                "constraint on that, or have the simulator return whether the result was significant.",
            )


def _falling_power(model: Model[Surrogate], survey: Candidates) -> Iterator[Advice]:
    """Judged on raw counts, as the search leaves the surrogate vague about the large trials."""
    problem = model.problem
    costs = [bool(each.formula) and not each.maximise for each in problem.objectives.values()]
    if not any(costs) or not len(survey):
        return
    scale = np.maximum(np.ptp(survey.objectives[:, costs], axis=0), 1e-300)
    middling = np.quantile((survey.objectives[:, costs] / scale).sum(axis=1), 0.35)
    for name, constraint in problem.simulated_constraints.items():
        observed = model.surrogates[name].observed
        is_power = name == power_name(problem) and observed.is_rate
        is_large = (model.objectives(observed.designs)[0][:, costs] / scale).sum(axis=1) > middling
        if (
            not is_power
            or constraint.direction < 0
            or len(observed) < _FEWEST_DESIGNS
            or len(set(is_large)) < 2
        ):
            continue
        groups = [~is_large, is_large]
        small, large = (np.average(observed.means[rows], weights=observed.counts[rows]) for rows in groups)
        greatest_error = np.sqrt(sum(0.25 / observed.counts[rows].sum() for rows in groups))
        if large < 0.5 and small - large > max(0.1, _CLEAR_SCORE * greatest_error):
            yield Advice(
                "falling_power",
                f"{problem.label(name)} falls as the trial grows, from about {small:.0%} in the smaller "
                f"designs to {large:.0%} in the larger. The simulator may return TRUE for a failure to "
                "reject, which makes this the type II error. If so, say what its output means on the "
                f'Question page, or derive "{constraint.output} == 0" under [outputs]. No simulation is '
                "lost.",
            )


def _nothing_adequate(model: Model[Surrogate], survey: Candidates) -> Advice:
    problem = model.problem
    names = list(problem.simulated_constraints)
    if not names:
        return Advice(
            "nothing_adequate", "No design within the bounds has an estimate. Run more simulations."
        )
    if survey.chance.max() > _PLAUSIBLE_CHANCE:
        row = int(survey.chance.argmax())
        name = names[survey.scores[row].argmin()]
        return Advice(
            "nothing_adequate",
            "No design has yet been shown to meet every constraint with the stated confidence, but some may "
            f"do so. The most promising is {_standing(model, name, survey.designs[row])}. More simulation "
            "is what is needed: raise the budget and continue.",
        )
    margins = np.column_stack(
        [each.margin(each.predict(survey.designs)[0]) for each in map(model.surrogates.__getitem__, names)]
    )
    row = int(margins.min(axis=1).argmax())
    name, design = names[margins[row].argmin()], survey.designs[row]
    chosen = towards_adequacy(model, name, design)
    if chosen:
        remedy = f"It is still improving at the edge of the range, so {_joined(chosen)}, and continue."
    else:
        remedy = (
            "Wider bounds alone are unlikely to help. Relax a constraint, or reconsider the assumptions "
            "and the values that you fixed."
        )
    return Advice(
        "nothing_adequate",
        f"No design within the bounds meets every constraint. The nearest is "
        f"{_standing(model, name, design)}. {remedy}",
        widened_bounds(problem, chosen),
    )


def _all_adequate(model: Model[Surrogate], chosen: list[BoundChange]) -> Advice:
    remedy = f"To find it, {_joined(chosen)}, and continue. " if chosen else ""
    return Advice(
        "all_adequate",
        "Every design within the bounds appears to meet the constraints, so the bounds alone decide the "
        f"answer and a smaller trial may do. {remedy}If this is a surprise, check the assumed effect.",
        widened_bounds(model.problem, chosen),
    )


def _cut_off(model: Model[Surrogate], change: BoundChange) -> Advice:
    return Advice(
        "cut_off",
        f"The front may be cut off by the {'upper' if change.upwards else 'lower'} bound of "
        f"{change.name}: worthwhile designs probably lie beyond it. If such a trial could be run, "
        f"{change}, and continue.",
        widened_bounds(model.problem, [change]),
    )


def _standing(model: Model[Surrogate], name: str, design: np.ndarray) -> str:
    problem, surrogate = model.problem, model.surrogates[name]
    constraint = problem.simulated_constraints[name]
    show = _percent if surrogate.observed.is_rate else "{:.4g}".format
    estimate, low, high = map(show, surrogate.intervals(design[None])[0])
    label = problem.label(name)
    return (
        f"{problem.describe(tuple(design))}, where {label[0].lower() + label[1:]} is about {estimate} "
        f"({low} to {high}) and must be {'at least' if constraint.direction > 0 else 'at most'} "
        f"{show(constraint.limit)}"
    )


def _percent(rate: float) -> str:
    return f"{round(100 * rate, 1):g}%"


def _joined(chosen: list[BoundChange]) -> str:
    return " and ".join(map(str, chosen))
