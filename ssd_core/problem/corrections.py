"""The corrections that bear on a simulator: of its trial, of trials that it draws from, or of its script."""

import tomllib
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from ssd_core.inputs.errors import TrialfrontError
from ssd_core.inputs.text import decode
from ssd_core.problem.sources import library
from ssd_core.scripts import corrections as of_scripts
from ssd_core.scripts.simulator import Simulator
from ssd_core.scripts.trial_calls import trials_called
from ssd_core.trial import corrections as of_trials
from ssd_core.trial.spec import TrialSpec, read_trial


class Corrected(NamedTuple):
    name: str
    words: str
    is_of_trial: bool
    is_certain: bool = True  # false if the simulator's text does not show which trial it draws from
    is_of_null: bool = False  # only of what a composed trial simulates under its own null hypothesis


def corrections_to(simulator: Simulator) -> list[Corrected]:
    if trial := simulator.trial:
        affecting = [each for each in of_trials.CORRECTIONS if each.affects(trial.spec)]
        affecting += [of_trials.HARM_COUNTED] if trial.typed else []
        return [Corrected(each.name, each.words, True, is_of_null=each.is_of_null) for each in affecting]
    if simulator.language == "external":
        return []
    affecting_script = (each for each in of_scripts.CORRECTIONS if each.affects(simulator))
    return [
        *_of_trials_called(simulator),
        *(Corrected(each.name, each.words, False) for each in affecting_script),
    ]


def earlier_states(corrections: Sequence[Corrected]) -> Iterator[list[Corrected]]:
    """Those of them that a release may have had. Each of the two lists grows only at its end."""
    trials = [each for each in corrections if each.is_of_trial]
    scripts = [each for each in corrections if not each.is_of_trial]
    for first, second in product(range(len(trials) + 1), range(len(scripts) + 1)):
        if first + second < len(corrections):
            yield [*trials[:first], *scripts[:second]]


def corrected_text(corrections: Sequence[Corrected]) -> str:
    text = " ".join(each.words for each in corrections)
    if not all(each.is_certain for each in corrections):
        text += (
            " The simulator's text does not show which trial it gives to Trial, so it is taken to be "
            "affected, though it may not be."
        )
    return text


def _of_trials_called(simulator: Simulator) -> Iterator[Corrected]:
    specs = [_spec(given, simulator) for given in trials_called(simulator)]
    for each in of_trials.CORRECTIONS:
        is_certain = any(spec is not None and each.affects(spec) for spec in specs)
        if each.changes_data and (is_certain or None in specs):
            yield Corrected(each.name, each.words, True, is_certain)


def _spec(given: Any, simulator: Simulator) -> TrialSpec | None:
    try:
        if isinstance(given, str):
            name = PureWindowsPath(given).name
            files = [each for each in simulator.data if each.name.rpartition("/")[2] == name]
            if not files:
                trial = library()[given].trial
                return trial.spec if trial else None
            (file,) = files
            given = tomllib.loads(decode(file.content(), file.name))["trial"]
        return read_trial(given) if isinstance(given, dict) else None
    except (TrialfrontError, KeyError, ValueError, RecursionError):
        return None
