"""A plan, as every search and back end returns it."""

from typing import NamedTuple


class Plan(NamedTuple):
    """A sequence of actions that reaches a goal.

    Attributes:
        actions: The ground actions, by their numbers in the game.
        cost: The sum of their costs.
    """

    actions: tuple[int, ...]
    cost: int
