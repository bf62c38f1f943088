"""Checks of a specification against its simulator, made before anything is simulated."""

from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ssd_core.inputs.errors import InputError, Place, ProblemError, unknown
from ssd_core.inputs.formula import parse_formula
from ssd_core.inputs.text import parse_number
from ssd_core.problem.benefit import counting_benefit_only
from ssd_core.problem.model import Problem
from ssd_core.problem.output_names import how_to_derive, unknown_output, which_row
from ssd_core.problem.schema import Constraint, Measure, read_spec
from ssd_core.problem.trial_checks import checked_trial, unused_name
from ssd_core.problem.uncertainty_checks import Mistakes, uncertainty_mistakes
from ssd_core.scripts.simulator import Argument, Simulator

_RESERVED_COLUMNS = ("simulations", "failures", "confirmation_simulations", "status")
_COLUMN_SUFFIXES = ("", "_low", "_high", "_confirmed", "_confirmed_low", "_confirmed_high")


def build_problem(table: Mapping[str, Any], simulator: Simulator, folder: Path | None = None) -> Problem:
    spec = read_spec(table)
    typed = {
        "assumptions": _typed(spec.assumptions, simulator),
        "hypotheses": {name: _typed(values, simulator) for name, values in spec.hypotheses.items()},
    }
    sections = [key for key in (each.strip().lower() for each in table) if key in typed]
    if simulator.style == "vectors" and sections[:1] == ["hypotheses"] and spec.hypotheses:
        # A bare vector follows the file, so assumptions written after the hypotheses go after their values.
        assumed = typed.pop("assumptions")
        merged = {name: values | assumed | values for name, values in typed["hypotheses"].items()}
        typed = {"assumptions": {}, "hypotheses": merged}
    problem = Problem(spec.model_copy(update=typed), simulator, folder)
    mistakes: dict[Place, str] = {}
    for check in (_design, _values, _missing_arguments, _measures, _columns):
        for place, message in check(problem):
            mistakes.setdefault(place, message)
    mistakes = mistakes or dict(uncertainty_mistakes(problem))
    if mistakes:
        raise ProblemError(mistakes)
    return checked_trial(counting_benefit_only(problem)) if simulator.trial else problem


def check_outputs(problem: Problem, returned: Collection[str]) -> None:
    """Check the outputs that the problem names, once the simulator has shown what it returns."""
    mistakes: dict[Place, str] = {}
    known = [*returned, *problem.parameters, *problem.assumptions]
    known += [name for values in problem.hypotheses.values() for name in values]
    for name, text in problem.spec.outputs.items():
        for missing in parse_formula(text).names.difference(known):
            mistakes["outputs", name] = which_row(missing, returned) or (
                unknown_output("name", missing, known, returned)
            )
        known.append(name)
    outputs = [*returned, *problem.spec.outputs]
    for name, measure in problem.simulated.items():
        if measure.output not in outputs:
            section = "constraints" if isinstance(measure, Constraint) else "objectives"
            wanted = measure.output or ""
            mistakes[section, name] = (
                which_row(wanted, returned)
                or f"{unknown_output('output', wanted, outputs, returned)} {how_to_derive(returned)}"
            )
    if mistakes:
        raise ProblemError(mistakes)


def impossible_rate(constraint: Constraint) -> str:
    limit = constraint.limit
    example = f"{limit:g}% as {limit / 100:g}" if 1 <= limit < 100 else "90% as 0.9"
    return f"The limit on a rate must be above 0 and below 1, not {limit:g}. Write {example}."


def _typed(values: Mapping[str, Any], simulator: Simulator) -> dict[str, Any]:
    return {name: _as_meant(value, simulator.argument(name)) for name, value in values.items()}


def _as_meant(value: Any, argument: Argument) -> Any:
    """Take "0,05" for a number, and 10.0 for an integer, where the argument expects one."""
    if isinstance(value, str) and isinstance(argument.default, bool):
        return {"true": True, "false": False}.get(value.lower(), value)
    if isinstance(value, str) and argument.is_numeric:
        try:
            value = parse_number(value)
        except InputError:
            return value
    if isinstance(value, float) and value.is_integer() and type(argument.default) is int:
        return int(value)
    return value


def _unknown_argument(problem: Problem, name: str) -> str | None:
    simulator = problem.simulator
    if simulator.takes_any_name or name in simulator.arguments:
        return None
    if simulator.trial:
        return unused_name(problem, name)
    return unknown(f"argument of {simulator.function}():", name, simulator.arguments)


def _design(problem: Problem) -> Mistakes:
    for name, parameter in problem.parameters.items():
        argument = problem.simulator.argument(name)
        stated = [getattr(parameter, end) for end in ("low", "high") if end not in parameter.find]
        objections = [_unknown_argument(problem, name), *map(argument.objection, parameter.values or stated)]
        if argument.declared_type == "int" and parameter.type == "real":
            objections.append("The simulator needs a whole number here. Make the type integer.")
        yield from ((("design", name), objection) for objection in objections if objection)


def _values(problem: Problem) -> Mistakes:
    tables: dict[Place, Mapping[str, Any]] = {("assumptions",): problem.spec.assumptions}
    tables |= {("hypotheses", name): values for name, values in problem.spec.hypotheses.items()}
    for section, values in tables.items():
        for name, value in values.items():
            if name in problem.parameters:
                yield (*section, name), f"{name} is a design parameter too. Keep it in one place only."
            argument = problem.simulator.argument(name)
            if objection := _unknown_argument(problem, name) or argument.objection(value):
                yield (*section, name), objection


def _missing_arguments(problem: Problem) -> Mistakes:
    needed = [name for name, argument in problem.simulator.arguments.items() if argument.required]
    if problem.simulator.style != "named":
        needed = [name for group in problem.argument_groups for name in group]
    for name in needed:
        lacking = [hypothesis for hypothesis in problem.hypotheses if name not in problem.given(hypothesis)]
        if lacking and name not in problem.parameters:
            message = f"{name} has no value under the hypothesis '{lacking[0]}'."
            if trial := problem.simulator.trial:
                message += f" It is used in {'.'.join(trial.spec.arguments[name])}."
            yield ("assumptions", name), f"{message} Give it one, or make it a design parameter."


def _measures(problem: Problem) -> Mistakes:
    sections: dict[str, Mapping[str, Measure]] = {
        "objectives": problem.objectives,
        "constraints": problem.spec.constraints,
    }
    for section, measures in sections.items():
        for name, measure in measures.items():
            if measure.hypothesis and measure.hypothesis not in problem.hypotheses:
                yield (section, name), unknown("hypothesis", measure.hypothesis, problem.hypotheses)
            elif objection := (_formula if measure.formula else _output)(problem, measure):
                yield (section, name), objection
    if not problem.simulated:
        yield ("constraints",), "Nothing here needs simulating. Add a constraint on an output, such as power."


def _formula(problem: Problem, measure: Measure) -> str | None:
    given = problem.given(measure.hypothesis)
    numbers = [
        *problem.parameters,
        *(name for name, value in given.items() if isinstance(value, int | float)),
    ]
    for name in sorted(parse_formula(measure.formula or "").names):
        if not measure.hypothesis and any(name in values for values in problem.hypotheses.values()):
            return f"{name} depends on the hypothesis. Name the hypothesis that this formula uses."
        if isinstance(given.get(name), dict):
            return f"{name} has a prior, so it has no one value. Write the number in the formula."
        if name in problem.parameters and any(
            isinstance(each, str) for each in problem.parameters[name].values
        ):
            return f"{name} is a choice of texts, which a formula cannot use. Make its values numbers."
        if name not in numbers:
            return unknown("name", name, numbers)
    return None


def _output(problem: Problem, measure: Measure) -> str | None:
    if not measure.hypothesis and len(problem.hypotheses) > 1:
        return f"Name the hypothesis to simulate under: {', '.join(problem.hypotheses)}."
    derived = problem.spec.outputs.get(measure.output or "")
    is_rate = parse_formula(derived).is_condition if derived else measure.output == "reject"
    if is_rate and isinstance(measure, Constraint) and not 0 < measure.limit < 1:
        return impossible_rate(measure)
    return None


def _columns(problem: Problem) -> Mistakes:
    """Each name becomes a column of the designs table, so no two may be alike."""
    columns = [*_RESERVED_COLUMNS, *problem.parameters]
    for name, objective in problem.objectives.items():
        if objective.formula and not (name in problem.parameters and objective.formula == name):
            columns.append(name)
    columns += [name + suffix for name in problem.simulated for suffix in _COLUMN_SUFFIXES]
    columns += [name for name in problem.simulated_objectives if name in problem.simulated_constraints]
    counts = Counter(columns)
    for section in ("design", "objectives", "constraints"):
        for name in getattr(problem.spec, section):
            if counts[name] > 1:
                yield (
                    (section, name),
                    f"The name '{name}' is in use for another column of results. Choose another.",
                )
