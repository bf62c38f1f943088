"""The comments with which a user says that a statement is to be run or skipped."""

import re
from collections.abc import Sequence

from ssd_core.scripts.statements import Statement

RUN, SKIP = "# trialfront: run", "# trialfront: skip"
_COMMENT = re.compile(r"""#+[ \t]*trialfront[ \t]*:[ \t]*(\w*)[^"'\n]*$""", re.IGNORECASE)


def has_choices(source: str) -> bool:
    return any(map(_COMMENT.search, source.split("\n")))


def note_choices(statements: Sequence[Statement], source: str) -> list[int]:
    """A comment ends a statement's first line or stands just above it. Gives the lines of any others."""
    stray = []
    for number, line in enumerate(source.split("\n"), start=1):
        if found := _COMMENT.search(line):
            first = number if line[: found.start()].strip() else number + 1
            meant = [each for each in statements if each.line == first]
            choice = found[1].lower()
            if not meant or choice not in ("run", "skip"):
                stray.append(number)
                continue
            for statement in meant:
                statement.choice = choice
    return stray
