"""The game against a forecast, cut down to the actions and facts that can still matter."""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, bit, kernel, set_bit
from cpenv.solver.belief_graph import Forecast
from cpenv.strips.game import Task
from cpenv.strips.state import NO_ACTION, State
from cpenv.strips.table import ActionTable, clash


class Arena(NamedTuple):
    """All that the search reads.

    The rows of `table` are: each goal as a precondition, waiting, the preventer's actions, and the
    seeker's. Its facts are: for each goal that it is still possible, and then `facts`.
    """

    table: ActionTable
    forecast: Forecast
    move: Array
    """The row of each edge's action."""
    wait: int
    end: int
    """The preventer's rows are `wait` up to `end`."""
    facts: Array
    height: Array
    """For each node, the most steps until the episode is decided."""
    useful: Array
    """For each node, as packed words: the preventer's rows that could be better than waiting."""
    kept: Array
    """For each node, as packed words: the facts on which the rest of the episode can depend."""


def arena(task: Task, actions: Array, forecast: Forecast) -> Arena:
    """`actions` are the preventer's ground actions that can ever apply, in order."""
    game, wait = task.game, len(task.goals)
    dynamic = 2 * game.dynamic_facts
    moves = np.unique(forecast.action[forecast.action != NO_ACTION])
    goals = [([literal for literal in goal if literal < dynamic], (), 0) for goal in task.goals]
    table = ActionTable.of([*goals, ((), (), 0)]).followed_by(
        game.table.select(np.append(actions, moves), np.arange(2 * len(game.facts)) < dynamic)
    )
    facts, place = np.unique(table.literals >> 1, return_inverse=True)
    literals = (2 * (place + wait) + (table.literals & 1)).astype(np.uint32)
    end, nodes, words = wait + 1 + len(actions), len(forecast.order), (wait + len(facts)) // 64 + 1
    result = Arena(
        table._replace(literals=literals),
        forecast,
        np.where(forecast.action == NO_ACTION, wait, end + moves.searchsorted(forecast.action)),
        wait,
        end,
        facts,
        np.zeros(nodes, np.int64),
        np.zeros((nodes, end // 64 + 1), np.uint64),
        np.zeros((nodes, words), np.uint64),
    )
    _regress(result, np.zeros((nodes, 2 * words), np.uint64))
    return result


def packed(arena: Arena, task: Task, state: State, goals: list[int]) -> Array:
    """A state of the game, and the goals that are still possible, in the arena's facts."""
    bits = np.zeros(64 * arena.kept.shape[1], np.uint8)
    bits[goals] = 1
    bits[arena.wait : arena.wait + len(arena.facts)] = task.game.truth_values(state)[arena.facts]
    return np.packbits(bits, bitorder="little").view(np.uint64)


@kernel
def _regress(arena: Arena, welcome: Array) -> None:
    """Find, backward in time, the literals whose truth can help the preventer at each node.

    They are the negations of what the seeker needs from there on, and the preconditions of useful
    actions. An action is useful if it interferes with a next move, or makes true a literal that is
    welcome afterwards. Any other does no better than waiting. That holds even for one that tells
    the goal by reaching it, since the preventer can as well give that goal up unasked.
    """
    table, forecast = arena.table, arena.forecast
    start, literals = table.start, table.literals
    for node in forecast.order:
        wanted, useful = welcome[node], arena.useful[node]
        edges = range(forecast.start[node], forecast.start[node + 1])
        for edge in edges:
            child = forecast.child[edge]
            arena.height[node] = max(arena.height[node], arena.height[child] + 1)
            for word in range(len(wanted)):
                wanted[word] |= welcome[child, word]
            for goal in forecast.goal[forecast.first[edge] : forecast.first[edge + 1]]:
                for at in range(start[2 * goal], start[2 * goal + 1]):
                    set_bit(wanted, literals[at] ^ 1)
        for action in range(arena.wait + 1, arena.end):
            helps = False
            for at in range(start[2 * action + 1], start[2 * action + 2]):
                helps = helps or bit(wanted, literals[at])
            for edge in edges:
                helps = helps or clash(table, arena.move[edge], action)
            if helps:
                set_bit(useful, action)
        for action in range(arena.wait + 1, arena.end):
            if bit(useful, action):
                for at in range(start[2 * action], start[2 * action + 1]):
                    set_bit(wanted, literals[at])
        for edge in edges:
            for at in range(start[2 * arena.move[edge]], start[2 * arena.move[edge] + 1]):
                set_bit(wanted, literals[at] ^ 1)
        for fact in range(arena.wait + len(arena.facts)):
            if fact < arena.wait or bit(wanted, 2 * fact) or bit(wanted, 2 * fact + 1):
                set_bit(arena.kept[node], fact)
