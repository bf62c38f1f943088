"""The boundaries that each comparison is held to, at each look."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ssd_core.scripts.simulator import Interval
from ssd_core.trial.decisions.boundaries import (
    NEVER,
    Fractions,
    classical_boundaries,
    crossing_probability,
    futility_boundaries,
    spending_boundaries,
)
from ssd_core.trial.decisions.criterion import Criterion
from ssd_core.trial.decisions.family import Family
from ssd_core.trial.reader import ANY, POSITIVE, PROBABILITY, Reader
from ssd_core.trial.spec.decisions import EFFICACY_KEYS, FUTILITY_KEYS
from ssd_core.trial.spec.fields import MAX_ARMS, MAX_LOOKS

_CLOSEST_LOOKS = 0.005
_NEARLY_THE_LEVEL = 0.8  # a boundary that spends this share of the level was chosen to spend it


@dataclass(frozen=True)
class Rule:
    key: str = ""  # the one in [trial.looks] that gives it
    function: str = ""
    parameter: float = 0
    values: tuple[float, ...] = ()


@dataclass(frozen=True)
class Looks:
    fractions: Fractions = (1.0,)  # of the planned size or events; the last look is the final analysis
    times: tuple[float, ...] = ()  # of the interim looks, if they are by the calendar
    efficacy: Rule = Rule()
    futility: Rule = Rule()
    power: float = 0
    keep_best: tuple[float, ...] = ()
    continue_after_success: bool = False

    @property
    def count(self) -> int:
        return len(self.fractions)

    def efficacy_bounds(self, criterion: Criterion, tail: float) -> np.ndarray:
        rule = self.efficacy
        if rule.key == "spending":
            return np.array(spending_boundaries(rule.function, rule.parameter, self.fractions, tail))
        if rule.key == "boundary":
            return np.array(classical_boundaries(rule.function, self.fractions, tail))
        bounds = np.array([NEVER] * (self.count - 1) + [-special.ndtri(tail)])
        given = np.array(rule.values)
        if rule.key == "efficacy_p":
            given = -special.ndtri(given / criterion.tails)
        bounds[: len(given)] = special.ndtri(given) if rule.key == "efficacy_posterior" else given
        return np.minimum(bounds, NEVER)

    def futility_bounds(self, criterion: Criterion, tail: float) -> np.ndarray:
        """For the interim looks."""
        rule, given = self.futility, np.array(self.futility.values)
        efficacy, fractions = self.efficacy_bounds(criterion, tail), np.array(self.fractions[:-1])
        match rule.key:
            case "":
                return np.full(self.count - 1, -NEVER)
            case "futility_spending":
                return np.array(
                    futility_boundaries(
                        rule.function, rule.parameter, self.fractions, tuple(efficacy), self.power
                    )
                )
            case "futility_conditional_power":
                return (efficacy[-1] + special.ndtri(given) * np.sqrt(1 - fractions)) * np.sqrt(fractions)
            case "futility_p":
                return -special.ndtri(given)
            case "futility_posterior":
                return special.ndtri(given)
        return given


def read_looks(looks: Reader, family: Family, information_at: Callable[[np.ndarray], np.ndarray]) -> Looks:
    """`information_at` gives the share of the final information that is expected at each date."""
    if looks.table is None:
        return Looks()
    fractions, times = _timing(looks, information_at)
    interim = len(fractions) - 1
    result = Looks(
        fractions,
        times,
        _efficacy(looks, family, fractions),
        _rule(looks, FUTILITY_KEYS, interim),
        looks.number("power", Interval(0.5, 1, includes_high=False), default=0),
        tuple(looks.each("keep_best", interim, "interim look", Interval(1, MAX_ARMS)))
        if looks.has("keep_best")
        else (),
        looks.table.continue_after_success,
    )
    _check(looks, result, family)
    return result


def _timing(
    looks: Reader, information_at: Callable[[np.ndarray], np.ndarray]
) -> tuple[Fractions, tuple[float, ...]]:
    times = looks.increasing("times", POSITIVE)
    count = looks.whole("count", 2, MAX_LOOKS, default=max(len(times) + 1, 2))
    fractions = np.arange(1, count + 1) / count
    if looks.has("fractions"):
        fractions = np.unique([*looks.increasing("fractions", Interval(0, 1, includes_low=False)), 1])
        if not 1 < len(fractions) <= MAX_LOOKS or (times.size and len(fractions) != count):
            raise looks.mistake(
                "fractions", f"Give one below 1 for each interim look, and at most {MAX_LOOKS}."
            )
        if np.diff(fractions, prepend=0).min() < _CLOSEST_LOOKS:
            raise looks.mistake("fractions", f"Looks must be at least {_CLOSEST_LOOKS} apart. Remove one.")
    elif times.size:
        steps = _CLOSEST_LOOKS * np.arange(1, count + 1)
        beyond = np.nan_to_num(np.append(information_at(times), 1)) - steps
        fractions = np.maximum.accumulate(beyond.clip(0, 1 - steps[-1])) + steps  # at least a step apart
    return tuple(fractions.round(9) if times.size else fractions), tuple(times)


def _efficacy(looks: Reader, family: Family, fractions: Fractions) -> Rule:
    """One number is for every look, but leaves the final analysis to a level that it would not reach."""
    rule, first = _rule(looks, EFFICACY_KEYS, len(fractions)), family.criteria[0]
    if len(rule.values) < len(fractions):
        return rule
    test, bounds = first.analysis.test, Looks(fractions, efficacy=rule).efficacy_bounds(first, first.tail)
    is_one_number = not isinstance(looks.raw(rule.key), list)
    if test.posterior is not None:
        if not is_one_number and not np.isclose(special.ndtr(-bounds[-1]), first.level):
            looks.caution(
                rule.key, "Its last value decides the final analysis, and the test's posterior does not."
            )
        return replace(rule, values=rule.values[:-1]) if is_one_number else rule
    spent = crossing_probability(fractions, bounds) * first.tails
    if not is_one_number or spent * family.count >= _NEARLY_THE_LEVEL * first.level:
        return rule
    if test.level is not None:
        return replace(rule, values=rule.values[:-1])
    looks.caution(
        rule.key,
        f"One number is for the final analysis too, so the type I error is only {spent:.2%}. To end at the "
        "usual level, give the test a level.",
    )
    return rule


def _rule(looks: Reader, keys: tuple[str, ...], count: int) -> Rule:
    key = next(iter(looks.table.given(*keys)), "")
    if key.endswith("spending"):
        allowed = POSITIVE if looks.raw(key) == "power" else Interval(-40, 40)
        return Rule(key, looks.raw(key), looks.number(f"{key}_parameter", allowed, default=0))
    if key in ("", "boundary"):
        return Rule(key, looks.table.boundary if key else "")
    allowed = ANY if key in ("efficacy", "futility") else PROBABILITY
    if key in EFFICACY_KEYS and isinstance(looks.raw(key), list) and len(looks.raw(key)) == count - 1:
        count -= 1  # the final analysis is then at the test's own level
    return Rule(
        key, values=tuple(looks.each(key, count, "look" if key in EFFICACY_KEYS else "interim look", allowed))
    )


def _check(reader: Reader, looks: Looks, family: Family) -> None:
    if looks.efficacy.values and family.multiplicity not in ("none", "fixed_order"):
        raise reader.mistake(
            looks.efficacy.key,
            'Given boundaries are used as they stand. Use multiplicity = "none", or spending.',
        )
    first = family.criteria[0].analysis
    if looks.keep_best and (
        first.layout.has_schedule or not first.contrasts.share_a_control or not first.test.better
    ):
        raise reader.mistake(
            "keep_best", "The first test must compare parallel arms with one control, and say what is better."
        )
    for criterion in family.criteria:
        test = criterion.analysis.test
        if criterion.is_overall:
            raise reader.mistake(
                "", 'An overall test does not combine with looks. Use compare = "with_control".'
            )
        if looks.futility.key and not test.better and test.aim != "equivalence":
            raise reader.mistake(
                looks.futility.key, f"Futility needs a direction. Give the test {criterion.name} a `better`."
            )
        tail = family.strictest_tail(criterion)
        if (
            looks.futility_bounds(criterion, tail) > looks.efficacy_bounds(criterion, tail)[:-1] + 1e-9
        ).any():
            raise reader.mistake(
                looks.futility.key, "The futility boundary lies above that for efficacy. Lower it."
            )
