"""Before a search, call a user's simulator a few times with the same random numbers, changing one thing.

A value that changes nothing never reaches the trial. Nothing that is simulated here is kept.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from ssd_core.inputs.errors import ProblemError, SimulatorError
from ssd_core.inputs.formula import parse_formula
from ssd_core.problem.estimates import derive_outputs
from ssd_core.problem.model import Design, Problem
from ssd_core.scripts.question_texts import open_questions
from ssd_core.search.advice import Advice
from ssd_core.search.space import Space
from ssd_core.simulation.batches import PROBE, OutputBatch
from ssd_core.simulation.tasks import Task, is_overrun
from ssd_core.study.diagnostics.probe import NOTE, Probe, is_users_code, last_probe, values_key
from ssd_core.study.diagnostics.validity import INVALIDATING_KINDS, own_seed_text
from ssd_core.study.storage.store import Store

Simulate = Callable[[Sequence[Task]], list[OutputBatch]]
_FEW, _SOME, _MANY = 8, 24, 200  # simulations; only a suspicion leads from one to the next
_FREE_SECONDS = 2.0  # a comparison may take this long, or else this share of the job's simulations
_SHARE_OF_JOB = 0.02
_FEWEST_UNUSUAL = 5  # results unlike the commonest, without which agreement shows nothing
_CLEAR_SCORE = 3.5
_SURVEY_STEPS = (0, 0.03, 0.08, 0.2, 0.4, 0.6, 0.8, 1)


def probe(store: Store, problem: Problem, simulate: Simulate, planned: int, is_strict: bool = False) -> None:
    """Save what is found, and raise an error if simulating could only mislead; if strict, on any doubt."""
    if not is_users_code(problem):
        return
    if asked := open_questions(problem.simulator):
        raise SimulatorError(asked)
    bounds, last = problem.spec.model_dump_json(include={"design"}), last_probe(store, problem)
    if last is None or last.bounds != bounds or (planned and last.is_brief):
        prober = _Prober(problem, simulate, planned)
        last = Probe(
            code_key=problem.code_key,
            values_key=values_key(problem),
            bounds=bounds,
            is_brief=not planned,
            findings=list(prober.findings()),
            passed_over=[each for each in prober.first.remarks if each.kind == "passed over"],
        )
        store.set_note(NOTE, last)
    for finding in last.findings:
        if finding.kind == "misspelt":
            raise ProblemError({(): finding.text})
        if finding.kind == "own_seed" or (is_strict and finding.kind in INVALIDATING_KINDS):
            raise SimulatorError(finding.text)


def middle_design(problem: Problem) -> Design:
    space = Space(problem, logarithmic=False)
    designs = space.sobol(200, seed=0)
    return tuple(designs[np.abs(space.to_unit(designs) - 0.5).sum(axis=1).argmin()].tolist())


def surveyed_designs(problem: Problem) -> list[Design]:
    """A few, from the smallest values of all the parameters to the largest."""
    space = Space(problem, logarithmic=False)
    line = space.from_unit(np.array(_SURVEY_STEPS)[:, None].repeat(space.dimensions, axis=1))
    allowed = [*line[problem.allows(line)].tolist(), *space.sobol(len(line), seed=0).tolist()]
    return list(dict.fromkeys(map(tuple, allowed)))[: len(line)]


class _Prober:
    def __init__(self, problem: Problem, simulate: Simulate, planned: int) -> None:
        self._problem, self._simulate = problem, simulate
        self._hypothesis, self._middle = problem.quantities[0].hypothesis, middle_design(problem)
        self._made: dict[str, OutputBatch] = {}
        self._most = 1
        self.first = self._batch(self._task(1))
        pace = self._batch(self._task(1, position=1)).seconds  # the first call pays for imports
        self._most = int(max(_FREE_SECONDS / max(pace, 1e-6), _SHARE_OF_JOB * planned, 1))

    def findings(self) -> Iterator[Advice]:
        yield from _redefinition(self._problem)
        is_stuck = any(is_overrun(fault.message) for fault in self.first.faults)
        if is_stuck or not np.isfinite(self._results(self._task(_FEW))).any():
            return  # the job itself will say why
        if frozen := self._own_seed():
            yield frozen
        elif not self._is_repeatable():
            yield Advice(
                "unrepeatable",
                "The same seed gave different results, so these estimates cannot be repeated exactly. The "
                "simulator draws from a generator that Trialfront cannot seed, such as one in compiled code "
                "or another process, or it depends on earlier calls. Seed that generator from the usual one.",
            )
        else:
            yield from self._unread_values()
            yield from self._idle_parameters()

    def _task(
        self, size: int, design: Design | None = None, hypothesis: str = "", position: int = 0, **changes: Any
    ) -> Task:
        arguments = self._problem.arguments(design or self._middle, hypothesis or self._hypothesis)
        task = Task(self._problem, arguments, 0, PROBE, position, min(size, self._most))
        return replace(task, **changes)

    def _batch(self, task: Task) -> OutputBatch:
        key = repr([task.arguments, task.position, task.size, task.replaces_own_seeds])
        if key not in self._made:
            (self._made[key],) = self._simulate([task])
        return self._made[key]

    def _results(self, task: Task, batch: OutputBatch | None = None) -> np.ndarray:
        """A row for each output that an objective or constraint is set on."""
        columns = derive_outputs(self._problem, (batch or self._batch(task)).columns(), task.arguments)
        names = dict.fromkeys(quantity.output for quantity in self._problem.quantities)
        return np.array([columns.get(name, np.full(task.size, np.nan)) for name in names])

    def _agree(self, first: Task, second: Task) -> bool:
        results = self._results(first)
        return bool(np.isfinite(results).any()) and np.array_equal(
            results, self._results(second), equal_nan=True
        )

    def _is_repeatable(self) -> bool:
        task = self._task(_FEW)
        again = self._results(task, *self._simulate([task]))
        return not (np.abs(self._results(task) - again) > 1e-8 * np.abs(again)).any()

    def _own_seed(self) -> Advice | None:
        """A seed set part of the way through may be harmless, so see whether replacing it matters."""
        remarks = self._batch(self._task(_FEW)).remarks
        line = next((each.line for each in remarks if each.kind == "own seed"), False)
        if line is not False:
            smaller = (
                self._ends(self._problem.free_parameters[0])[0] if self._problem.free_parameters else None
            )
            for task in (self._task(_MANY), self._task(_MANY, smaller)):
                replaced = replace(task, replaces_own_seeds=True)
                if any(map(_clearly_differ, self._results(task), self._results(replaced))):
                    return Advice("own_seed", own_seed_text(self._problem, line or None))
        if self._problem.simulator.batched:
            first, second = self._task(_MANY), self._task(_MANY, position=_MANY)
            if self._agree(first, second) and _has_variety(self._results(first)):
                return Advice("own_seed", own_seed_text(self._problem, None))
        return None

    def _is_read(self, names: Sequence[str], hypothesis: str = "") -> bool:
        """Whether anything changes when these arguments are given values that cannot be used."""
        for size in (1, _SOME):
            task = self._task(size, hypothesis=hypothesis)
            spoilt = replace(task, arguments={**task.arguments, **dict.fromkeys(names)})
            if np.isfinite(self._results(task)).any() and not self._agree(task, spoilt):
                return True
        return not np.isfinite(self._results(task)).any()

    def _unread_values(self) -> Iterator[Advice]:
        problem, simulator = self._problem, self._problem.simulator
        stated = {name: each for each in problem.searched_hypotheses[::-1] for name in problem.given(each)}
        of_hypotheses = [name for values in problem.hypotheses.values() for name in values]
        askable = {*problem.spec.assumptions, *of_hypotheses} - _names_in_formulas(problem)
        given = [name for name in stated if name in askable]
        # A declared argument may rightly lie idle under the other values, so it is not asked about alone.
        suspects = [
            name
            for name in given
            if name not in simulator.arguments or name in simulator.script.arguments_not_read
        ]
        unread = [name for name in suspects if not self._is_read([name], stated[name])]
        effects = [name for name in given if name in of_hypotheses and stated[name] == self._hypothesis]
        if effects and not set(effects) & set(unread) and not self._is_read(effects):
            unread += effects
        yield from (self._unread(name, name in of_hypotheses) for name in unread)

    def _unread(self, name: str, is_of_hypothesis: bool) -> Advice:
        problem, simulator = self._problem, self._problem.simulator
        stated = {*problem.parameters, *problem.spec.assumptions}.union(*problem.hypotheses.values())
        defaulted = {each.lower(): each for each in simulator.arguments if each not in stated}
        opening = f"{simulator.function}() never uses '{name}': its value makes no difference to the results."
        if name not in simulator.arguments and (nearest := get_close_matches(name.lower(), defaulted, n=1)):
            return Advice("misspelt", f"{opening} Did you mean '{defaulted[nearest[0]]}'?")
        if name in simulator.arguments:
            remedy = "Check that it is passed on to where the data are made, and not overwritten on the way."
        else:
            remedy = (
                f"Rename it or remove it. The function's arguments are: {', '.join(simulator.arguments)}."
            )
        return Advice("unread_hypothesis" if is_of_hypothesis else "unread", f"{opening} {remedy}")

    def _idle_parameters(self) -> Iterator[Advice]:
        problem = self._problem
        numbers = [name for name in problem.free_parameters if problem.parameters[name].type != "choice"]
        idle = [name for name in numbers if self._is_idle(name)]
        for name in idle:
            low, high = (problem.describe(design) for design in self._ends(name))
            yield Advice(
                "idle_design" if idle == numbers else "idle_parameter",
                f"The result does not depend on {name}: with the same random numbers, it was the same at "
                f"{low} as at {high}. Check that {name} is passed on to where the data are made, and that no "
                "value set elsewhere in the script is used in its place.",
            )

    def _is_idle(self, name: str) -> bool:
        low, high = self._ends(name)
        if low == high:
            return False
        hypotheses = self._problem.searched_hypotheses
        for size in (_FEW, _SOME, _MANY):
            pairs = [(self._task(size, low, each), self._task(size, high, each)) for each in hypotheses]
            if not all(self._agree(*pair) and not self._other_outputs_differ(*pair) for pair in pairs):
                return False
        has_variety = any(_has_variety(self._results(task)) for task, _ in pairs)
        return has_variety or not any(self._is_read([name], each) for each in hypotheses)

    def _other_outputs_differ(self, first: Task, second: Task) -> bool:
        """One that is the same in every trial only echoes the design."""
        others: Mapping[str, np.ndarray] = self._batch(second).columns()
        return any(
            np.ptp(values) > 0 and not np.array_equal(values, others.get(name, []))
            for name, values in self._batch(first).columns().items()
        )

    def _ends(self, name: str) -> tuple[Design, Design]:
        """The middle design, with this parameter as low and as high as the constraints allow."""
        space, column = Space(self._problem, logarithmic=False), list(self._problem.parameters).index(name)
        designs = np.tile(self._middle, (21, 1))
        steps = np.linspace(0, 1, len(designs))[:, None].repeat(space.dimensions, axis=1)
        designs[:, column] = space.from_unit(steps)[:, column]
        allowed = [*map(tuple, designs[self._problem.allows(designs)].tolist())] or [self._middle]
        return allowed[0], allowed[-1]


def _redefinition(problem: Problem) -> Iterator[Advice]:
    name, lines = problem.simulator.function, problem.simulator.script.definitions
    if len(lines) > 1 and "#" not in (problem.spec.function or ""):
        yield Advice(
            "redefined",
            f"{name}() is defined more than once, on lines {', '.join(map(str, lines))}, and the last is "
            f'used. To use the first, put function = "{name}#1" in the problem file.',
        )


def _has_variety(results: np.ndarray) -> bool:
    usable = (row[np.isfinite(row)] for row in results)
    commonest = ((len(row), np.unique(row, return_counts=True)[1].max(initial=0)) for row in usable)
    return any(count - same >= _FEWEST_UNUSUAL for count, same in commonest)


def _clearly_differ(first: np.ndarray, second: np.ndarray) -> bool:
    """In their means, or in that the first hardly varies."""
    first, second = first[np.isfinite(first)], second[np.isfinite(second)]
    if min(len(first), len(second)) < _FEW:
        return False
    error = np.sqrt(first.var() / len(first) + second.var() / len(second))
    is_frozen = first.var() < second.var() / 10 and _has_variety(second[None])
    return bool(is_frozen or abs(first.mean() - second.mean()) > _CLEAR_SCORE * error + 1e-12)


def _names_in_formulas(problem: Problem) -> set[str]:
    formulas = [each.formula for each in (*problem.objectives.values(), *problem.spec.constraints.values())]
    formulas += problem.spec.outputs.values()
    return {name for text in formulas if text for name in parse_formula(text).names}
