"""The errors that users see. Each message names a cause and a remedy."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches

Place = tuple[str, ...]


class TrialfrontError(Exception):
    """Anything that Trialfront can explain to its user."""

    exit_code = 2


class InputError(TrialfrontError, ValueError):
    """A file, option or value needs correcting."""


class InputWarning(UserWarning):
    """A value is used as given, though it may not be what was meant."""


class SimulatorError(TrialfrontError):
    """The simulator cannot run."""

    exit_code = 1


class ProblemError(InputError):
    """Mistakes in a problem, each keyed by its place, such as ("design", "n")."""

    def __init__(self, mistakes: Mapping[Place, str]) -> None:
        self.mistakes = dict(mistakes)
        lines = (f"{'.'.join(place)}: {text}" if place else text for place, text in mistakes.items())
        super().__init__("\n".join(lines))


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, and point to the nearest right one."""
    by_lower = {option.lower(): option for option in known}
    opening = f"Unknown {kind} '{name[:80]}'."
    if not by_lower:
        return f"{opening} None is defined."
    nearest = get_close_matches(name[:80].lower(), by_lower, n=1)
    if nearest:
        return f"{opening} Did you mean '{by_lower[nearest[0]]}'?"
    return f"{opening} Choose from: {', '.join(by_lower.values())}."
