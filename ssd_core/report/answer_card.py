"""An answer as the app shows it: a headline, how far it can be relied on, and the figures behind it."""

from collections.abc import Collection, Iterator
from typing import Literal

from ssd_core.drafting.goals import answer_to, design_of, goal_of
from ssd_core.inputs.wording import amount, counted, number, with_interval
from ssd_core.problem.effect import power_hypothesis, power_name
from ssd_core.problem.model import Design, Problem
from ssd_core.report.prose.size import headline_size
from ssd_core.report.type_1_error import error_facts
from ssd_core.report.verdict import NO_WORST_CASE
from ssd_core.study.answers import Answer
from ssd_core.study.confirmation import Confirmation
from ssd_core.study.results import Results
from ssd_core.study.storage.store import Store

AnswerStanding = Literal["confirmed", "inconclusive", "fails", "doubtful"]
_AVERAGES = {
    "recruited": "Expected participants",
    "events": "Expected events",
    "duration": "Expected duration",
}


def standing_of(results: Results, answer: Answer) -> AnswerStanding:
    design = design_of(answer, results.problem)
    is_doubtful = results.validity_warnings or (design and results.misstatement(design))
    return "doubtful" if is_doubtful else results.status_of(answer)


def standing_of_design(results: Results, design: Design) -> AnswerStanding:
    """One that an answer's sequence of tests left in doubt is not confirmed by a single interval."""
    tested = [
        each
        for each in results.answers
        if not each.question.scenario and design_of(each, results.problem) == design
    ]
    if tested:
        return standing_of(results, tested[-1])
    is_doubtful = results.validity_warnings or results.misstatement(design)
    return "doubtful" if is_doubtful else results.confirmations[design].status


def headline(results: Results, answer: Answer, design: Design) -> str:
    problem, confirmation = results.problem, results.confirmations.get(design)
    if answer.effect:
        return effect_text(problem, *answer.effect)
    is_given = (
        not answer.question.no_worse_than and set(problem.free_parameters) <= answer.question.fixed.keys()
    )
    if is_given and confirmation:
        measured = confirmation.measured(power_name(problem))
        return f"{problem.label(power_name(problem))} {amount(measured.estimate, measured.is_rate)}"
    return size_text(problem, design)


def size_text(problem: Problem, design: Design) -> str:
    """A parameter with no label reads best as its author wrote it."""
    is_unlabelled = all(problem.label(name) == name for name in problem.parameters)
    return (
        problem.describe(design)
        if is_unlabelled and not problem.simulator.trial
        else headline_size(problem, design)
    )


def effect_text(problem: Problem, name: str, value: float) -> str:
    label, allowed = problem.label(name), problem.simulator.argument(name).allowed
    is_share = allowed.low >= 0 and allowed.high <= 1
    return f"{label}: {amount(value, is_share and 0 < value < 1)}"


def facts(confirmation: Confirmation, held: Collection[str] = ()) -> Iterator[tuple[str, str]]:
    """Each figure with its name. All are from fresh simulations."""
    problem = confirmation.problem
    for name, value in problem.named(confirmation.design).items():
        if (
            problem.parameters[name].type != "integer"
            and name in problem.free_parameters
            and name not in held
        ):
            yield problem.label(name), str(value).replace("_", " ")
    for name in problem.simulated:
        if worst := confirmation.worst_case(name):
            measured, simulations = (
                confirmation.measured(name),
                confirmation.estimates[worst.hypothesis].simulations,
            )
            text = with_interval(measured[:3], measured.is_rate)
            if worst.values:
                where = " and ".join(
                    f"{problem.label(key).lower()} {number(each)}" for key, each in worst.values.items()
                )
                is_known = confirmation.is_worst_known(name)
                text += (
                    f" in the worst case, with {where}," if is_known else f" with {where} ({NO_WORST_CASE}),"
                )
            yield problem.label(name), f"{text} in {counted(simulations, 'fresh simulation')}"
    yield from error_facts(confirmation.errors)
    estimate = confirmation.estimates.get(power_hypothesis(problem))
    for output, label in _AVERAGES.items():
        tally = estimate.tally(output) if estimate else None
        if tally and tally.count and tally.squared_deviations > 0:
            yield label, number(tally.mean, 3)


def answer_in_brief(store: Store) -> str:
    """For a list of studies. It reads no simulations, and so claims no verdict."""
    if store.refusal:
        return "The question needs correcting. Its simulations are kept"
    if not store.has_problem or store.has_unfinished_draft:
        return "The question is not complete"
    problem, find = store.problem, goal_of(store).find
    answer = answer_to(store, problem)
    if not (answer and (design := design_of(answer, problem))):
        return "A trade-off, with no design settled" if find == "trade_off" else "No answer yet"
    size = size_text(problem, design)
    if not answer.is_confirmed:
        return f"{size}: not shown to meet the target"
    return f"{effect_text(problem, *answer.effect)}, with {size}" if answer.effect else size
