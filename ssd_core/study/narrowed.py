"""The problem that a question leaves to be solved."""

from ssd_core.inputs.errors import InputError
from ssd_core.problem.effect import effect_name, effect_of
from ssd_core.problem.model import Problem
from ssd_core.problem.narrowing import changed, no_worse_than, with_fixed, with_values
from ssd_core.problem.schema import Objective
from ssd_core.problem.sizing import in_first_objective, in_proportion
from ssd_core.study.answers import Question


def narrowed(problem: Problem, question: Question) -> Problem:
    """A question that cannot be asked of the problem is refused."""
    if problem.simulator.language == "external":
        raise InputError("An answer needs a simulator that runs here. Use `trialfront suggest` and `import`.")
    if question.scenario:
        problem = _for_scenario(problem, question)
    problem = with_fixed(problem, problem.coded(question.fixed))
    if question.no_worse_than is not None:
        problem = no_worse_than(problem, question.no_worse_than)
    if question.effect is not None:
        if free := problem.free_parameters:
            example = ",".join(f"{name}=..." for name in free)
            raise InputError(f"A detectable effect belongs to one design. Give it, with --fix {example}")
        if not any(each.direction > 0 for each in problem.simulated_constraints.values()):
            raise InputError("A detectable effect needs a target power. Add a constraint with at_least.")
        # Code with no null hypothesis is tried at the usual null values first.
        (effect_of if problem.simulator.trial else effect_name)(problem, question.effect)
    return (
        in_proportion(problem, list(question.sizes), question.sizes) if len(question.sizes) > 1 else problem
    )


def _for_scenario(problem: Problem, question: Question) -> Problem:
    """The least size is sought, even outside its bounds. A scenario's value takes the place of a range."""
    size = next(iter(question.sizes or [name for name in problem.parameters if name not in question.fixed]))
    parameter = problem.parameters[size]
    # Other counts that are chosen afresh, such as a test's thresholds, suit only the stated bounds.
    others = [name for name in problem.parameters if name != size and name not in question.fixed]
    if parameter.low > 0 and not any(map(problem.is_count, others)):
        parameter = parameter.model_copy(update={"find": ["low", "high"] if parameter.is_whole else ["high"]})
    constraints = {
        name: each.model_copy(
            update={"over": {k: v for k, v in each.over.items() if k not in question.scenario}}
        )
        for name, each in problem.spec.constraints.items()
    }
    objectives = (
        problem.objectives if in_first_objective(problem, [size]) else {size: Objective(formula=size)}
    )
    opened = changed(
        problem, design=problem.parameters | {size: parameter}, objectives=objectives, constraints=constraints
    )
    return with_values(opened, question.scenario)
