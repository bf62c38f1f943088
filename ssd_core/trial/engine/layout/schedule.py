"""The arm that each sequence is on at each occasion."""

import re

import numpy as np

from ssd_core.inputs.errors import unknown
from ssd_core.trial.keys.fields import MAX_OCCASIONS
from ssd_core.trial.reader import Reader

LEFT_OUT = -1
_BLANKS = ("", "-", ".", "na", "n/a", "nan", "\N{EN DASH}", "\N{EM DASH}")


def read_schedule(schedule: Reader, arms: list[str]) -> np.ndarray:
    if schedule.has("stepped_wedge"):
        if len(arms) != 2:
            raise schedule.mistake(
                "stepped_wedge", "A stepped wedge has two arms. For others, give sequences."
            )
        matrix = _stepped_wedge(schedule["stepped_wedge"])
    else:
        matrix = np.array([[_arm(schedule, cell, arms) for cell in row] for row in schedule.raw("sequences")])
    for index, arm in enumerate(arms):
        if index not in matrix:
            raise schedule.mistake("", f"No sequence is ever on '{arm}'. Add it to one, or remove the arm.")
    if (matrix == LEFT_OUT).all(axis=1).any():
        raise schedule.mistake("", "One sequence has every period left out. Remove it.")
    return matrix


def _stepped_wedge(wedge: Reader) -> np.ndarray:
    steps = wedge.whole("steps")
    before, transition, after = (
        wedge.whole(key) for key in ("periods_before", "transition", "periods_after")
    )
    leaves_control = before + wedge.whole("periods_per_step") * np.arange(steps)[:, None]
    periods = leaves_control.max() + transition + after
    if periods > MAX_OCCASIONS:
        raise wedge.mistake("", f"This gives {periods} periods. The limit is {MAX_OCCASIONS}.")
    since = np.arange(periods) - leaves_control
    return np.select([since < 0, since < transition], [0, LEFT_OUT], 1)


def arm_in(cell: int | str, arms: list[str]) -> int | None:
    """The arm that a cell of a schedule names, or LEFT_OUT. None if it is neither."""
    text, names = " ".join(str(cell).lower().split()), [arm.lower() for arm in arms]
    if isinstance(cell, str) and text in names:
        return names.index(text)
    if text in _BLANKS:
        return LEFT_OUT
    number = re.fullmatch(r"([0-9]{1,2})([.,]0+)?(e[-+]?0+)?", text)
    return int(number[1]) if number and int(number[1]) < len(arms) else None


def _arm(schedule: Reader, cell: int | str, arms: list[str]) -> int:
    if (arm := arm_in(cell, arms)) is None:
        raise schedule.mistake(
            "sequences",
            f"{unknown('arm', str(cell), arms)} Write an arm's name, its number from 0 to {len(arms) - 1}, "
            'or "-" for a period that is left out.',
        )
    return arm
