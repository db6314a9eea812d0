"""A game's actions, sorted into buckets by a fact that they need, for the batched kernel.

An action's *trigger* is the first fact that its precondition needs to be true. A state has to test
only the actions of its true triggers.

A world is grounded once for all its tasks, so in some worlds most of a trigger's actions can never
apply in a given task: a graduate studies at one university, and not at ten. There, a pool lists for
each task only the actions that can. Elsewhere all tasks share one list, which stays in the
processor's cache.

`strips/successor_generator.py` does the same job without a pool. In human resources its trees take
three times as long as a task's own buckets, and a quarter as long as buckets that all tasks share.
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
NO_BUCKET = -1
_MOST_IN_A_SHARED_BUCKET = 48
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


class TaskBuckets(NamedTuple):
    """The actions that may apply in a task. Bucket b is `actions[start[b]:start[b + 1]]`."""

    start: Array
    actions: Array


NO_BUCKETS = TaskBuckets(np.zeros(0, np.uint32), np.zeros(0, np.uint32))


class Triggers(NamedTuple):
    """How a game's actions are sorted. A *bucket* holds one agent's actions of one trigger.

    Bucket 0 has the seeker's actions without a trigger, and bucket 1 the preventer's.
    """

    table: ActionTable
    """The game's. Where each task has its own buckets, this lacks the facts that never change."""
    shared: TaskBuckets
    """The buckets of all tasks. They are empty if each task has its own."""
    summaries: Array
    """For each action, a record of the type `_SUMMARY`."""
    bucket_of_action: Array
    bucket_of_fact: Array
    """By side and fact that can change, or `NO_BUCKET`."""
    facts: Array
    """By side, as packed words: the facts that have a bucket."""
    buckets: int
    """How many buckets there are."""
    variants: Array
    """The game's."""


@lru_cache(maxsize=16)
def triggers_of(game: Game) -> Triggers:
    """Sort a game's actions into buckets, which all tasks share if they are small enough."""
    triggers = _triggers(game, game.table)
    actions = np.arange(len(game.actions))
    if np.bincount(triggers.bucket_of_action).max(initial=0) <= _MOST_IN_A_SHARED_BUCKET:
        return triggers._replace(shared=task_buckets(triggers, actions))
    if len(game.variants):  # Facts that never change can tell them apart.
        return triggers
    can_change = np.arange(2 * len(game.facts)) < 2 * game.dynamic_facts
    return _triggers(game, game.table.select(actions, can_change))


def _triggers(game: Game, table: ActionTable) -> Triggers:
    start = table.start.tolist()
    literals = table.literals.tolist()
    changing = game.dynamic_facts
    always = [2 * len(game.facts) + 1] * _QUICK_TESTS  # The bit past the last fact is clear.
    bucket_of_fact = np.full((len(AGENTS), changing), NO_BUCKET, np.int32)
    bucket_of_action = list[int]()
    words = list[Array]()
    summaries = []
    buckets = len(AGENTS)
    for side, agent in enumerate(AGENTS):
        own: dict[int, int] = {}
        for action in game.actions_of[agent]:
            needed = literals[start[2 * action] : start[2 * action + 1]]
            bucket = side
            for literal in needed:
                if not literal & 1 and literal >> 1 < changing:
                    bucket = own.setdefault(literal >> 1, buckets + len(own))
                    needed.remove(literal)
                    break
            bucket_of_action.append(bucket)
            tests = (needed + always)[:_QUICK_TESTS]
            summaries.append((game.command_of[action], *tests, len(needed) > _QUICK_TESTS))
        bucket_of_fact[side, list(own)] = list(own.values())
        words.append(game.pack(fact_set(own))[: changing // 64 + 1])
        buckets += len(own)
    return Triggers(
        table=table,
        shared=NO_BUCKETS,
        summaries=np.array(summaries, _SUMMARY),
        bucket_of_action=np.array(bucket_of_action, np.int32),
        bucket_of_fact=bucket_of_fact,
        facts=np.stack(words),
        buckets=buckets,
        variants=game.variants,
    )


def task_buckets(triggers: Triggers, actions: Array) -> TaskBuckets:
    """Sort some ground actions. They must meet the preconditions that `triggers.table` lacks."""
    bucket_of = triggers.bucket_of_action[actions]
    order = bucket_of.argsort(kind="stable")
    start = bucket_of[order].searchsorted(np.arange(triggers.buckets + 1))
    return TaskBuckets(start.astype(np.uint32), actions[order].astype(np.uint32))


@inner
def _match_bucket(
    triggers: Triggers, buckets: TaskBuckets, bucket: int, state: Array, mask: Array, chosen: Array
) -> None:
    for at in range(buckets.start[unsigned(bucket)], buckets.start[unsigned(bucket + 1)]):
        action = buckets.actions[at]
        summary = triggers.summaries[action]
        legal = true_in(state, signed(summary.first)) & true_in(state, signed(summary.second))
        legal &= true_in(state, signed(summary.third))
        if summary.has_more and legal:
            legal = applicable(triggers.table, signed(action), state)
        # An illegal action is written to the no-op, which saves an unpredictable branch.
        command = unsigned(summary.command * legal)
        mask[command] = 1
        chosen[command] = action


@inner
def find_legal_commands(
    triggers: Triggers, buckets: TaskBuckets, side: int, state: Array, mask: Array, chosen: Array
) -> None:
    """Mark one side's legal commands in `mask`, and put the ground action of each in `chosen`."""
    for command in range(len(mask)):
        mask[command] = 0
    _match_bucket(triggers, buckets, side, state, mask, chosen)
    for word in range(triggers.facts.shape[1]):
        facts = state[word] & triggers.facts[side, word]
        while facts:
            bucket = triggers.bucket_of_fact[side, 64 * word + signed(trailing_zeros(facts))]
            _match_bucket(triggers, buckets, signed(bucket), state, mask, chosen)
            facts &= facts - ONE
    mask[NO_OP] = 1
    chosen[NO_OP] = NO_ACTION
