"""What the designer wants found, as the app asks it: the size, the power, the effect, or a trade-off."""

from contextlib import suppress
from typing import Any, Literal

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.formula import parse_formula
from ssd_core.problem.effect import effect_names
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.sizing import has_few_values
from ssd_core.search.answer import DEFAULT_PRECISION
from ssd_core.study.answers import Answer, Question, answers, answers_to, question_for
from ssd_core.study.storage.records import Record
from ssd_core.study.storage.store import Store

Find = Literal["size", "power", "effect", "trade_off"]
_NOTE = "goal"
_USUAL_CLUSTER_SIZE = 20


class Goal(Record):
    find: Find = "size"
    solve_for: str = ""
    values: dict[str, Any] = {}  # of design parameters. None leaves one to the search
    effect: str = ""
    precision: float = DEFAULT_PRECISION
    point: dict[str, Any] = {}  # the design that was picked on a front

    def solved(self, problem: Problem) -> str | None:
        """The parameter that a sample size is a value of."""
        able = solvable(problem)
        return self.solve_for if self.solve_for in able else _first_offered(problem, able)

    def value_of(self, problem: Problem, name: str) -> Any:
        parameter = problem.parameters[name]
        if name in self.values:
            is_withdrawn = parameter.values and self.values[name] not in parameter.values
            return None if is_withdrawn else self.values[name]
        if name not in problem.free_parameters:
            return parameter.value_of(parameter.low)
        if "allocation ratio" in problem.simulator.argument(name).label.lower():
            return 1
        if name == "m" and not parameter.values:
            return parameter.value_of(min(max(_USUAL_CLUSTER_SIZE, parameter.low), parameter.high))
        return None

    def effect_name(self, problem: Problem) -> str:
        names = effect_candidates(problem)
        if not names:
            raise InputError("No assumption is a single number, so none can be found as the effect.")
        return self.effect if self.effect in names else names[0]

    def question(self, problem: Problem) -> Question:
        if self.find == "trade_off":
            return self._about_point(problem)
        solved = self.solved(problem) if self.find == "size" else None
        held = {name: self.value_of(problem, name) for name in problem.parameters if name != solved}
        if self.find != "size" and (missing := [name for name, value in held.items() if value is None]):
            raise InputError(f"Give the design first: {', '.join(map(problem.label, missing))}.")
        stated = [name for name in held if name in self.values or name in problem.free_parameters]
        fixed = {name: held[name] for name in stated if held[name] is not None}
        question = question_for(problem, fixed, "size", self.precision, None)
        effect = self.effect_name(problem) if self.find == "effect" else None
        return question.model_copy(update={"effect": effect})

    def _about_point(self, problem: Problem) -> Question:
        if not self.point:
            raise InputError("Pick a design on the front first.")
        if problem.simulated_objectives:  # only a formula can keep an answer to the point's place
            return question_for(problem, self.point, "size", self.precision, None)
        return Question(no_worse_than=problem.design_from(self.point), precision=self.precision)


def solvable(problem: Problem) -> list[str]:
    """The parameters that the first objective depends on. Of any other, no value would be the best."""
    formula = next(iter(problem.objectives.values())).formula
    numbers = [name for name in problem.free_parameters if not problem.parameters[name].values]
    return [name for name in numbers if not formula or name in parse_formula(formula).names]


def effect_candidates(problem: Problem) -> list[str]:
    values = problem.given(next(iter(problem.searched_hypotheses)))
    names = effect_names(problem) or list(values)
    return [name for name in names if type(values.get(name)) in (int, float)]


def goal_of(store: Store) -> Goal:
    """A study that was made without the app has the goal that its work implies."""
    if goal := store.note(_NOTE, Goal):
        return goal
    if not store.has_problem:
        return Goal()
    problem = store.problem
    if asked := [each.question for each in answers(store) if not each.question.scenario]:
        return _goal_behind(asked[-1], problem)
    has_trade_off = len(problem.objectives) > 1 and len(problem.free_parameters) > 1
    is_external = problem.simulator.language == "external"
    return Goal(find="trade_off" if has_trade_off or is_external or store.simulations else "size")


def change_goal(store: Store, **changes: Any) -> None:
    store.set_note(_NOTE, Goal.model_validate(goal_of(store).model_dump() | changes))


def answer_to(store: Store, problem: Problem) -> Answer | None:
    """To the very question that the forms now show. A finer or coarser one answers it too."""
    if store.has_unfinished_draft:
        return None
    with suppress(InputError):
        wanted = _subject(goal_of(store).question(problem), problem)
        matching = [each for each in answers_to(store, problem) if _subject(each.question, problem) == wanted]
        return next(reversed(matching), None)
    return None


def design_of(answer: Answer | None, problem: Problem) -> Design | None:
    return problem.design_from(answer.design) if answer and answer.design else None


def _first_offered(problem: Problem, able: list[str]) -> str | None:
    """What the form's choice starts at: a count, passing over one with few values, such as periods."""
    ranks = {
        name: (each.type != "integer", has_few_values(each)) for name, each in problem.parameters.items()
    }
    return min(able, key=ranks.__getitem__, default=None)


def _subject(question: Question, problem: Problem) -> tuple[object, ...]:
    effect = Goal().effect_name(problem) if question.effect == "" else question.effect
    return question.fixed, question.no_worse_than, effect, question.scenario


def _goal_behind(question: Question, problem: Problem) -> Goal:
    free = [name for name in problem.free_parameters if name not in question.fixed]
    return Goal(
        find="effect" if question.effect is not None else "size" if free else "power",
        solve_for=_first_offered(problem, [name for name in solvable(problem) if name in free]) or "",
        values=dict.fromkeys(free) | question.fixed,
        effect=question.effect or "",
        precision=question.precision,
    )
