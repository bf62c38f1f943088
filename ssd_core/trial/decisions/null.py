"""A trial's own null hypothesis: no effect, or one at the margin."""

import numpy as np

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
    analysis, test, outcome = criterion.analysis, criterion.analysis.test, model.cells.outcome
    if not test.margin and test.against is None:
        return NullEffect()
    is_conditional = any(part.is_added for part in model.components.values()) or bool(outcome.coefficients)
    is_collapsible = outcome.type == "normal" or (
        analysis.scale == "ratio" and outcome.type in ("log_normal", "count")
    )
    is_modelled = (analysis.name == "mixed" and analysis.family != "gaussian") or bool(
        test.adjust and analysis.link != "identity"
    )
    of_change = analysis.timing.baseline == "change" or test.over_visits == "slope"
    is_unknown = (
        test.interaction_with
        or any(":" in effect or "*" in effect for effect in test.effects)
        or (
            is_conditional
            and not is_modelled
            and not (is_collapsible and (test.against is None or outcome.type == "normal"))
        )
        or (
            test.against is not None
            and (of_change or outcome.trend is not None or outcome.type == "resampled")
        )
        or (
            outcome.type == "log_normal"
            and (outcome.median is None) == analysis.takes_logs
            and (test.against is not None or analysis.scale == "difference")
        )
        or (outcome.zeros is not None and (test.against is not None or analysis.scale == "difference"))
        or (outcome.type == "normal" and analysis.scale != "difference")
        or (outcome.cure is not None and analysis.scale == "hazard_ratio")
        or test.contrast is not None
    )
    if is_unknown:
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
