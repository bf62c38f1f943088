"""What the fresh simulations of a design showed, in sentences."""

from collections.abc import Iterator

from ssd_core.inputs.wording import amount, limit_text, percent
from ssd_core.problem.effect import power_name
from ssd_core.problem.estimates import Estimate
from ssd_core.problem.hypotheses import null_hypotheses
from ssd_core.problem.model import Problem
from ssd_core.problem.stated_nulls import displaced_nulls
from ssd_core.report.described import alternative
from ssd_core.report.prose.echo import is_power
from ssd_core.report.prose.labels import label_of, range_phrase
from ssd_core.report.prose.words import Words
from ssd_core.report.type_1_error import error_name
from ssd_core.search.observations import Aim
from ssd_core.study.confirmation import Confirmation, Measured, measured_tally
from ssd_core.study.diagnostics.type_1_error import ErrorRate
from ssd_core.trial.words.phrases import bracketed, listed, plain, whole

_STOPPING_OUTPUTS = ("recruited", "stopped_early", "events", "duration")


def confidence_level(problem: Problem, name: str) -> str:
    """Two limits that are each one-sided at 97.5% make a 95% interval."""
    return percent(2 * Aim.of(problem, name).shown_confidence - 1) if name in problem.simulated else "95%"


def result_sentences(confirmation: Confirmation, words: Words | None) -> Iterator[str]:
    """`words` is None for a user's own simulator, of whose outputs nothing is assumed."""
    problem = confirmation.problem
    power = power_name(problem) if is_power(problem, power_name(problem)) else None
    if power:
        yield _power(confirmation, power, words)
    yield from _type_1_errors(confirmation, power, words)
    for name in problem.simulated:
        if name != power and not _is_said_elsewhere(problem, name, power, words):
            yield _other(confirmation, name)
    if words and (estimate := _under_alternative(confirmation, power)):
        yield from _course_of_trial(confirmation, estimate, words)
    if failures := sum(estimate.failures for estimate in confirmation.estimates.values()):
        yield f"Simulations that failed ({failures:,}) count as no success, and against the design."


def power_noun(problem: Problem, words: Words | None) -> str:
    is_averaged = problem.is_averaged(power_name(problem)) or (words is not None and words.is_assurance)
    return "assurance" if is_averaged else "power"


def _interval(measured: Measured) -> str:
    return f"{amount(measured.low, measured.is_rate)} to {amount(measured.high, measured.is_rate)}"


def _requirement(problem: Problem, name: str, is_rate: bool, word: str = "required") -> str:
    constraint = problem.simulated_constraints.get(name)
    return f"{word} {limit_text(constraint, is_rate)}" if constraint else ""


def _under_alternative(confirmation: Confirmation, power: str | None) -> Estimate | None:
    worst = confirmation.worst_case(power) if power else None
    return confirmation.estimates.get(worst.hypothesis if worst else alternative(confirmation.problem))


def _power(confirmation: Confirmation, name: str, words: Words | None) -> str:
    problem, measured = confirmation.problem, confirmation.measured(name)
    estimate = _under_alternative(confirmation, name)
    if estimate is None or confirmation.worst_case(name) is None:
        return ""
    notes = bracketed(
        f"{confidence_level(problem, name)} Monte Carlo interval {_interval(measured)}",
        _requirement(problem, name, measured.is_rate, "target"),
    )
    return (
        f"The {power_noun(problem, words)} was estimated from {estimate.simulations:,} simulated "
        f"trials{notes}."
    )


def _sound_nulls(problem: Problem) -> list[str]:
    return [name for name in null_hypotheses(problem) if name not in displaced_nulls(problem)]


def _is_type_1_error(problem: Problem, name: str, power: str | None) -> bool:
    output, hypothesis = problem.quantity(problem.simulated[name])
    is_success = output == (problem.simulated[power].output if power else "reject")
    return is_success and hypothesis in _sound_nulls(problem) and not problem.range_of(name)


def _is_said_elsewhere(problem: Problem, name: str, power: str | None, words: Words | None) -> bool:
    quantity = problem.quantity(problem.simulated[name])
    if name in problem.simulated_constraints:
        return _is_type_1_error(problem, name, power)
    repeats_power = power is not None and quantity == problem.quantity(problem.simulated[power])
    is_of_looks = words is not None and words.may_stop and quantity.output in _STOPPING_OUTPUTS
    return repeats_power or is_of_looks


def _type_1_errors(confirmation: Confirmation, power: str | None, words: Words | None) -> Iterator[str]:
    problem, quoted = confirmation.problem, confirmation.errors.quoted()
    constrained = [
        name
        for name in problem.simulated_constraints
        if _is_type_1_error(problem, name, power) and confirmation.worst_case(name)
    ]
    for name in constrained:
        hypothesis, measured = (
            problem.quantity(problem.simulated[name]).hypothesis,
            confirmation.measured(name),
        )
        is_only = len(constrained) + len(quoted) == 1
        under = "the null hypothesis" if is_only else f"the hypothesis '{plain(hypothesis)}'"
        interval = f"{confidence_level(problem, name)} interval {_interval(measured)}"
        yield (
            f"In {confirmation.estimates[hypothesis].simulations:,} trials simulated under {under}, the "
            f"type I error was {amount(measured.estimate, True)}"
            f"{bracketed(interval, _requirement(problem, name, is_rate=True))}."
        )
    yield from (_unconstrained_error(rate, quoted, words) for rate in quoted)
    if power and not constrained and not quoted:
        yield "The type I error was not estimated."


def _unconstrained_error(rate: ErrorRate, quoted: list[ErrorRate], words: Words | None) -> str:
    case, measured = rate.case, measured_tally(rate.tally)
    under = "the null hypothesis"
    if rate.is_worst_of_several:
        under = f"the least favourable null hypothesis{bracketed(case.where)}"
    elif case.where.startswith("under "):
        under = f"the hypothesis {plain(case.where.removeprefix('under '))}"
    elif case.where:
        under += f" {case.where}"
    elif words and words.comparisons:
        under = "the global null hypothesis"
    is_halved = case.level and words and words.two_sided_level == 2 * case.level
    nominal = f"nominally {percent(case.level or 0)}, as only benefit counts" if is_halved else ""
    return (
        f"In {rate.tally.simulations:,} trials simulated under {under}, the {error_name(rate, quoted)} was "
        f"{amount(measured.estimate, True)}{bracketed(f'95% interval {_interval(measured)}', nominal)}"
        f"{f'; {rate.caveat}' if rate.caveat else ''}."
    )


def _other(confirmation: Confirmation, name: str) -> str:
    problem, measured = confirmation.problem, confirmation.measured(name)
    notes = bracketed(
        f"{confidence_level(problem, name)} Monte Carlo interval {_interval(measured)}",
        _requirement(problem, name, measured.is_rate),
    )
    at_worst = f" at worst, over {range_phrase(problem, name)}" if problem.range_of(name) else ""
    return (
        f"The estimate of {label_of(problem, name)} was "
        f"{amount(measured.estimate, measured.is_rate)}{at_worst}{notes}."
    )


def _course_of_trial(confirmation: Confirmation, estimate: Estimate, words: Words) -> Iterator[str]:
    means = _means(estimate)
    if own := [f"{means[key]:.1%} for {name}" for key, name in words.comparisons.items() if key in means]:
        yield f"Taken singly, the chance of success is {listed(own)}."
    if words.may_stop and "recruited" in means:
        nulls = [each for each in _sound_nulls(confirmation.problem) if each in confirmation.estimates]
        yield f"If the effect is as assumed, {_stopping(means, words)}."
        if nulls and "recruited" in (under_null := _means(confirmation.estimates[nulls[0]])):
            yield f"Under the null hypothesis, {_stopping(under_null, words)}."
    elif words.is_event_driven and "duration" in means:
        yield f"The final analysis is expected at about {words.nouns.moment(_rough(means['duration']))}."
    elif "events" in means:
        yield f"About {whole(means['events'])} events are expected."
    if means.get("analysis_failed", 0) >= 0.005:
        yield (
            f"In {means['analysis_failed']:.1%} of trials an analysis could not be done, which "
            f"counts as no success."
        )


def _rough(value: float) -> float:
    return float(f"{value:.3g}")


def _means(estimate: Estimate) -> dict[str, float]:
    return {output: tally.mean for output, tally in estimate.tallies.items() if tally.count}


def _stopping(means: dict[str, float], words: Words) -> str:
    size = f"the expected size is {whole(means['recruited'])} {words.nouns.people}"
    extras = [f"{whole(means['events'])} events"] if "events" in means else []
    if "duration" in means:
        extras.append(words.nouns.span(_rough(means["duration"])))
    size += bracketed(*extras)
    if not means.get("stopped_early"):
        return size
    futile = means.get("stopped_for_futility", 0)
    of_which = f" ({futile:.1%} for futility)" if 0 < futile < means["stopped_early"] else ""
    return f"the chance of stopping early is {means['stopped_early']:.1%}{of_which} and {size}"
