"""Why no size will do, and what would, in words."""

from collections.abc import Iterable, Sequence

from ssd_core.inputs.formula import parse_formula
from ssd_core.inputs.wording import number, percent, with_interval
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.sizing import Proportional
from ssd_core.search.ceiling import Ceiling, SizeTally, scaled
from ssd_core.search.remedies import Remedy, broken_constraints


def ceiling_text(ceiling: Ceiling, remedies: Sequence[Remedy]) -> str:
    problem, largest = ceiling.power.problem, ceiling.largest
    held = {each.name: each.held for each in remedies} | problem.every_case[ceiling.power.hypothesis].values
    label = _lowered(problem.label(ceiling.power.name))
    subject = f"With {_listed(_stated(problem, *each) for each in held.items())}, {label}" if held else label
    subject, target = subject[0].upper() + subject[1:], percent(ceiling.power.limit)
    if ceiling.smaller is None:
        finding = (
            f"{subject} is only {_at(ceiling, largest)}, {_why_largest(ceiling)}. The target is {target}."
        )
    else:
        verdict = (
            f"cannot pass about {largest.interval[2]:.0%}, and the target is {target}"
            if ceiling.is_clear
            else f"stays at about {largest.rate:.0%}, too near the target of {target} to be confirmed"
        )
        finding = (
            f"{subject} {verdict}. It levels off: it is {_at(ceiling, ceiling.smaller)}, and "
            f"{_at(ceiling, largest)}."
        )
    needs = [_need(ceiling, each, "Or you need" if at else "You need") for at, each in enumerate(remedies)]
    return " ".join([finding, *(needs or [_last_resort(ceiling)])])


def _need(ceiling: Ceiling, remedy: Remedy, opening: str) -> str:
    need = f"{opening} {remedy.name} to be about {number(remedy.needed)} or more"
    size = _size(ceiling, ceiling.largest)
    if remedy.reading is None:
        return f"{need}, by formula with {size}. Make it a design parameter to simulate that."
    ruled_out = f" That breaks {_constraints(remedy.breaks)}." if remedy.breaks else ""
    return f"{need}, which gives {with_interval(remedy.reading.interval, True)} with {size}.{ruled_out}"


def _last_resort(ceiling: Ceiling) -> str:
    if limiting := _limiting(ceiling):
        problem = ceiling.power.problem
        used = {
            name
            for each in limiting
            for name in parse_formula(problem.spec.constraints[each].formula or "").names
        }
        others = [name for name in problem.parameters if name in used and name not in ceiling.sizes]
        change = f"Change {_listed(others)} or that limit" if others else "Relax that limit"
        return f"{change} to allow a larger size, or lower the target."
    if ceiling.smaller and ceiling.power.problem.is_averaged(ceiling.power.name):
        return "No size makes up for the worst of the prior. Lower the target, or reconsider the prior."
    return "Lower the target, or reconsider the assumptions and what is held."


def _why_largest(ceiling: Ceiling) -> str:
    if limiting := _limiting(ceiling):
        return f"the largest size within {_constraints(limiting)}"
    if ceiling.power.problem.obstacle(_next_larger(ceiling)):
        return "the largest size at which the trial's calendar can be kept"
    return "the largest size that can be tried"


def _limiting(ceiling: Ceiling) -> tuple[str, ...]:
    return () if ceiling.smaller else broken_constraints(ceiling.power.problem, _next_larger(ceiling))


def _next_larger(ceiling: Ceiling) -> Design:
    problem, design = ceiling.power.problem, ceiling.largest.design
    larger = (scaled(problem, design, ceiling.sizes, factor) for factor in (1.02, 1.1, 1.5, 2))
    return next((each for each in larger if each != design), design)


def _at(ceiling: Ceiling, reading: SizeTally) -> str:
    return f"{with_interval(reading.interval, True)} at {_size(ceiling, reading)}"


def _size(ceiling: Ceiling, reading: SizeTally) -> str:
    problem = ceiling.power.problem
    moving = [*ceiling.sizes, *(problem.multiples if isinstance(problem, Proportional) else ())]
    values = problem.named(reading.design)
    return _listed(f"{name} = {number(values[name])}" for name in moving)


def _stated(problem: Problem, name: str, value: float) -> str:
    label = problem.label(name)
    return f"{name} = {number(value)}" + ("" if label == name else f" ({_lowered(label)})")


def _constraints(names: Sequence[str]) -> str:
    return f"the constraint{'s' * (len(names) > 1)} {_listed(map(repr, names))}"


def _lowered(label: str) -> str:
    return label[0].lower() + label[1:] if label[1:2].islower() else label


def _listed(parts: Iterable[str]) -> str:
    return " and ".join(parts)
