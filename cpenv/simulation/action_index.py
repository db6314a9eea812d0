"""A game's actions, filed by a fact that they need, for the batched kernel.

An action's *trigger* is the first fact that its precondition needs to be true. A state has to test
only the actions of its true triggers.

A world is grounded once for all its tasks, so in some worlds most of a trigger's actions can never
apply in a given task: a graduate studies at one university, and not at ten. There, a pool lists for
each task only the actions that can. Elsewhere all tasks share one list, which stays in the
processor's cache.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import (
    ONE,
    Array,
    inner,
    signed,
    trailing_zeros,
    true_in,
    unsigned,
)
from cpenv.strips.game import Game
from cpenv.strips.state import AGENTS, NO_ACTION, NO_OP, fact_set
from cpenv.strips.table import ActionTable, applicable

SEEKER_SIDE, PREVENTER_SIDE = range(len(AGENTS))
NO_FILE = -1
_MOST_IN_A_SHARED_FILE = 48
_QUICK_TESTS = 3
_SUMMARY = np.dtype(
    [
        ("command", np.uint32),
        ("first", np.uint32),  # Three literals of the precondition, other than the trigger.
        ("second", np.uint32),  # Where it has fewer, the rest are a literal that always holds.
        ("third", np.uint32),
        ("has_more", np.bool_),  # Whether the precondition has further literals.
    ],
    align=True,
)
"""Most of what it takes to test an action. A fixed size saves a loop, and its mispredicted end."""


class TaskFiles(NamedTuple):
    """The actions that may apply in a task. File f is `actions[start[f]:start[f + 1]]`."""

    start: Array
    actions: Array


NO_FILES = TaskFiles(np.zeros(0, np.uint32), np.zeros(0, np.uint32))


class Triggers(NamedTuple):
    """How a game's actions are filed. A *file* holds one agent's actions of one trigger.

    File 0 has the seeker's actions without a trigger, and file 1 the preventer's.
    """

    table: ActionTable
    """The game's. Where each task has its own files, this lacks the facts that never change."""
    shared: TaskFiles
    """The files of all tasks. They are empty if each task has its own."""
    summaries: Array
    """For each action, a record of the type `_SUMMARY`."""
    file_of_action: Array
    file_of_fact: Array
    """By side and fact that can change, or `NO_FILE`."""
    facts: Array
    """By side, as packed words: the facts that have a file."""
    files: int
    """How many files there are."""
    variants: Array
    """The game's."""


@lru_cache(maxsize=16)
def triggers_of(game: Game) -> Triggers:
    """File a game's actions, in files that all tasks share if those are short enough."""
    triggers, actions = _triggers(game, game.table), np.arange(len(game.actions))
    if np.bincount(triggers.file_of_action).max(initial=0) <= _MOST_IN_A_SHARED_FILE:
        return triggers._replace(shared=task_files(triggers, actions))
    if len(game.variants):  # Facts that never change can tell them apart.
        return triggers
    can_change = np.arange(2 * len(game.facts)) < 2 * game.dynamic_facts
    return _triggers(game, game.table.select(actions, can_change))


def _triggers(game: Game, table: ActionTable) -> Triggers:
    start, literals = table.start.tolist(), table.literals.tolist()
    changing = game.dynamic_facts
    always = [2 * len(game.facts) + 1] * _QUICK_TESTS  # The bit past the last fact is clear.
    file_of_fact = np.full((len(AGENTS), changing), NO_FILE, np.int32)
    file_of_action, words, summaries, files = list[int](), list[Array](), [], len(AGENTS)
    for side, agent in enumerate(AGENTS):
        own: dict[int, int] = {}
        for action in game.actions_of[agent]:
            needed, file = literals[start[2 * action] : start[2 * action + 1]], side
            for literal in needed:
                if not literal & 1 and literal >> 1 < changing:
                    file = own.setdefault(literal >> 1, files + len(own))
                    needed.remove(literal)
                    break
            file_of_action.append(file)
            tests = (needed + always)[:_QUICK_TESTS]
            summaries.append((game.command_of[action], *tests, len(needed) > _QUICK_TESTS))
        file_of_fact[side, list(own)] = list(own.values())
        words.append(game.pack(fact_set(own))[: changing // 64 + 1])
        files += len(own)
    return Triggers(
        table=table,
        shared=NO_FILES,
        summaries=np.array(summaries, _SUMMARY),
        file_of_action=np.array(file_of_action, np.int32),
        file_of_fact=file_of_fact,
        facts=np.stack(words),
        files=files,
        variants=game.variants,
    )


def task_files(triggers: Triggers, actions: Array) -> TaskFiles:
    """File some ground actions. They must meet the preconditions that `triggers.table` lacks."""
    file_of = triggers.file_of_action[actions]
    order = file_of.argsort(kind="stable")
    start = file_of[order].searchsorted(np.arange(triggers.files + 1))
    return TaskFiles(start.astype(np.uint32), actions[order].astype(np.uint32))


@inner
def _match_file(
    triggers: Triggers, files: TaskFiles, file: int, state: Array, mask: Array, chosen: Array
) -> None:
    for at in range(files.start[unsigned(file)], files.start[unsigned(file + 1)]):
        action = files.actions[at]
        summary = triggers.summaries[action]
        legal = true_in(state, signed(summary.first)) & true_in(state, signed(summary.second))
        legal &= true_in(state, signed(summary.third))
        if summary.has_more and legal:
            legal = applicable(triggers.table, signed(action), state)
        # An illegal action is written to the no-op, which saves an unpredictable branch.
        command = unsigned(summary.command * legal)
        mask[command], chosen[command] = 1, action


@inner
def find_legal_commands(
    triggers: Triggers, files: TaskFiles, side: int, state: Array, mask: Array, chosen: Array
) -> None:
    """Mark one side's legal commands in `mask`, and put the ground action of each in `chosen`."""
    for command in range(len(mask)):
        mask[command] = 0
    _match_file(triggers, files, side, state, mask, chosen)
    for word in range(triggers.facts.shape[1]):
        facts = state[word] & triggers.facts[side, word]
        while facts:
            file = triggers.file_of_fact[side, 64 * word + signed(trailing_zeros(facts))]
            _match_file(triggers, files, signed(file), state, mask, chosen)
            facts &= facts - ONE
    mask[NO_OP], chosen[NO_OP] = 1, NO_ACTION
