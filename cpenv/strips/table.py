"""Ground actions as flat arrays, and the kernels that test and match them against a state."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import (
    ONE,
    Array,
    clear_bit,
    inner,
    kernel,
    set_bit,
    signed,
    trailing_zeros,
    true_in,
    unsigned,
)
from cpenv.strips.state import NO_ACTION, NO_OP, Literal, State

Row = tuple[Sequence[Literal], Sequence[Literal], int]
"""An action's precondition, the literals that it makes true, and its cost."""

_ALWAYS = -1


def pack(state: State, facts: int) -> Array:
    """A state as 64-bit words."""
    return np.frombuffer(bytearray(state.to_bytes((facts // 64 + 1) * 8, "little")), np.uint64)


def unpack(words: Array) -> State:
    return int.from_bytes(words.tobytes(), "little")


def indices(values: Iterable[int]) -> Array:
    """The array type that kernels take for literals and offsets."""
    return np.fromiter(values, np.uint32)


class ActionTable(NamedTuple):
    """Action a has the precondition `literals[start[2a]:start[2a + 1]]`; its effects follow."""

    start: Array
    literals: Array
    cost: Array

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "ActionTable":
        parts = [part for pre, effects, _ in rows for part in (pre, effects)]
        return cls(
            indices(accumulate(map(len, parts), initial=0)),
            indices(chain.from_iterable(parts)),
            np.array([cost for _, _, cost in rows], np.int64),
        )

    def row(self, action: int) -> tuple[list[Literal], list[Literal], int]:
        first, middle, last = self.start[2 * action : 2 * action + 3].tolist()
        literals = self.literals[first:last].tolist()
        return literals[: middle - first], literals[middle - first :], int(self.cost[action])

    def effects(self) -> Array:
        """The effect literals of all actions."""
        is_effect = np.arange(len(self.start) - 1) % 2 == 1
        return np.compress(np.repeat(is_effect, np.diff(self.start)), self.literals)

    def select(self, actions: Array, wanted: Array) -> "ActionTable":
        """Some of the actions, with only the literals whose entry in `wanted` is true."""
        size = int((self.start[2 * actions + 2] - self.start[2 * actions]).sum())
        start, literals = np.empty(2 * len(actions) + 1, np.uint32), np.empty(size, np.uint32)
        _select(self, actions, wanted, start, literals)
        return ActionTable(start, literals[: start[-1]], self.cost[actions])

    def followed_by(self, other: "ActionTable") -> "ActionTable":
        return ActionTable(
            np.concatenate([self.start, other.start[1:] + self.start[-1]]),
            np.concatenate([self.literals, other.literals]),
            np.concatenate([self.cost, other.cost]),
        )


@kernel
def _select(
    table: ActionTable, actions: Array, wanted: Array, start: Array, literals: Array
) -> None:
    size = start[0] = 0
    for number in range(2 * len(actions)):
        part = 2 * actions[number >> 1] + (number & 1)
        for at in range(table.start[part], table.start[part + 1]):
            if wanted[table.literals[at]]:
                literals[size] = table.literals[at]
                size += 1
        start[number + 1] = size


class Matcher(NamedTuple):
    """Finds one agent's applicable actions without looking at the others.

    Each action is filed under the first fact of its precondition, and only the files of true facts
    are read. A file is a tree of the remaining tests, flattened so that a failure skips a subtree.
    """

    triggers: Array
    """The facts that have a file, as packed words. One spare bit stands for "always"."""
    start: Array
    tests: Array
    """Rows of: literal, next row on failure, action found on success, and its command."""

    @classmethod
    def of(cls, facts: int, actions: Iterable[tuple[int, int, Sequence[Literal]]]) -> "Matcher":
        """From each action's number, command and precondition."""
        paths = []
        for action, command, pre in actions:
            trigger = next((literal for literal in pre if not literal & 1), 2 * facts)
            rest = [literal for literal in pre if literal != trigger] or [_ALWAYS]
            paths.append((trigger >> 1, rest[:-1], rest[-1], action, command))
        tests: list[list[int]] = []
        sizes = [0] * (facts + 1)
        opened: list[list[int]] = []
        for fact, shared, last, action, command in sorted(paths):
            before = len(tests)
            depth = 0
            while sizes[fact] and depth < min(len(opened), len(shared)):
                if opened[depth][0] != shared[depth]:
                    break
                depth += 1
            opened[depth:] = [[literal, 0, NO_ACTION, NO_OP] for literal in shared[depth:]]
            tests += [*opened[depth:], [last, 0, action, command]]
            for test in (*opened, tests[-1]):
                test[1] = len(tests)
            sizes[fact] += len(tests) - before
        return cls(
            pack(sum(1 << fact for fact, size in enumerate(sizes) if size), facts),
            indices(accumulate(sizes, initial=0)),
            np.array(tests, np.int32).reshape(-1, 4),
        )


@inner
def match(matcher: Matcher, state: Array, mask: Array, chosen: Array) -> None:
    """Mark the legal commands in `mask`, and put the ground action of each in `chosen`."""
    for entry in range(len(mask)):
        mask[entry] = 0
    mask[NO_OP] = 1
    tests = matcher.tests
    for word in range(len(state)):
        facts = state[word]
        if word == len(state) - 1:
            facts |= ONE << np.uint64((len(matcher.start) - 2) & 63)
        facts &= matcher.triggers[word]
        while facts:
            fact = 64 * word + signed(trailing_zeros(facts))
            facts &= facts - ONE
            at, end = np.uint64(matcher.start[fact]), np.uint64(matcher.start[fact + 1])
            while at < end:
                passed = tests[at, 0] == _ALWAYS or true_in(state, signed(tests[at, 0]))
                if tests[at, 2] != NO_ACTION:
                    # A failure is written to the no-op, which saves an unpredictable branch.
                    command = unsigned(tests[at, 3] * passed)
                    mask[command], chosen[command] = 1, tests[at, 2]
                    at += ONE
                else:
                    at = at + ONE if passed else np.uint64(tests[at, 1])
    chosen[NO_OP] = NO_ACTION


@kernel
def legal_commands(matcher: Matcher, state: Array, mask: Array, chosen: Array) -> None:
    match(matcher, state, mask, chosen)


@inner
def applicable(table: ActionTable, action: int, state: Array) -> bool:
    for at in range(table.start[2 * action], table.start[2 * action + 1]):
        if not true_in(state, signed(table.literals[at])):
            return False
    return True


@inner
def apply_effects(table: ActionTable, action: int, state: Array) -> None:
    for at in range(table.start[2 * action + 1], table.start[2 * action + 2]):
        if table.literals[at] & 1:
            clear_bit(state, signed(table.literals[at] >> 1))
        else:
            set_bit(state, signed(table.literals[at] >> 1))


@inner
def _disturbs(table: ActionTable, action: int, other: int) -> bool:
    start, literals = table.start, table.literals
    for at in range(start[2 * action + 1], start[2 * action + 2]):
        for pre in range(start[2 * other], start[2 * other + 1]):
            if literals[at] >> 1 == literals[pre] >> 1:
                return True
        for effect in range(start[2 * other + 1], start[2 * other + 2]):
            if literals[at] ^ literals[effect] == 1:
                return True
    return False


@inner
def _fingerprints(table: ActionTable, action: int) -> tuple[np.uint64, np.uint64]:
    """The facts that an action changes, and all that it mentions, folded into one word each."""
    changed = mentioned = np.uint64(0)
    for at in range(table.start[2 * action], table.start[2 * action + 2]):
        fact = ONE << np.uint64((table.literals[at] >> 1) & 63)
        mentioned |= fact
        changed |= fact * np.uint64(at >= table.start[2 * action + 1])
    return changed, mentioned


@inner
def clash(table: ActionTable, first: int, second: int) -> bool:
    """The compiled twin of `state.interfere`."""
    if first == NO_ACTION or second == NO_ACTION:
        return False
    one, other = _fingerprints(table, first), _fingerprints(table, second)
    if not (one[0] & other[1]) | (other[0] & one[1]):
        return False
    return _disturbs(table, first, second) or _disturbs(table, second, first)
