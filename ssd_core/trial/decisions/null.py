"""A trial's own null hypothesis: no effect, or one at the margin."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from ssd_core.trial.analyses.analysis import Analysis
from ssd_core.trial.decisions.criterion import Criterion
from ssd_core.trial.outcomes.cells import NullEffect
from ssd_core.trial.outcomes.generator import OutcomeModel
from ssd_core.trial.reader import Reader


def null_effects(
    trial: Reader,
    criteria: list[Criterion],
    outcomes: dict[str, OutcomeModel],
    is_upper: bool = False,
    by_first_test: bool = True,
) -> dict[str, NullEffect]:
    """Each outcome is put at the null value of its first test, or else of the one whose null is narrowest."""
    effects = dict.fromkeys(outcomes, NullEffect())
    for name, model in outcomes.items():
        tests = [
            each for each in criteria if each.analysis.outcome == name and len(each.granted) < each.count
        ]
        if not by_first_test:
            tests.sort(key=_breadth)
        if tests:
            effects[name] = _of_tests(trial["tests"][tests[0].name], tests, model, -1 if is_upper else 0)
    return effects


def _breadth(criterion: Criterion) -> float:
    """An effect at a margin of non-inferiority is null for superiority too, but not the reverse."""
    return abs(criterion.margins[0]) * (1 if criterion.analysis.test.aim == "superiority" else -1)


def _of_tests(reader: Reader, tests: list[Criterion], model: OutcomeModel, side: int) -> NullEffect:
    first = tests[0]
    analysis, test, margin = first.analysis, first.analysis.test, first.margins[side]
    nil = NullEffect(is_of_medians=is_of_medians(analysis))
    if not test.margin and test.against is None:
        return nil
    if not is_known(analysis, model):
        raise _not_known(reader)
    rows = [
        np.delete(each.analysis.contrasts.weights, each.granted, axis=0)
        for each in tests
        if (each.analysis.scale, each.nulls) == (analysis.scale, first.nulls)
    ]
    return replace(
        nil,
        scale=analysis.scale,
        effect=margin if analysis.scale == "difference" else np.exp(margin),
        multiples=tuple(_multiples(reader, np.vstack(rows))) if test.margin else (),
        level=None if test.against is None else reader.number("against"),
        analysis=analysis.name,
        at=analysis.numbers.get("at", 0),
        is_slope=test.over_visits == "slope",
    )


def _multiples(reader: Reader, weights: np.ndarray) -> np.ndarray:
    """Of the margin, for each arm: so that every comparison is at it, or else at it or within its null."""
    treated = np.where((weights > 0).any(axis=0) & (weights >= 0).all(axis=0), 1.0, 0.0)
    if np.allclose(weights @ treated, 1):
        return treated
    ones = np.ones(len(weights))
    solved = np.linalg.lstsq(weights, ones)[0]
    if not np.allclose(weights @ solved, 1):
        if reader.table.aim == "superiority":
            return treated
        solved = optimize.linprog(weights.sum(axis=0), -weights, -ones).x
    if solved is None:
        raise _not_known(reader)
    return (solved - solved[0]).round(9)


def _not_known(reader: Reader) -> Exception:
    return reader.mistake(
        "margin" if reader.table.margin else "against",
        "The outcome's values that put this test exactly at its null cannot be worked out. In place of "
        "under_null, give the hypothesis values of your own.",
    )


def is_of_medians(analysis: Analysis) -> bool:
    return analysis.takes_logs or analysis.name == "mann_whitney"


def is_known(analysis: Analysis, model: OutcomeModel) -> bool:
    """Whether setting the outcome's stated parameter to a value puts what is estimated at that value."""
    test, outcome = analysis.test, model.cells.outcome
    is_interaction = test.interaction_with or any(":" in effect or "*" in effect for effect in test.effects)
    if is_interaction or test.contrast is not None:
        return False
    if model.is_conditional and not _estimates_conditional_value(analysis):
        return False
    is_of_change = analysis.timing.baseline == "change" or test.over_visits == "slope"
    if test.against is not None and (
        is_of_change or outcome.trend is not None or outcome.type == "resampled"
    ):
        return False
    # Only a ratio is the same for means and medians, and with or without extra zeros.
    is_absolute = test.against is not None or analysis.scale == "difference"
    mixes_centres = outcome.type == "log_normal" and (outcome.median is None) == analysis.takes_logs
    if is_absolute and (mixes_centres or outcome.zeros is not None):
        return False
    if outcome.type == "normal":
        return analysis.scale == "difference"
    return outcome.cure is None or analysis.scale != "hazard_ratio"


def _estimates_conditional_value(analysis: Analysis) -> bool:
    """Either the model has the added effects too, or averaging over them changes nothing."""
    test = analysis.test
    has_random_effects = analysis.name == "mixed" and analysis.family != "gaussian"
    is_adjusted = bool(test.adjust) and analysis.link != "identity"
    is_ratio_of_means = analysis.scale == "ratio" and analysis.outcome_type in ("log_normal", "count")
    is_collapsible = analysis.outcome_type == "normal" or (is_ratio_of_means and test.against is None)
    return has_random_effects or is_adjusted or is_collapsible
