"""A null hypothesis that holds for some comparisons only, or at the upper margin, as `under_null` names it.

The others are granted: they succeed for certain, as with infinite effects. That is least favourable.
"""

from dataclasses import replace

import numpy as np

from ssd_core.inputs.errors import ProblemError, unknown
from ssd_core.scripts.simulator import ALL_NULL
from ssd_core.trial.engine.decisions.criterion import Criterion
from ssd_core.trial.engine.decisions.family import Family, comparison_names

_UPPER = " at upper margin"


def null_name(family: Family, held: np.ndarray, is_upper: bool) -> str:
    """`held` says for each comparison whether it is at its null."""
    names = [name for criterion in family.criteria for name in comparison_names(criterion)]
    return (ALL_NULL if held.all() else ", ".join(np.array(names)[held])) + (_UPPER if is_upper else "")


def read_null(null: bool | str, criteria: list[Criterion]) -> tuple[list[Criterion], bool]:
    """The tests with their granted comparisons, and whether equivalence is at its upper margin."""
    if not isinstance(null, str):
        return criteria, False
    names, is_upper = {each.strip() for each in null.removesuffix(_UPPER).split(",")}, null.endswith(_UPPER)
    if names == {ALL_NULL}:
        return criteria, is_upper
    known = [name for criterion in criteria for name in (criterion.name, *comparison_names(criterion))]
    for name in sorted(names.difference(known)):
        remedy = "under_null is true, or names the tests that are at their null."
        raise ProblemError({("hypotheses",): f"{remedy} {unknown('test', name, dict.fromkeys(known))}"})
    return [replace(each, granted=_not_named(each, names)) for each in criteria], is_upper


def _not_named(criterion: Criterion, names: set[str]) -> tuple[int, ...]:
    comparisons = enumerate(comparison_names(criterion))
    return tuple(at for at, name in comparisons if names.isdisjoint((name, criterion.name)))


def granted(family: Family) -> np.ndarray:
    """For each comparison."""
    return np.concatenate([np.isin(np.arange(each.count), each.granted) for each in family.criteria])
