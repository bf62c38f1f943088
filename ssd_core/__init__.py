"""Trialfront: sample size by simulation.

The public interface is `answer`, `solve`, `characteristics`, `Study`, `Trial`, the three errors, and
`ssd_core.mixed`. The rest is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ssd_core.inputs.errors import InputError, SimulatorError, TrialfrontError

if TYPE_CHECKING:
    from ssd_core.study.characteristics.public import characteristics
    from ssd_core.study.study import Study, answer, solve
    from ssd_core.study.trial import Trial

__all__ = [
    "InputError",
    "SimulatorError",
    "Study",
    "Trial",
    "TrialfrontError",
    "answer",
    "characteristics",
    "solve",
]
__version__ = "0.3.0"


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command's help and each worker start quickly.
    if name in ("Study", "answer", "solve"):
        return getattr(import_module("ssd_core.study.study"), name)
    if name == "characteristics":
        return import_module("ssd_core.study.characteristics.public").characteristics
    if name == "Trial":
        return import_module("ssd_core.study.trial").Trial
    raise AttributeError(f"module 'ssd_core' has no attribute {name!r}")
