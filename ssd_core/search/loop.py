"""The search loop: plan a round, simulate it, and go again.

A plan depends only on the closed rounds and on what the open ones will simulate, never on which
results happen to have arrived. That is why workers, pauses and crashes cannot change a result.
"""

from collections.abc import Sequence
from typing import Protocol

from ssd_core.search.methods.protocol import Method, RoundPlan, SearchState


class Rounds(Protocol):
    """Whoever simulates the rounds and keeps their results."""

    def open_rounds(self) -> Sequence[bool]:
        """For each round under way, oldest first, whether a model chose it."""

    def situation(self) -> SearchState | None:
        """None when no further round is wanted."""

    def begin(self, plan: RoundPlan) -> None: ...

    def close_oldest(self) -> None:
        """Wait for its simulations, and take them into the estimates."""


def run_rounds(method: Method, rounds: Rounds) -> None:
    while True:
        under_way = list(rounds.open_rounds())
        may_plan = not under_way or (method.plans_ahead and under_way == [True])
        situation = rounds.situation() if may_plan else None
        if situation and situation.remaining > 0 and (plan := method.plan(situation)).proposals:
            rounds.begin(plan)
        elif under_way:
            rounds.close_oldest()
        else:
            return
