"""Settle a question as a job. The best design so far is saved after each test, so stopping loses nothing."""

import math
from typing import Any

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.wording import duration
from ssd_core.problem.effect import Effect, effect_of, power_hypothesis
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.narrowing import changed, no_worse_than, with_bounds, with_fixed, with_values
from ssd_core.search.answer import LARGEST_TEST, Settling, largest_test
from ssd_core.search.open_bounds import effect_bounds, with_found_bounds
from ssd_core.search.remarks import remarks_on
from ssd_core.study.answers import Answer, Question, answers, problem_key, save_answer
from ssd_core.study.diagnostics.type_1_error import inflation_in_doubt
from ssd_core.study.jobs.replayed import ReplayedSimulations
from ssd_core.study.jobs.runner import Runner
from ssd_core.study.jobs.stress import grid_runs
from ssd_core.study.sensitivity import power_curve
from ssd_core.study.storage.lock import Ending

_OTHER_HYPOTHESES = 0.1  # of the largest test: for the type I error, where that is not constrained
_CURVE_SIMULATIONS = 1000  # at each point, at the default precision
_SECONDS_WORTH_A_FORECAST = 60


def narrowed(problem: Problem, question: Question) -> Problem:
    """The problem that the question leaves. A question that cannot be asked of it is refused."""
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
        effect_of(problem, question.effect)
    return problem


def _for_scenario(problem: Problem, question: Question) -> Problem:
    """The size may leave its bounds, and a scenario's value takes the place of a range."""
    opened = {
        name: each.model_copy(update={"find": ["low", "high"] if each.type == "integer" else ["high"]})
        for name, each in problem.parameters.items()
        if name not in question.fixed and each.low > 0
    }
    constraints = {
        name: each.model_copy(
            update={"over": {k: v for k, v in each.over.items() if k not in question.scenario}}
        )
        for name, each in problem.simulated_constraints.items()
    }
    return with_values(
        changed(problem, design=problem.parameters | opened, constraints=constraints), question.scenario
    )


class Answering:
    def __init__(self, runner: Runner, question: Question, share_done: tuple[int, int] = (0, 1)) -> None:
        """`share_done` is how many like questions of the same job came before, and how many there are."""
        self._before, self._questions = share_done
        self._runner, self._question, self._store = runner, question, runner.store
        self._problem = narrowed(runner.problem, question)
        self._effect: Effect | None = None
        self._planned = 0
        self.answer = self._earlier_or_new()

    def run(self) -> Ending:
        self._save()
        settling, simulations = self._prepare()
        for _ in settling.steps():
            if settling.confirmed is not None:
                self._adopt(settling.confirmed, is_confirmed=True)
        if settling.confirmed is None and settling.tests.tested:
            self._adopt(settling.tests.tested[-1], is_confirmed=False)
        if self.answer.design is not None and not self._question.scenario:
            self._describe(self._runner.problem.design_from(self.answer.design), settling, simulations.spent)
        self._save(is_finished=True, remarks=remarks_on(settling))
        return Ending(reason="done")

    def _earlier_or_new(self) -> Answer:
        runner, seed = self._runner, self._runner.settings.seed
        key = problem_key(runner.problem)
        for each in answers(self._store):
            if (each.question, each.seed) == (self._question, seed) and key in (
                each.problem_key,
                each.asked_key,
            ):
                return each.model_copy(update={"is_finished": False})
        return Answer(
            question=self._question,
            problem_key=key,
            asked_key=key,
            seed=seed,
            number=max((each.number for each in answers(self._store)), default=0) + 1,
            last_batch=max((batch.id for batch in runner.ledger.everything), default=0),
        )

    def _prepare(self) -> tuple[Settling, ReplayedSimulations]:
        problem, question = self._problem, self._question
        if question.effect is not None:
            self._effect = effect = effect_of(with_values(problem, self.answer.asked_at), question.effect)
            self.answer = self.answer.model_copy(update={"asked_at": {effect.name: effect.assumed}})
            simulations = self._simulations(effect.sought(effect.assumed, effect.assumed))
            problem = effect.sought(*effect_bounds(effect, simulations))
        else:
            simulations = self._simulations(problem)
            problem = with_found_bounds(problem, simulations)
            self._keep_found_bounds(problem)
        budget = question.budget and max(
            int((question.budget - simulations.spent) * self._share_for_settling()), 1
        )
        settling = Settling(problem, simulations, self.answer.seed, question.precision, budget)
        self._planned = simulations.spent + settling.planned
        return settling, simulations

    def _share_for_settling(self) -> float:
        return 0.95 if self._unsearched() else 1.0

    def _unsearched(self) -> list[str]:
        problem = self._problem
        cases = {name: problem.every_case[name] for name in (*problem.hypotheses, *problem.judged_hypotheses)}
        tested = [
            name
            for name in problem.judged_hypotheses
            if not self._effect or cases[name].hypothesis == power_hypothesis(problem)
        ]
        return [name for name in cases if name not in tested]

    def _simulations(self, problem: Problem) -> ReplayedSimulations:
        name = f"answer {self.answer.number}"
        return ReplayedSimulations(
            self._runner, problem, name, self.answer.last_batch, self._before_simulating
        )

    def _before_simulating(self, spent: int, wanted: int) -> None:
        if self._planned:
            self._show_progress(spent)
        elif spent + wanted > (self._question.budget or math.inf):
            raise InputError("The budget is too small even to find the bounds to search in. Raise it.")

    def _keep_found_bounds(self, found: Problem) -> None:
        stored = self._runner.problem
        bounds = {
            name: (min(each.low, found.parameters[name].low), max(each.high, found.parameters[name].high))
            for name, each in stored.parameters.items()
            if each.find
        }
        if bounds and not self._question.scenario:
            self._runner.revise(with_bounds(stored, bounds))

    def _adopt(self, design: Design, is_confirmed: bool) -> None:
        if self._effect:
            design, value = design[:-1], design[-1]
            self._runner.revise(with_values(self._runner.problem, {self._effect.name: value}))
            self._save(effect=(self._effect.name, value), problem_key=problem_key(self._runner.problem))
        self._save(design=self._problem.named(design), is_confirmed=is_confirmed)
        if not self._question.scenario:
            self._store.change_choices(shortlist=[design])

    def _describe(self, design: Design, settling: Settling, spent: int) -> None:
        """What a report needs besides the verdict: the type I error and the power curve."""
        problem, largest = self._runner.problem, largest_test(settling.precision)
        self._test_other_hypotheses(design, largest, (self._question.budget or math.inf) - spent)
        if self._question.budget is not None:
            return
        each_point = max(round(_CURVE_SIMULATIONS * largest / LARGEST_TEST), 100)
        if curve := power_curve(problem, design, each_point, self._problem.free_parameters):
            self._runner.ledger.add(self._runner.finish(self._runner.start(grid_runs(self._runner, curve))))

    def _test_other_hypotheses(self, design: Design, largest: int, left: float) -> None:
        problem = self._runner.problem
        simulations = ReplayedSimulations(self._runner, problem, "")
        sizes = {
            name: largest * (1 if name in problem.judged_hypotheses else _OTHER_HYPOTHESES)
            for name in self._unsearched()
        }
        scale = min(left / max(sum(sizes.values()), 1), 1)
        wanted = {name: int(scale * size) for name, size in sizes.items() if scale * size >= 1}
        doubtful = inflation_in_doubt(problem, design, simulations.test(design, wanted))
        if doubtful and largest * len(doubtful) <= left - simulations.spent:
            simulations.test(design, dict.fromkeys(doubtful, largest))

    def _show_progress(self, spent: int) -> None:
        runner = self._runner
        each = max(self._planned, round(1.05 * spent))
        runner.expect(self._before * each + spent, self._questions * each)
        seconds = runner.seconds_left()
        if seconds and seconds > _SECONDS_WORTH_A_FORECAST and spent > 0.01 * self._planned:
            coarser = min(2.5 * self._question.precision, 0.5)
            runner.announce(
                f"At this pace the answer will take about {duration(seconds)} more. With a precision of "
                f"{coarser:g} in place of {self._question.precision:g} it would take about "
                f"{duration(seconds * (self._question.precision / coarser) ** 2)}. Stopping early keeps "
                "the best design that is confirmed by then."
            )

    def _save(self, **changes: Any) -> None:
        self._runner.saver.save()  # an answer must never be in the file without its simulations
        self.answer = self.answer.model_copy(update=changes)
        save_answer(self._store, self.answer)
