"""Write a file where the user asks, without losing one that they made or edited."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from itertools import count
from pathlib import Path

from ssd_core.inputs.errors import InputError
from ssd_core.study.storage import home


def write_keeping(path: Path, content: bytes) -> list[str]:
    """Any file there but the one that we last wrote is renamed first. Returns what to tell the user."""
    return _keeping(path, hashlib.sha256(content).digest(), lambda: home.write_file(path, content))


def move_keeping(finished: Path, path: Path) -> list[str]:
    """The same for a file that is too large to hold in memory, and lies ready on the same disk."""
    with finished.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").digest()
    return _keeping(path, digest, lambda: finished.replace(path))


def _keeping(path: Path, digest: bytes, write: Callable[[], object]) -> list[str]:
    record = home.folder() / "written" / hashlib.sha256(os.fsencode(os.path.realpath(path))).hexdigest()
    kept = _keep(path, record, digest) if os.path.isfile(path) else None  # noqa: PTH113
    try:
        write()
    except (InputError, OSError):
        if kept:
            kept.rename(path)
        raise
    with contextlib.suppress(InputError):  # the file is then kept next time, needlessly
        home.write_file(record, digest)
    return (
        [f"{path} was edited, or is not one that Trialfront wrote. It is kept as {kept.name}."]
        if kept
        else []
    )


def _keep(path: Path, record: Path, new_digest: bytes) -> Path | None:
    ours = {new_digest}
    with contextlib.suppress(OSError):
        ours.add(record.read_bytes())
    try:
        with path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").digest() in ours:
                return None
        names = (path.with_stem(f"{path.stem}-kept-{number}") for number in count(1))
        return path.rename(next(name for name in names if not os.path.lexists(name)))
    except OSError as error:
        raise InputError(
            f"Cannot write '{path}': the file that is there could not be kept under another name "
            f"({error.strerror}). Close it if it is open in Excel or Word, or choose another place."
        ) from None
