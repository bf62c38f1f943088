"""Turn an assumption of a draft into a range, a prior or a design parameter, and back."""

import math
from typing import Any, Literal

from ssd_core.drafting.drafts import Editor
from ssd_core.inputs.errors import InputError
from ssd_core.problem.priors import prior_of

Treatment = Literal["known", "range", "prior", "searched"]
_STARTING_SPREAD = 0.25  # of the value, either side
_WIDTH = 3.92  # of a 95% interval, in standard deviations


def treatment_of(editor: Editor, name: str) -> Treatment:
    if name in editor.section("design"):
        return "searched"
    return (
        "prior" if isinstance(editor.value_of(name), dict) else "range" if editor.range_of(name) else "known"
    )


def set_treatment(editor: Editor, name: str, treatment: Treatment) -> None:
    value = editor.value_of(name)
    if isinstance(value, dict):
        value = _summary(value)[0]
        editor.assume(name, value)
    editor.set_range(name, None)
    if treatment == "searched":
        editor.choose_design([*editor.section("design"), name])
    elif treatment != "known":
        allowed = editor.argument(name).allowed
        room = min(abs(value) or 0.4, 2 * (allowed.high - value) or math.inf)
        ends = [_rounded(value + side * _STARTING_SPREAD * room) for side in (-1, 1)]
        ends = [end if end in allowed else value for end in ends]
        if treatment == "range":
            editor.set_range(name, ends)
            return
        family = "normal" if allowed.low < 0 else "beta" if allowed.high <= 1 else "lognormal"
        editor.assume(name, {"prior": family, "guess": value, "interval": ends})


def restate_prior(editor: Editor, name: str, family: str, keys: tuple[str, ...]) -> None:
    """With much the same centre and spread."""
    guess, low, high = _summary(editor.value_of(name))
    stated: dict[str, Any] = {"guess": guess, "interval": [low, high]}
    if keys == ("mean", "sd"):
        stated = {"mean": guess, "sd": _rounded((high - low) / _WIDTH)}
    elif "interval" not in keys:
        prior = prior_of({"prior": family} | stated)
        second = 1 / prior.second if "scale" in keys else prior.second
        stated = dict(zip(keys, map(_rounded, (prior.first, second)), strict=True))
    editor.assume(name, {"prior": family} | stated)


def _summary(stated: dict[str, Any]) -> tuple[float, float, float]:
    """The median and the 95% limits: as they were typed, if they were."""
    if "guess" in stated and "interval" in stated:
        numbers = stated["guess"], *stated["interval"]
    elif all(type(value) in (int, float, list) for key, value in stated.items() if key != "prior"):
        prior = prior_of(stated)
        numbers = tuple(map(_rounded, (prior.median, *prior.interval)))
    else:
        numbers = ()
    if len(numbers) != 3 or not all(type(each) in (int, float) for each in numbers):
        raise InputError("Fill in the prior's numbers first.")
    return numbers


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
