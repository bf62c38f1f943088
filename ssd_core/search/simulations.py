"""What a procedure that runs from start to finish asks of whoever simulates."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Design
from ssd_core.search.methods.protocol import Proposal


class Simulations(Protocol):
    def estimates(self) -> Sequence[Estimate]:
        """Of the search and the tests, pooled."""

    def search(self, proposals: Sequence[Proposal]) -> object: ...

    def test(self, design: Design, sizes: Mapping[str, int]) -> Mapping[str, Estimate]:
        """Bring the fresh simulations under each hypothesis up to these numbers."""
