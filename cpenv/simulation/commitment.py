"""The seeker of the zero-sum game, which may only go on along one of its plans."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.simulation.joint_step import PREVENTER_UNSEEN, SEEKER_BLOCKED, SEEKER_ILLEGAL
from cpenv.strips.game import Game
from cpenv.strips.state import NO_ACTION


class Move(NamedTuple):
    """An edge of a plan graph."""

    action: int
    child: int


class Commitment(NamedTuple):
    """Where the seeker stands among its plans. Make one with `Commitment.at`."""

    game: Game
    plans: PlanGraph
    moves: Mapping[int, Move]
    """By the command. At the end of a plan, the only move is to wait."""

    @classmethod
    def at(cls, game: Game, plans: PlanGraph, node: int = ROOT) -> "Commitment":
        edges = plans.edges(node) or {NO_ACTION: node}
        moves = {game.command(action): Move(action, child) for action, child in edges.items()}
        return cls(game, plans, moves)

    def after(self, command: int) -> "Commitment":
        return self.at(self.game, self.plans, self.moves[command].child)

    def mask(self, size: int) -> Array:
        mask = np.zeros(size, np.int8)
        mask[list(self.moves)] = 1
        return mask

    def __deepcopy__(self, memo: dict[int, Any]) -> "Commitment":
        return self


def zero_sum_flags(flags: int, forfeits: bool) -> int:
    """A step's flags, where only a command off the plans is illegal. Kernels compile this too."""
    if flags & SEEKER_ILLEGAL:
        flags ^= SEEKER_ILLEGAL | SEEKER_BLOCKED
    if forfeits:
        flags |= SEEKER_ILLEGAL
    return flags | PREVENTER_UNSEEN
