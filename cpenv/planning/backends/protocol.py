"""What a planner back end must answer."""

from collections.abc import Sequence
from typing import Protocol

from cpenv.planning.search.plan import Plan
from cpenv.strips.state import Goal, State

BUILTIN = "builtin"
FAST_DOWNWARD = "fast-downward"
BACKENDS = (BUILTIN, FAST_DOWNWARD)


class Backend(Protocol):
    """An optimal planner for one agent of one task."""

    def plan(self, state: State, goal: Goal) -> Plan | None:
        """A cheapest plan, or None if there is none."""

    def observed_cost(
        self, state: State, goal: Goal, observations: Sequence[int], holds: bool
    ) -> int | None:
        """The cost of a cheapest plan that holds the observations as a subsequence, or does not.

        There is at least one observation. Each is a ground action, and any action of the same
        name matches it.
        """
