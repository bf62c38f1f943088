"""The settings of a [trial] table that a form shows, their starting values, and the choices that work."""

from typing import Any

from ssd_core.drafting.composing.labels import arms_of
from ssd_core.inputs.errors import Place
from ssd_core.trial.table import NAMED_PARTS, Setting, TrialTable

_DECISIONS = ("decision", "looks", "reestimation")


def layout_settings(trial: TrialTable) -> list[Setting]:
    """With whatever else is stated, as a problem file may do. It must be seen, or it could not be changed."""
    settings = trial.settings()
    shown = {each.stated_at(trial) for each in settings}
    others = [place for place in trial.places() if place not in shown and trial.key(place).need != "own"]
    own = [each for each in settings if each.places[0][0] not in (*NAMED_PARTS, *_DECISIONS)]
    return [*own, *(Setting((place,)) for place in others)]


def settings_under(trial: TrialTable, table: str) -> list[Setting]:
    return [each for each in trial.settings() if each.places[0][0] == table]


def start_of(trial: TrialTable, place: Place) -> Any:
    """Only a plausible value, for the user to replace."""
    known, arms = trial.key(place), len(arms_of(trial, place))
    if known.role == "location":
        control, treatment = known.start
        return [control, *[treatment] * (arms - 1)] if arms > 1 else control
    if known.role == "effect":
        return [known.start] * arms if arms > 1 else known.start
    if known.start is not None:
        return known.start(trial.at(place)) if callable(known.start) else known.start
    keys, name = trial.declaration(place)
    default = keys.model_fields[name].default
    return not default if isinstance(default, bool) else next(iter(trial.choices(place)), None)
