"""Signs in the estimates that the simulator, and not the design, is at fault."""

import re
from collections.abc import Iterator, Sequence

from ssd_core.inputs.errors import Place, ProblemError, SimulatorError
from ssd_core.problem.checks import impossible_rate
from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Problem
from ssd_core.scripts.question_texts import open_questions
from ssd_core.search.advice import Advice
from ssd_core.simulation.outcomes import has_seed_replaced
from ssd_core.study.diagnostics.power_patterns import wrong_direction
from ssd_core.study.diagnostics.probe import Probe, is_users_code
from ssd_core.study.ledger import Ledger

# Kinds of advice.
INVALIDATING_KINDS = (
    *("own_seed", "no_variation", "p_value", "falling_power", "rate_limit"),
    *("misspelt", "unread_hypothesis", "idle_design", "script_question"),
)
_FEWEST_DESIGNS = 6  # the same result at fewer may be real
_FEWEST_SIMULATIONS = 5
_FEWEST_TO_KNOW_A_RATE = 50  # a count may well be 0 or 1 in fewer
_SEEDING = re.compile(
    r"^(?:[ \t]|.*\bfunction\b)[^#]*?(?:\.seed|default_rng|RandomState)\(\s*(?:seed\s*=\s*)?([\w.]+)"
)


def doubts(ledger: Ledger, probe: Probe | None) -> list[Advice]:
    """Reasons to mend the simulator or its values before anything else."""
    problem, estimates = ledger.problem, ledger.estimates()
    found = [each for each in probe.findings if each.kind in INVALIDATING_KINDS] if probe else []
    if is_users_code(problem) and (asked := open_questions(problem.simulator)):
        found.append(Advice("script_question", asked))
    if probe is None and problem.simulator.batched and not any(map(has_seed_replaced, ledger.everything)):
        line = _own_seed_line(problem, is_constant=True)  # a batch varies within itself, even if it repeats
        found += [Advice("own_seed", own_seed_text(problem, line))] if line and estimates else []
    repeating = list(seeding_warnings(problem, estimates))
    return [*(found or wrong_direction(problem, estimates)), *repeating]


def lesser_findings(probe: Probe | None) -> list[Advice]:
    return [each for each in probe.findings if each.kind not in INVALIDATING_KINDS] if probe else []


def repeats_one_trial(problem: Problem, estimates: Sequence[Estimate]) -> bool:
    """The simulator sets a seed that could not be replaced, and every design bears that out."""
    return _own_seed_line(problem) is not None and _unvarying_designs(estimates) >= _FEWEST_DESIGNS


def own_seed_text(problem: Problem, line: int | None) -> str:
    return (
        "The simulator sets its own random seed, so the same trials are repeated and the estimates mean "
        f"nothing. Remove that line: each simulation is seeded for you.{problem.simulator.quote(line)}"
    )


def seeding_warnings(problem: Problem, estimates: Sequence[Estimate]) -> Iterator[Advice]:
    if repeats_one_trial(problem, estimates):
        yield Advice("own_seed", own_seed_text(problem, _own_seed_line(problem)))
    elif (
        not problem.simulator.trial
        and _unvarying_designs(estimates) >= _FEWEST_DESIGNS
        and all(each.tally(quantity.output).binary for each in estimates for quantity in problem.quantities)
    ):
        yield Advice(
            "no_variation",
            "At each design, every simulated trial gave the same result. Unless the bounds are far from the "
            "answer, the simulator is repeating one trial or not testing anything, and the estimates mean "
            "nothing. Check that it sets no seed of its own, and is given the values that you intend.",
        )


def impossible_limits(problem: Problem, estimates: Sequence[Estimate]) -> ProblemError | None:
    """Only simulating shows that an output is a rate, whose limit may have been typed as a percentage."""
    mistakes: dict[Place, str] = {}
    for name, constraint in problem.simulated_constraints.items():
        tallies = [each.tally(constraint.output or "") for each in estimates]
        enough = sum(each.count for each in tallies) >= _FEWEST_TO_KNOW_A_RATE
        if constraint.limit >= 1 and enough and all(each.binary for each in tallies):
            cause = f"'{constraint.output}' is always true or false, so its mean is a rate."
            mistakes["constraints", name] = f"{cause} {impossible_rate(constraint)}"
    return ProblemError(mistakes) if mistakes else None


def check_estimates(problem: Problem, estimates: Sequence[Estimate]) -> None:
    """Stop a job whose further simulations could mean nothing."""
    if repeats_one_trial(problem, estimates):
        raise SimulatorError(next(seeding_warnings(problem, estimates)).text)
    if mistake := impossible_limits(problem, estimates):
        raise mistake


def failure_advice(problem: Problem, estimates: Sequence[Estimate]) -> Iterator[Advice]:
    """When failures alone put a rate's limit out of reach, larger trials will not help."""
    for name, constraint in problem.simulated_constraints.items():
        tallies = [
            each.tally(constraint.output or "")
            for each in estimates
            if each.hypothesis in problem.cases[name]
        ]
        share = sum(each.failures for each in tallies) / max(sum(each.simulations for each in tallies), 1)
        room = 1 - constraint.limit if constraint.direction > 0 else constraint.limit
        if all(each.binary for each in tallies) and 0 < room <= share:
            yield Advice(
                "failures",
                f"{share:.0%} of the simulations failed, and each counts against the design, which puts the "
                f"limit on {problem.label(name)} out of reach. Find out why they fail before you "
                "change the bounds.",
            )


def _own_seed_line(problem: Problem, is_constant: bool = False) -> int | None:
    """The first line inside a function that seeds a generator."""
    source = problem.simulator.source.partition("\nif __name__")[0]
    constants = set(re.findall(r"(?m)^([\w.]+)\s*(?:=|<-)\s*\d+L?\s*(?:#.*)?$", source))
    constants |= {name for name, value in problem.assumptions.items() if type(value) in (int, float)}
    for number, line in enumerate(source.split("\n"), start=1):
        found = _SEEDING.match(line[:500])
        if found and (not is_constant or found[1][0].isdigit() or found[1] in constants):
            return number
    return None


def _unvarying_designs(estimates: Sequence[Estimate]) -> int:
    """How many designs gave one result again and again; none, if any varied."""
    tallies = [(each.design, tally) for each in estimates for tally in each.tallies.values() if tally.count]
    if any(tally.squared_deviations > 1e-20 * tally.count * tally.mean**2 for _, tally in tallies):
        return 0
    return len({design for design, tally in tallies if tally.count >= _FEWEST_SIMULATIONS})
