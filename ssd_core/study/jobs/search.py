"""The search as a job: its rounds are saved, resumed, and compared with their forecasts."""

import hashlib
import json
from collections import Counter, deque
from collections.abc import Iterator, Sequence

import numpy as np

from ssd_core.inputs.errors import InputError
from ssd_core.problem.checks import check_outputs
from ssd_core.problem.model import Problem
from ssd_core.search.ceiling import simulations_for_ceiling
from ssd_core.search.ceiling_text import ceiling_text
from ssd_core.search.checks import Comparison, compare, forecast
from ssd_core.search.loop import run_rounds
from ssd_core.search.methods import METHODS
from ssd_core.search.methods.protocol import Proposal, RoundPlan, SearchState
from ssd_core.search.observations import Aim
from ssd_core.search.open_bounds import find_bounds, loadable
from ssd_core.search.remedies import remedies
from ssd_core.simulation.batches import SEARCH, OutputBatch
from ssd_core.simulation.tasks import arguments_key
from ssd_core.study.diagnostics.validity import check_estimates, impossible_limits
from ssd_core.study.jobs.replayed import ReplayedSimulations
from ssd_core.study.jobs.runner import Pending, Runner, Stop
from ssd_core.study.ledger import EVIDENCE, pool_batches
from ssd_core.study.messages import surprise_text
from ssd_core.study.out_of_reach import note_out_of_reach
from ssd_core.study.storage.lock import Ending
from ssd_core.study.storage.records import Round, Run

SETTLED_GAIN = 0.01  # of the hypervolume, while the simulations doubled
_FEWEST_ROUNDS_TO_SETTLE = 10


def search(runner: Runner, attended: bool = False) -> Ending:
    if runner.problem.has_ranges and runner.settings.method != "adaptive":
        raise InputError("A constraint that holds over a range needs the adaptive method. Choose that.")
    _find_bounds(runner)
    return _Search(runner, attended).run()


def _find_bounds(runner: Runner) -> None:
    def simulations_for(problem: Problem, purpose: str = "") -> ReplayedSimulations:
        return ReplayedSimulations(runner, problem, f"bounds {purpose}".strip())

    problem = runner.problem
    most = simulations_for_ceiling(budget=runner.settings.budget_for(problem))
    found, ceiling = find_bounds(problem, simulations_for(problem), most)
    if bounds := {name: (each.low, each.high) for name, each in found.parameters.items() if each.find}:
        runner.revise(loadable(problem, bounds))
    if ceiling:
        note_out_of_reach(
            runner.store, problem, ceiling_text(ceiling, list(remedies(ceiling, simulations_for)))
        )


class _Search:
    def __init__(self, runner: Runner, attended: bool) -> None:
        self._runner, self._problem, self._settings = runner, runner.problem, runner.settings
        self._pauses_on_surprise = attended and self._settings.pause_on_surprise
        self._budget = self._settings.budget_for(self._problem)
        self._plan_key = _plan_key(self._problem, self._settings.model_dump())
        self._rounds = runner.store.rounds()
        self._first_new = len(self._rounds)
        self._open: deque[tuple[Round, Pending]] = deque()
        self._ends: Counter[str] = Counter()  # the next free position of each stream, by its arguments
        self._ledger = runner.ledger  # of the closed rounds, once the open ones are resumed
        self._is_settled = False

    def run(self) -> Ending:
        if self._ledger.returned:
            check_outputs(self._problem, self._ledger.returned)
        if self._settings.time_limit:
            self._runner.stop_after(self._settings.time_limit)
        self._runner.expect(min(self._ledger.spent, self._budget), self._budget)
        self._repeat_overruns()
        self._resume()
        if mistake := impossible_limits(self._problem, self._ledger.estimates()):
            raise mistake
        run_rounds(METHODS[self._settings.method], self)
        if self._is_settled:
            return Ending(reason="settled")
        return Ending(reason="budget" if self._ledger.spent > 0.95 * self._budget else "exhausted")

    def _repeat_overruns(self) -> None:
        """The very same simulations are made again. Dropping them would favour the trials that run fast."""
        started = {}
        for batch in self._runner.cut_short:
            if batch.stream in EVIDENCE and (places := self._ledger.placed(batch.arguments)):
                run = Run(*places[0], batch.stream, batch.position, batch.size, study_seed=batch.study_seed)
                started[batch.id] = self._runner.start([run], batch.round)
        self._ledger.withdraw(lambda batch: batch.id in started)
        for pending in started.values():
            self._ledger.add(self._runner.finish(pending))

    def _resume(self) -> None:
        batches = list(self._ledger.everything)
        unfinished = [each for each in self._rounds if not each.closed]
        ids = {each.id for each in unfinished}
        self._ledger.withdraw(lambda batch: batch.round in ids)
        planned = sum(proposal.simulations for each in unfinished for proposal in each.proposals)
        may_finish = self._ledger.spent + planned <= self._budget
        may_finish &= all(each.plan_key == self._plan_key for each in unfinished)
        for batch in batches:
            if batch.stream == SEARCH and batch.code_key == self._problem.code_key:
                self._ends[batch.arguments] = max(self._ends[batch.arguments], batch.position + batch.size)
        for each in unfinished:
            made = [batch for batch in batches if batch.round == each.id]
            if may_finish:
                self._launch(each, made)
            else:
                self._ledger.add(made)
                self._runner.saver.add([each.model_copy(update={"closed": True})])

    def open_rounds(self) -> list[bool]:
        return [bool(each.forecasts) for each, _ in self._open]

    def situation(self) -> SearchState | None:
        self._runner.check_for_stop()
        self._is_settled = self._has_settled()
        if self._is_settled:
            return None
        pending = [proposal for each, _ in self._open for proposal in each.proposals]
        spent = self._ledger.spent + sum(proposal.simulations for proposal in pending)
        settings, estimates = self._settings, self._ledger.estimates()
        return SearchState(
            self._problem, estimates, self._budget, spent, pending, settings.seed, settings.designs_per_round
        )

    def begin(self, plan: RoundPlan) -> None:
        positions = []
        for proposal in plan.proposals:
            positions.append(self._ends[self._key(proposal)])
            self._ends[self._key(proposal)] += proposal.simulations
        planned = Round(
            id=len(self._rounds) + 1,
            plan_key=self._plan_key,
            proposals=plan.proposals,
            positions=positions,
            forecasts=forecast(plan.model, plan.proposals) if plan.model else [],
            simulations_before=sum(batch.size for batch in self._ledger.everything if batch.stream == SEARCH),
            share=plan.model.dominated_share(plan.front) if plan.model and plan.front is not None else None,
        )
        self._runner.saver.add([planned])
        self._rounds.append(planned)
        self._launch(planned, [])

    def _launch(self, planned: Round, made: Sequence[OutputBatch]) -> None:
        runs = []
        for proposal, position in zip(planned.proposals, planned.positions, strict=True):
            key, done = self._key(proposal), self._belonging(proposal, position, made)
            self._ends[key] = max(self._ends[key], position + proposal.simulations)
            runs.append(
                Run(proposal.design, proposal.hypothesis, SEARCH, position, proposal.simulations, done)
            )
        pending = self._runner.start(runs, planned.id)
        pending.batches += made
        self._open.append((planned, pending))

    def close_oldest(self) -> None:
        planned, pending = self._open[0]
        batches = self._runner.finish(pending)
        comparisons = list(self._compare(planned, batches))
        closed = planned.model_copy(update={"closed": True, "comparisons": comparisons, "forecasts": []})
        self._runner.saver.add([closed])
        self._open.popleft()
        self._ledger.add(batches)
        check_estimates(self._problem, self._ledger.estimates())
        for comparison in comparisons:
            if comparison.is_surprise and self._pauses_on_surprise and self._ledger.spent < self._budget:
                raise Stop("surprise", surprise_text(self._problem, comparison))

    def _compare(self, planned: Round, batches: Sequence[OutputBatch]) -> Iterator[Comparison]:
        for proposal, position, forecasts in zip(
            planned.proposals, planned.positions, planned.forecasts, strict=False
        ):
            own = self._belonging(proposal, position, batches)
            estimate = pool_batches(self._problem, proposal.design, proposal.hypothesis, own)
            for each in forecasts:
                tally = estimate.tally(self._problem.simulated[each.name].output or "")
                if tally.count:
                    yield compare(each, proposal.design, tally, Aim.of(self._problem, each.name).direction)

    def _has_settled(self) -> bool:
        """Whether the front's hypervolume has stayed put since half of the simulations ago."""
        if not self._settings.stop_when_settled or len(self._rounds) == self._first_new:
            return False
        rounds = [each for each in self._rounds if each.plan_key == self._plan_key and each.share is not None]
        half = self._rounds[-1].simulations_before / 2
        shares = [each.share or 0 for each in rounds if each.simulations_before >= half]
        if len(rounds) - len(shares) < _FEWEST_ROUNDS_TO_SETTLE or len(shares) < 4 or not min(shares):
            return False
        earlier, later = np.array_split(shares, 2)
        return bool(abs(later.mean() - earlier.mean()) < SETTLED_GAIN / 2 * later.mean())

    def _key(self, proposal: Proposal) -> str:
        return arguments_key(self._problem.arguments(proposal.design, proposal.hypothesis))

    def _belonging(
        self, proposal: Proposal, position: int, batches: Sequence[OutputBatch]
    ) -> list[OutputBatch]:
        key, run = self._key(proposal), range(position, position + proposal.simulations)
        own = [batch for batch in batches if batch.arguments == key and batch.position in run]
        return sorted(own, key=lambda batch: batch.position)


def _plan_key(problem: Problem, settings: dict[str, object]) -> str:
    planning = [settings[name] for name in ("seed", "method", "designs_per_round")]
    spec = problem.spec.model_dump(exclude={"title", "simulator", "trial", "search", "report"})
    return hashlib.sha256(json.dumps([problem.code_key, spec, planning]).encode()).hexdigest()[:16]
