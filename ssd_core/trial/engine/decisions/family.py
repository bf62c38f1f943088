"""All the comparisons of a trial: their multiplicity, and the rule for success."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ssd_core.inputs.errors import InputError, unknown
from ssd_core.inputs.formula import parse_formula
from ssd_core.trial.engine.decisions.criterion import Criterion
from ssd_core.trial.engine.decisions.dunnett import arm_information, dunnett_scores
from ssd_core.trial.engine.fitting.covariance import consecutive
from ssd_core.trial.engine.outcomes.generator import Generator
from ssd_core.trial.reader import Reader

MAX_COMPARISONS = 40


@dataclass(frozen=True, eq=False)
class Family:
    criteria: list[Criterion]
    multiplicity: str
    success: str
    same_arm: bool
    information: dict[str, np.ndarray]  # by test and arm, for Dunnett's correlations

    @cached_property
    def columns(self) -> list[slice]:
        """Of each test's comparisons."""
        return consecutive([criterion.count for criterion in self.criteria])

    @property
    def count(self) -> int:
        return self.columns[-1].stop

    @cached_property
    def involves(self) -> np.ndarray:
        """By comparison and arm."""
        used = [each.analysis.contrasts.weights != 0 for each in self.criteria]
        return np.concatenate(
            [
                arms.any(axis=0, keepdims=True) if each.is_overall else arms
                for each, arms in zip(self.criteria, used, strict=True)
            ]
        )

    def named(self, rejected: np.ndarray) -> dict[str, np.ndarray]:
        """By test, whether it rejects any of its comparisons; and by comparison, where a test has several."""
        results: dict[str, Any] = {}
        for criterion, columns in zip(self.criteria, self.columns, strict=True):
            results[criterion.name] = rejected[:, columns].any(axis=1)
            if criterion.count > 1:
                results |= dict(zip(comparison_names(criterion), rejected[:, columns].T, strict=True))
        return results

    def succeeds(self, rejected: np.ndarray) -> np.ndarray:
        if self.success in ("all", "any"):
            return rejected.sum(axis=1) >= (self.count if self.success == "all" else 1)
        rule, named = parse_formula(self.success), self.named(rejected)
        if not self.by_comparison:
            return rule.evaluate(named) > 0
        # A last column of False stands for a comparison that a test does not make.
        padded = np.column_stack([rejected, np.zeros(len(rejected), bool)])
        results = (named | {name: padded[:, at] for name, at in each.items()} for each in self.by_comparison)
        return np.any([rule.evaluate(each) > 0 for each in results], axis=0)

    @cached_property
    def by_comparison(self) -> list[dict[str, int]]:
        """For each comparison of the tests that the rule names and that share any, its column in each."""
        used = parse_formula(self.success).names if self.same_arm else set()
        made = {
            each.name: {
                tuple(row): columns.start + at for at, row in enumerate(each.analysis.contrasts.weights)
            }
            for each, columns in zip(self.criteria, self.columns, strict=True)
            if each.name in used and not each.is_overall
        }
        counts = Counter(row for rows in made.values() for row in rows)
        sharing = {name: rows for name, rows in made.items() if any(counts[row] > 1 for row in rows)}
        return [{name: rows.get(row, -1) for name, rows in sharing.items()} for row in counts if sharing]

    def strictest_tail(self, criterion: Criterion) -> float:
        """The one-sided level that a comparison must meet when no other has been rejected."""
        if self.multiplicity == "dunnett":
            return float(special.ndtr(-self.dunnett_scores(criterion, np.inf)))
        return criterion.tail / (1 if self.multiplicity in ("none", "fixed_order") else self.count)

    def dunnett_scores(self, criterion: Criterion, df: np.ndarray | float) -> np.ndarray:
        sizes, weights = self.information[criterion.name], criterion.analysis.contrasts.weights
        shares = (weights > 0) @ sizes / ((weights != 0) @ sizes)
        return dunnett_scores(
            tuple(shares.round(3)), criterion.level / len(self.criteria), criterion.tails, df
        )

    def rejections(self, crosses: Callable[[int | None], np.ndarray]) -> np.ndarray:
        """`crosses(n)` says which comparisons are significant if the level is divided among n of them.

        With None, it is for the strictest level.
        """
        rejected = crosses(None)
        if self.multiplicity == "fixed_order":
            return np.logical_and.accumulate(rejected, axis=1)
        if self.multiplicity in ("holm", "hochberg"):
            for earlier in range(1, self.count):
                wider = crosses(self.count - earlier)
                if self.multiplicity == "holm":
                    is_reached = rejected.sum(axis=1) >= earlier
                else:
                    is_reached = wider.sum(axis=1) > earlier
                rejected = rejected | (wider & is_reached[:, None])
        return rejected


def comparison_names(criterion: Criterion) -> list[str]:
    if criterion.count == 1:
        return [criterion.name]
    return [f"{criterion.name}_{key}" for key in criterion.analysis.contrasts.keys]


def read_family(decision: Reader, criteria: list[Criterion], generator: Generator) -> Family:
    stated = decision.table
    success = (stated.success or "any").strip()
    family = Family(
        criteria,
        stated.multiplicity or "none",
        success.lower() if success.lower() in ("all", "any") else success,
        stated.same_arm,
        {
            each.name: arm_information(each.analysis, generator)
            for each in criteria
            if stated.multiplicity == "dunnett"
        },
    )
    _check_success(decision, family)
    _check_multiplicity(decision, family)
    return family


def _check_success(decision: Reader, family: Family) -> None:
    stated, names = decision.table, [name for each in family.criteria for name in comparison_names(each)]
    if family.count > MAX_COMPARISONS:
        raise decision.mistake("", f"There are {family.count} comparisons. The limit is {MAX_COMPARISONS}.")
    if len(set(names)) < len(names):
        raise decision.mistake(
            "", "Two comparisons would have the same name in the outputs. Rename an arm or test."
        )
    if family.count > 1 and stated.success is None:
        raise decision.mistake(
            "success",
            'There are several comparisons. Say which must succeed: "all", "any", '
            f'or a rule such as "{names[0]} or {names[1]}".',
        )
    if family.count > 1 and stated.multiplicity is None and family.success != "all":
        raise decision.mistake(
            "multiplicity",
            "There are several comparisons. Choose none, bonferroni, holm, hochberg, fixed_order or dunnett.",
        )
    if family.success not in ("all", "any"):
        _check_rule(decision, family)


def _check_multiplicity(decision: Reader, family: Family) -> None:
    criteria = family.criteria
    if (
        family.multiplicity not in ("none", "fixed_order")
        and len({criterion.level for criterion in criteria}) > 1
    ):
        raise decision.mistake(
            "multiplicity", 'This shares one level among the tests. Give each the same level, or use "none".'
        )
    for criterion in criteria if family.multiplicity == "dunnett" else ():
        analysis = criterion.analysis
        is_parallel = not (analysis.layout.has_schedule or analysis.layout.is_partly_clustered)
        is_plain = is_parallel and analysis.test.aim != "equivalence" and not criterion.is_overall
        if not (is_plain and analysis.contrasts.share_a_control):
            raise decision.mistake(
                "multiplicity",
                "dunnett is for superiority or non-inferiority of parallel arms, alike in clustering, "
                "against one "
                "control. Use holm.",
            )


def _check_rule(decision: Reader, family: Family) -> None:
    try:
        used = parse_formula(family.success).names
    except InputError as error:
        raise decision.mistake("success", str(error)) from None
    known = family.named(np.zeros((1, family.count), bool))
    for name in sorted(used.difference(known)):
        raise decision.mistake("success", unknown("test", name, ["all", "any", *known]))
    nothing, everything = family.succeeds(np.repeat([[False], [True]], family.count, axis=1)) | np.zeros(
        2, bool
    )
    if nothing or not everything:
        raise decision.mistake(
            "success", "The rule must hold when every test rejects, and fail when none does."
        )
