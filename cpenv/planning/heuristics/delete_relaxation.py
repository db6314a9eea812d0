"""Reachability in the delete relaxation, where a literal that is once true stays true."""

import numpy as np

from cpenv.core.compiled import Array, kernel, true_in
from cpenv.strips.game import Game
from cpenv.strips.state import State
from cpenv.strips.table import ActionTable


def reachable(game: Game, table: ActionTable, state: State) -> tuple[Array, Array]:
    """Which of a table's actions, and which literals, can be reached if nothing is ever lost."""
    actions = np.zeros(len(table.cost), np.bool_)
    literals = np.empty(2 * len(game.facts), np.bool_)
    pending = np.arange(len(actions))
    _reach(table, game.pack(state), 2 * game.dynamic_facts, pending, actions, literals)
    return actions, literals


@kernel
def _reach(
    table: ActionTable, state: Array, static: int, pending: Array, actions: Array, literals: Array
) -> None:
    """Mark the reachable `actions` and `literals`, in passes over the `pending` actions.

    An action that lacks a literal from `static` on is dropped, since those never change.
    """
    for literal in range(len(literals)):
        literals[literal] = true_in(state, literal)
    size, grew = len(pending), True
    while grew:
        before, size, grew = size, 0, False
        for action in pending[:before]:
            waiting = False
            for at in range(table.start[2 * action], table.start[2 * action + 1]):
                if not literals[table.literals[at]]:
                    waiting = True
                    if table.literals[at] >= static:
                        break
            else:
                if waiting:
                    pending[size] = action
                    size += 1
                    continue
                actions[action] = grew = True
                for at in range(table.start[2 * action + 1], table.start[2 * action + 2]):
                    literals[table.literals[at]] = True
