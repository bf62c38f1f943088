"""Scripts that an earlier release ran wrongly. Their stored estimates are set aside."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from ssd_core.scripts.simulator import Simulator


@dataclass(frozen=True)
class ScriptCorrection:
    name: str  # part of the key that estimates are filed under, so never change it
    words: str  # whole sentences for the user: what was wrong
    affects: Callable[[Simulator], bool]  # from the text alone, of Python and R simulators


def _has_address_of_own_file(simulator: Simulator) -> bool:
    names = {each.name.rpartition("/")[2] for each in simulator.data if each.is_stored}
    addresses = (text for text in simulator.script.texts if re.fullmatch(r"\w+://[^{%]+", text))
    return any(address.rpartition("/")[2] in names for address in addresses)


# Add at the end only. Once an entry is released, `affects` must go on choosing the same scripts.
CORRECTIONS: list[ScriptCorrection] = [
    ScriptCorrection(
        "set-up skipped",
        "A top-level statement that changes what the simulator uses, such as a loop, may have been skipped.",
        lambda simulator: simulator.script.was_cut_short,
    ),
    ScriptCorrection(
        "address taken for a file",
        "A web address in the script was taken to mean the study's own file of that name.",
        _has_address_of_own_file,
    ),
]
