"""The successor generator: finds an agent's applicable actions without testing each of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import ONE, Array, inner, kernel, signed, trailing_zeros, true_in, unsigned
from cpenv.strips.state import NO_ACTION, NO_OP, Literal
from cpenv.strips.table import indices, pack

_ALWAYS = -1
"""In place of a literal: a test that cannot fail."""

_TEST = np.dtype(
    [("literal", np.int32), ("on_failure", np.int32), ("action", np.int32), ("command", np.int32)],
    align=True,
)


@dataclass(slots=True)
class _Test:
    """A node of a decision tree while it is built. A leaf has an action, and other nodes none."""

    literal: Literal
    on_failure: int = 0
    """The first test after this one's subtree."""
    action: int = NO_ACTION
    command: int = NO_OP


class Matcher(NamedTuple):
    """One agent's preconditions as decision trees.

    The first fact that an action needs to be true is its trigger. The actions of one trigger form a
    tree of their remaining tests, and only the trees of true facts are read. A tree is stored in
    depth-first order, so that a failed test can jump over its subtree.
    """

    triggers: Array
    """The facts that have a tree, as packed words. One bit past the last fact means "always"."""
    start: Array
    """The tree of fact f is `tests[start[f]:start[f + 1]]`."""
    tests: Array
    """Records with the fields of `_Test`."""

    @classmethod
    def of(cls, facts: int, actions: Iterable[tuple[int, int, Sequence[Literal]]]) -> "Matcher":
        """Build the trees from each action's number, command and precondition."""
        paths = []
        for action, command, pre in actions:
            trigger = next((literal for literal in pre if not literal & 1), 2 * facts)
            *shared, last = [literal for literal in pre if literal != trigger] or [_ALWAYS]
            paths.append((trigger >> 1, shared, last, action, command))
        tests: list[_Test] = []
        sizes = [0] * (facts + 1)
        branch: list[_Test] = []  # The inner nodes above the last leaf.
        for fact, shared, last, action, command in sorted(paths):
            before = len(tests)
            depth = 0
            while sizes[fact] and depth < min(len(branch), len(shared)):
                if branch[depth].literal != shared[depth]:
                    break
                depth += 1
            branch[depth:] = map(_Test, shared[depth:])
            tests += [*branch[depth:], _Test(last, action=action, command=command)]
            for test in (*branch, tests[-1]):
                test.on_failure = len(tests)
            sizes[fact] += len(tests) - before
        return cls(
            pack(sum(1 << fact for fact, size in enumerate(sizes) if size), facts),
            indices(accumulate(sizes, initial=0)),
            np.array([(t.literal, t.on_failure, t.action, t.command) for t in tests], _TEST),
        )


@inner
def match(matcher: Matcher, state: Array, mask: Array, chosen: Array) -> None:
    """Mark the legal commands in `mask`, and put the ground action of each in `chosen`."""
    for entry in range(len(mask)):
        mask[entry] = 0
    mask[NO_OP] = 1
    for word in range(len(state)):
        facts = state[word]
        if word == len(state) - 1:
            facts |= ONE << np.uint64((len(matcher.start) - 2) & 63)
        facts &= matcher.triggers[word]
        while facts:
            fact = 64 * word + signed(trailing_zeros(facts))
            facts &= facts - ONE
            at = np.uint64(matcher.start[fact])
            end = np.uint64(matcher.start[fact + 1])
            while at < end:
                test = matcher.tests[at]
                passed = test.literal == _ALWAYS or true_in(state, signed(test.literal))
                if test.action != NO_ACTION:
                    # A failure is written to the no-op, which saves an unpredictable branch.
                    command = unsigned(test.command * passed)
                    mask[command] = 1
                    chosen[command] = test.action
                    at += ONE
                else:
                    at = at + ONE if passed else np.uint64(test.on_failure)
    chosen[NO_OP] = NO_ACTION


@kernel
def legal_commands(matcher: Matcher, state: Array, mask: Array, chosen: Array) -> None:
    """`match`, for callers in Python."""
    match(matcher, state, mask, chosen)
