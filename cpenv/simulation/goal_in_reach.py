"""The batch's test of whether the delete relaxation still reaches a goal.

A test that succeeds leaves a *support*: the literals of the state from which it got to the goal.
The relaxation reaches that goal from every state from which it reaches the support. So a later test
of the same goal, in any episode, ends at once if no step has taken any of those literals away, and
otherwise as soon as it has won them back. The answers never depend on what is remembered.
"""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import (
    ONE,
    Array,
    clear_bit,
    inner,
    set_bit,
    signed,
    trailing_zeros,
    true_in,
    unsigned,
)
from cpenv.simulation.action_index import NO_BUCKET, TaskBuckets, Triggers

_MOST_SUPPORTS = 2**15
_LONGEST_SUPPORT = 30
_NO_QUESTION = -1


class ReachMemory(NamedTuple):
    """What one thread needs for its tests."""

    reached: Array
    """Packed bits. Row 0 has the facts that can be true, and row 1 those that can be false."""
    queue: Array
    """The actions that have not applied yet."""
    achievers: Array
    """For each literal that the test has reached, the action by which it did."""
    literals: Array
    """Those that the support lacks, and after the test those that are still to be traced back."""
    questions: Array
    """For each row of `supports`, the number of the question that it last answered."""
    lengths: Array
    supports: Array

    @classmethod
    def of(cls, state_words: int, actions: int, questions: int) -> "ReachMemory":
        literals = 2 * 64 * state_words
        rows = min(questions, _MOST_SUPPORTS)
        return cls(
            reached=np.zeros((2, state_words), np.uint64),
            queue=np.zeros(actions, np.int32),
            achievers=np.zeros(literals, np.int32),
            literals=np.zeros(literals, np.int32),
            questions=np.full(rows, _NO_QUESTION, np.int64),
            lengths=np.zeros(rows, np.int32),
            supports=np.zeros((rows, _LONGEST_SUPPORT), np.int32),
        )


@inner
def goal_is_in_reach(
    triggers: Triggers,
    buckets: TaskBuckets,
    sides: int,
    state: Array,
    goal: Array,
    question: int,
    memory: ReachMemory,
) -> bool:
    """Whether the delete relaxation reaches a goal, with the actions of the first `sides` agents.

    `question` is a number that stands for the task, the goal and `sides`.

    An action joins a queue when its trigger is reached. One that is not enabled when its turn comes
    is kept for the next round, and the rounds go on while they reach something new.
    """
    row = question % len(memory.questions)
    lacking = _list_lacking(memory, row, state) if memory.questions[row] == question else -1
    if not lacking:
        return True
    table = triggers.table
    reached = memory.reached
    queue = memory.queue
    lost = memory.literals
    missing = _begin(state, goal, reached)
    listed = lacking
    size = _enqueue_triggered(triggers, buckets, sides, state, queue)
    grew = True
    while grew and missing:
        at = 0
        kept = 0
        grew = False
        while at < size and missing:
            action = signed(queue[unsigned(at)])
            at += 1
            if not _is_enabled(triggers, action, reached):
                queue[unsigned(kept)] = action
                kept += 1
                continue
            for effect in range(table.start[2 * action + 1], table.start[2 * action + 2]):
                literal = signed(table.literals[effect])
                if _is_reached(reached, literal):
                    continue
                set_bit(reached[literal & 1], literal >> 1)
                memory.achievers[unsigned(literal)] = action
                grew = True
                for wanted in goal:
                    missing -= wanted == literal
                for place in range(listed):
                    lacking -= lost[place] == literal
                if not lacking:
                    return True
                for side in range(0 if literal & 1 else sides):
                    bucket = triggers.bucket_of_fact[side, literal >> 1]
                    if bucket != NO_BUCKET:
                        size = _enqueue(buckets, signed(bucket), queue, size)
        size = kept
    if not missing:
        is_short = _trace_support(triggers, state, goal, memory, row)
        memory.questions[row] = question if is_short else _NO_QUESTION
    return not missing


@inner
def _list_lacking(memory: ReachMemory, row: int, state: Array) -> int:
    """List the literals of a support that do not hold, and return their number."""
    size = 0
    for literal in memory.supports[row, : memory.lengths[row]]:
        memory.literals[size] = literal
        size += not true_in(state, signed(literal))
    return size


@inner
def _enqueue(buckets: TaskBuckets, bucket: int, queue: Array, size: int) -> int:
    for at in range(buckets.start[unsigned(bucket)], buckets.start[unsigned(bucket + 1)]):
        queue[unsigned(size)] = buckets.actions[at]
        size += 1
    return size


@inner
def _enqueue_triggered(
    triggers: Triggers, buckets: TaskBuckets, sides: int, state: Array, queue: Array
) -> int:
    size = 0
    for side in range(sides):
        size = _enqueue(buckets, side, queue, size)
        for word in range(triggers.facts.shape[1]):
            facts = state[word] & triggers.facts[side, word]
            while facts:
                bucket = triggers.bucket_of_fact[side, 64 * word + signed(trailing_zeros(facts))]
                size = _enqueue(buckets, signed(bucket), queue, size)
                facts &= facts - ONE
    return size


@inner
def _begin(state: Array, goal: Array, reached: Array) -> int:
    """Mark the literals of a state as reached. Returns how many of the goal's are not."""
    for word in range(len(state)):
        reached[0, word] = state[word]
        reached[1, word] = ~state[word]
    missing = 0
    for wanted in goal:
        missing += not _is_reached(reached, signed(wanted))
    return missing


@inner
def _is_reached(reached: Array, literal: int) -> bool:
    word = reached[unsigned(literal & 1), unsigned(literal >> 7)]
    return bool(word >> np.uint64(literal >> 1 & 63) & ONE)


@inner
def _is_enabled(triggers: Triggers, action: int, reached: Array) -> bool:
    """Whether the relaxation has reached the precondition of an action, given its trigger."""
    summary = triggers.summaries[unsigned(action)]
    enabled = _is_reached(reached, signed(summary.first))
    enabled &= _is_reached(reached, signed(summary.second))
    enabled &= _is_reached(reached, signed(summary.third))
    if enabled and summary.has_more:
        table = triggers.table
        for at in range(table.start[2 * action], table.start[2 * action + 1]):
            if not _is_reached(reached, signed(table.literals[at])):
                return False
    return enabled


@inner
def _push_once(memory: ReachMemory, literal: int, size: int) -> int:
    """The test is over, so a literal's bit in `reached` now says that it was not yet pushed."""
    if not _is_reached(memory.reached, literal):
        return size
    clear_bit(memory.reached[literal & 1], literal >> 1)
    memory.literals[size] = literal
    return size + 1


@inner
def _trace_support(
    triggers: Triggers, state: Array, goal: Array, memory: ReachMemory, row: int
) -> bool:
    """Walk back from a reached goal, and write its support. False if that is too long."""
    table = triggers.table
    changing_facts = triggers.bucket_of_fact.shape[1]
    size = length = 0
    for wanted in goal:
        size = _push_once(memory, signed(wanted), size)
    while size:
        size -= 1
        literal = signed(memory.literals[size])
        if not true_in(state, literal):
            action = memory.achievers[literal]
            for at in range(table.start[2 * action], table.start[2 * action + 1]):
                size = _push_once(memory, signed(table.literals[at]), size)
        elif literal >> 1 < changing_facts:
            if length == _LONGEST_SUPPORT:
                return False
            memory.supports[row, length] = literal
            length += 1
    memory.lengths[row] = length
    return True
