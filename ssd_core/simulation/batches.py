"""Finished simulations, as they come back from a worker and as a study keeps them."""

import zlib
from dataclasses import dataclass
from typing import Literal

import numpy as np

# Streams of random numbers. Each is independent of the others.
SEARCH, REQUESTED, CONFIRMATION, STRESS = "search", "requested", "confirmation", "stress"
SCREENING = "screening"  # finds the null hypothesis under which the type I error is greatest
# Followed by a digest of the row and the import's number; after CONFIRMATION if it is one.
IMPORTED = "imported"
# Never stored. A composed trial returns what happened at every look, or with its looks taken away.
TRACED, TRACED_AS_FIXED = "traced", "traced as fixed"
PROBE = "probe"  # never stored; its seeds are the same whatever the arguments


@dataclass(frozen=True)
class Fault:
    """Failures or warnings, with the first one's details."""

    kind: Literal["failure", "warning"]
    count: int
    message: str
    seed: int  # of that call of the simulator
    line: int | None = None
    size: int | None = None  # of the call to simulate_batch, which a replay needs too


@dataclass(frozen=True)
class Remark:
    """What a host noticed of the simulator. It changes no estimate, and is not stored."""

    kind: Literal["passed over", "own seed"]
    line: int | None
    file: str = ""  # a helper's name
    message: str = ""


@dataclass(frozen=True)
class OutputBatch:
    """Consecutive simulations of one stream, as the simulator returned them."""

    code_key: str
    arguments: str
    stream: str
    position: int
    size: int
    study_seed: int
    round: int | None
    names: tuple[str, ...]
    outputs: bytes
    faults: tuple[Fault, ...] = ()
    seconds: float = 0.0
    id: int = 0  # its place in the file, once saved
    remarks: tuple[Remark, ...] = ()

    @property
    def source(self) -> str:
        return self.stream.partition(" ")[0]

    @property
    def is_imported(self) -> bool:
        return IMPORTED in self.stream.split()

    @property
    def origin(self) -> str:
        """The stream, whichever import brought it."""
        return self.stream.partition(" #")[0]

    @property
    def import_number(self) -> int | None:
        """Format 1 did not number its imports, so they are all import 0."""
        return int(self.stream.partition(" #")[2] or 0) if self.is_imported else None

    def columns(self) -> dict[str, np.ndarray]:
        shape = len(self.names), self.size
        raw = zlib.decompressobj().decompress(self.outputs, 8 * shape[0] * shape[1] + 1)
        return dict(zip(self.names, np.frombuffer(raw, "<f8").reshape(shape), strict=True))


def pack(columns: dict[str, np.ndarray]) -> tuple[tuple[str, ...], bytes]:
    return tuple(columns), zlib.compress(np.array(list(columns.values()), "<f8").tobytes(), 1)
