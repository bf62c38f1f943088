"""Scripts that an earlier release ran wrongly. Their stored estimates are set aside."""

from collections.abc import Callable
from dataclasses import dataclass

from ssd_core.scripts.simulator import Simulator


@dataclass(frozen=True)
class ScriptCorrection:
    name: str  # part of the key that estimates are filed under, so never change it
    words: str  # whole sentences for the user: what was wrong
    affects: Callable[[Simulator], bool]  # from the text alone, of Python and R simulators


# Add at the end only. Once an entry is released, `affects` must go on choosing the same scripts.
CORRECTIONS: list[ScriptCorrection] = []
