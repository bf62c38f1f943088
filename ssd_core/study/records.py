"""What a study file holds."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from ssd_core.problem.helpers import Helpers
from ssd_core.problem.model import Design, Problem
from ssd_core.search.forecast import Comparison, Forecast
from ssd_core.search.plan import Proposal
from ssd_core.simulation.tasks import Fault

# Streams of random numbers. Each is independent of the others.
SEARCH, REQUESTED, CONFIRMATION, STRESS = "search", "requested", "confirmation", "stress"
# Followed by a digest of the row and the import's number; after CONFIRMATION if it is one.
IMPORTED = "imported"


@dataclass(frozen=True)
class Batch:
    """Consecutive simulations of one stream, as the simulator returned them."""

    code_key: str
    arguments: str
    stream: str
    position: int
    size: int
    seed: int
    round: int | None
    names: tuple[str, ...]
    outputs: bytes
    faults: tuple[Fault, ...] = ()
    seconds: float = 0.0
    id: int = 0  # its place in the file, once saved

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


@dataclass(frozen=True)
class Run:
    """Simulations `position` to `position + size` of a stream, less any that are `done`."""

    design: Design
    hypothesis: str
    stream: str
    position: int
    size: int
    done: Sequence[Batch] = ()
    changes: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None  # in place of the study's


@dataclass(frozen=True)
class Revision:
    id: int
    problem: Problem
    last_batch: int  # how many batches the study had then
    simulations: int  # made by the search before it, whether or not they are still in use


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")


class Round(Record):
    """Batches that were planned together. An open round is finished as planned when a search resumes."""

    id: int
    plan_key: str  # of the problem and settings that it was planned for
    proposals: list[Proposal]
    positions: list[int]
    forecasts: list[list[Forecast]] = []  # none for an opening
    simulations_before: int
    share: float | None = None  # of the objectives' box that the front dominated then
    closed: bool = False
    comparisons: list[Comparison] = []


class Import(Record):
    filename: str
    undone: bool = False


class Draft(Record):
    """A problem as the forms hold it, which may still have mistakes."""

    filename: str
    source: str = ""
    helpers: Helpers = ()
    table: dict[str, Any]


class Choices(Record):
    """What the designer decides after the search."""

    shortlist: list[Design] = []
    unit_costs: dict[str, float] = {}
    attrition: float = 0.0
    attrition_parameters: list[str] = []
    statements: dict[str, str] = {}  # the designer's own words for the report
