"""What a planner back end must answer."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from cpenv.strips.state import Goal, State

BUILTIN = "builtin"
FAST_DOWNWARD = "fast-downward"
BACKENDS = (BUILTIN, FAST_DOWNWARD)


class Plan(NamedTuple):
    """A sequence of actions that reaches a goal.

    Attributes:
        actions: The ground actions, by their numbers in the game.
        cost: The sum of their costs.
    """

    actions: tuple[int, ...]
    cost: int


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
