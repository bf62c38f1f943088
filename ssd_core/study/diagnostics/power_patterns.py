"""Power that does not behave as power should, across the designs that were simulated."""

from collections.abc import Iterator, Sequence

import numpy as np

from ssd_core.problem.estimates import Estimate, Tally
from ssd_core.problem.model import Design, Problem
from ssd_core.scripts.simulator import Interval
from ssd_core.search.advice import Advice
from ssd_core.study.diagnostics.probe import is_users_code
from ssd_core.study.ledger import Ledger

PATTERN_KINDS = ("wrong_direction", "flat_power")  # of advice
_FEWEST_DESIGNS, _FEWEST_SIMULATIONS = 6, 5
_FEWEST_TO_COMPARE, _FEWEST_TO_KNOW_A_RARE_RATE = 100, 200
_BELOW_ANY_LEVEL = 0.015  # a test of no effect at all rejects more often than this
_WOULD_CHANGE = Interval(0.2, 0.93)  # nearer its ends, power may truly change little with size
_APART = 1.5  # small and large designs lie this factor either side of the middle


def _powers(
    problem: Problem, estimates: Sequence[Estimate]
) -> Iterator[tuple[str, list[tuple[Design, Tally]]]]:
    """Each constraint that wants a high rate, with what is known of that rate at each design."""
    for name, constraint in problem.simulated_constraints.items():
        output, cases = constraint.output or "", problem.cases[name]
        known = [(each.design, each.tally(output)) for each in estimates if each.hypothesis in cases]
        if constraint.direction > 0 and 0.5 <= constraint.limit < 1:
            yield name, [(design, tally) for design, tally in known if tally.count]


def _pooled(tallies: Sequence[Tally]) -> tuple[float, int]:
    count = sum(each.count for each in tallies)
    return sum(each.total for each in tallies) / max(count, 1), count


def wrong_direction(problem: Problem, estimates: Sequence[Estimate]) -> Iterator[Advice]:
    for name, known in _powers(problem, estimates):
        rate, count = _pooled([tally for _, tally in known])
        is_ever_higher = any(
            tally.mean > _WOULD_CHANGE.low and tally.count >= _FEWEST_SIMULATIONS for _, tally in known
        )
        is_known = count >= _FEWEST_TO_KNOW_A_RARE_RATE and len(known) >= _FEWEST_DESIGNS
        if is_known and 0 <= rate < _BELOW_ANY_LEVEL and not is_ever_higher and not problem.simulator.trial:
            yield Advice(
                "wrong_direction",
                f"{problem.label(name)} is near zero at every design that was simulated ({rate:.1%} in all). "
                "That usually means a one-sided test in the wrong direction, so check the sign of the effect "
                "against the tail of the test. Otherwise the level is very strict for trials of this size.",
            )


def with_flat_power(ledger: Ledger, advice: list[Advice]) -> list[Advice]:
    """When no design or every design is adequate, say first if size makes no difference."""
    if not is_users_code(ledger.problem) or not {each.kind for each in advice} & {
        "all_adequate",
        "nothing_adequate",
    }:
        return advice
    flat = list(flat_power(ledger.problem, ledger.estimates()))
    return flat + [each for each in advice if each.kind != "all_adequate"] if flat else advice


def flat_power(problem: Problem, estimates: Sequence[Estimate]) -> Iterator[Advice]:
    """Compares designs that cost at least twice as much as others, on every count."""
    costs = [each for each in problem.objectives.values() if each.formula and not each.maximise]
    for name, known in _powers(problem, estimates):
        if not costs or len(known) < _FEWEST_DESIGNS or not all(tally.binary for _, tally in known):
            continue
        designs = np.array([design for design, _ in known])
        sizes = np.prod([np.abs(problem.evaluate(each, designs)) for each in costs], axis=0) ** (
            1 / len(costs)
        )
        middle = np.sqrt(sizes.min() * sizes.max())
        (small, few), (large, many) = (
            _pooled([tally for (_, tally), is_in in zip(known, group, strict=True) if is_in])
            for group in (sizes < middle / _APART, sizes > middle * _APART)
        )
        if min(few, many) < _FEWEST_TO_COMPARE:
            continue
        rate = (small * few + large * many) / (few + many)
        error = np.sqrt(rate * (1 - rate) * (1 / few + 1 / many))
        if rate in _WOULD_CHANGE and large - small < 2 * error and small - large < 3 * error:
            yield Advice(
                "flat_power",
                f"{problem.label(name)} does not seem to change with the size of the trial: it is about "
                f"{small:.0%} in the smaller designs and {large:.0%} in the larger. Unless something else "
                "limits it, such as the number of clusters, check that the design reaches the data.",
            )
