"""A trial's own null hypothesis: no effect, or one at the margin."""

import numpy as np

from ssd_core.trial.analyses.analysis import Analysis
from ssd_core.trial.decisions.criterion import Criterion
from ssd_core.trial.outcomes.cells import NullEffect
from ssd_core.trial.outcomes.generator import OutcomeModel
from ssd_core.trial.reader import Reader


def null_effects(
    trial: Reader, criteria: list[Criterion], outcomes: dict[str, OutcomeModel]
) -> dict[str, NullEffect]:
    """Each outcome is put at the null value of the first test of it; for equivalence, the lower margin."""
    effects = dict.fromkeys(outcomes, NullEffect())
    for criterion in reversed(criteria):
        name = criterion.analysis.outcome
        effects[name] = _of_test(trial["tests"][criterion.name], criterion, outcomes[name])
    return effects


def _of_test(reader: Reader, criterion: Criterion, model: OutcomeModel) -> NullEffect:
    analysis, test = criterion.analysis, criterion.analysis.test
    if not test.margin and test.against is None:
        return NullEffect()
    if not _is_known(analysis, model):
        raise reader.mistake(
            "margin" if test.margin else "against",
            "The outcome's values that put this test exactly at its null cannot be worked out. In place of "
            "under_null, give the hypothesis values of your own.",
        )
    weights = analysis.contrasts.weights
    shifted = np.flatnonzero((weights > 0).any(axis=0) & (weights >= 0).all(axis=0)) if test.margin else ()
    return NullEffect(
        scale=analysis.scale,
        effect=criterion.margins[0] if analysis.scale == "difference" else np.exp(criterion.margins[0]),
        shifted=tuple(shifted),
        level=None if test.against is None else reader.number("against"),
        analysis=analysis.name,
        at=analysis.numbers.get("at", 0),
        is_slope=test.over_visits == "slope",
    )


def _is_known(analysis: Analysis, model: OutcomeModel) -> bool:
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
