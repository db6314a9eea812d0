"""Ground actions as flat arrays, and the kernels that test and apply them."""

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, chain
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np

from cpenv.core.compiled import (
    ONE,
    Array,
    clear_bit,
    inner,
    kernel,
    set_bit,
    signed,
    true_in,
)
from cpenv.core.errors import LimitError
from cpenv.strips.state import NO_ACTION, Literal, State

_Function = TypeVar("_Function", bound=Callable[..., Any])

Row = tuple[Sequence[Literal], Sequence[Literal], int]
"""An action's precondition, the literals that it makes true, and its cost."""

MOST_ENTRIES = 2**29
"""Of a table's literals and actions together. Its indexes take three times as many, in 32 bits."""


def check_table_size(entries: int) -> None:
    """Refuse a table that is too large for the kernels to number."""
    if entries > MOST_ENTRIES:
        raise LimitError(
            f"the ground actions have {entries:,} preconditions and effects in all; "
            f"at most {MOST_ENTRIES:,} are supported"
        )


def pack(state: State, facts: int) -> Array:
    """A state as 64-bit words."""
    return np.frombuffer(bytearray(state.to_bytes((facts // 64 + 1) * 8, "little")), np.uint64)


def unpack(words: Array) -> State:
    """The inverse of `pack`."""
    return int.from_bytes(words.tobytes(), "little")


def indices(values: Iterable[int]) -> Array:
    """The array type that kernels take for literals and offsets."""
    return np.fromiter(values, np.uint32)


class ActionTable(NamedTuple):
    """Ground actions in the form that kernels read.

    Action a has the precondition `literals[start[2a]:start[2a + 1]]`. Its effects are the literals
    that it makes true, `literals[start[2a + 1]:start[2a + 2]]`, and it costs `cost[a]`.
    """

    start: Array
    literals: Array
    cost: Array

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "ActionTable":
        parts = [part for pre, effects, _ in rows for part in (pre, effects)]
        check_table_size(sum(map(len, parts)) + len(rows))
        return cls(
            indices(accumulate(map(len, parts), initial=0)),
            indices(chain.from_iterable(parts)),
            np.array([cost for _, _, cost in rows], np.int64),
        )

    def row(self, action: int) -> tuple[list[Literal], list[Literal], int]:
        """An action's precondition, effects and cost."""
        first, middle, last = self.start[2 * action : 2 * action + 3].tolist()
        literals = self.literals[first:last].tolist()
        return literals[: middle - first], literals[middle - first :], int(self.cost[action])

    def effects(self) -> Array:
        """The effect literals of all actions."""
        is_effect = np.arange(len(self.start) - 1) % 2 == 1
        return np.compress(np.repeat(is_effect, np.diff(self.start)), self.literals)

    def select(self, actions: Array, wanted: Array) -> "ActionTable":
        """Some of the actions, with only the literals whose entry in `wanted` is true."""
        start = np.empty(2 * len(actions) + 1, np.uint32)
        cost = np.empty(len(actions), np.int64)
        literals = np.empty(_count_literals(self.start, actions), np.uint32)
        size = _select(self, actions, wanted, start, literals, cost)
        return ActionTable(start, literals[:size], cost)

    def followed_by(self, other: "ActionTable") -> "ActionTable":
        """This table's actions, and then the other's."""
        return ActionTable(
            np.concatenate([self.start, other.start[1:] + self.start[-1]]),
            np.concatenate([self.literals, other.literals]),
            np.concatenate([self.cost, other.cost]),
        )


def accessor(function: _Function) -> _Function:
    """Compile a function with which kernels take a slice of an array.

    Without reference counting, numba lets no function return a slice. So it copies the body of
    this one into each caller.
    """
    return cast(_Function, numba.njit(inline="always")(function))


@accessor
def precondition_of(table: ActionTable, action: int) -> Array:
    """The literals that an action needs."""
    return table.literals[table.start[2 * action] : table.start[2 * action + 1]]


@accessor
def effects_of(table: ActionTable, action: int) -> Array:
    """The literals that an action makes true."""
    return table.literals[table.start[2 * action + 1] : table.start[2 * action + 2]]


@kernel
def _count_literals(start: Array, actions: Array) -> int:
    size = 0
    for action in actions:
        size += signed(start[2 * action + 2]) - signed(start[2 * action])
    return size


@kernel
def _select(
    table: ActionTable, actions: Array, wanted: Array, start: Array, literals: Array, cost: Array
) -> int:
    """Copy some actions into the arrays of a new table. Returns how many literals are wanted."""
    size = start[0] = 0
    for number in range(2 * len(actions)):
        action = actions[number >> 1]
        part = 2 * action + (number & 1)
        for at in range(table.start[part], table.start[part + 1]):
            literals[size] = table.literals[at]
            size += wanted[table.literals[at]]
        start[number + 1] = size
        cost[number >> 1] = table.cost[action]
    return size


@inner
def applicable(table: ActionTable, action: int, state: Array) -> bool:
    """Whether an action's precondition holds in a packed state."""
    for at in range(table.start[2 * action], table.start[2 * action + 1]):
        if not true_in(state, signed(table.literals[at])):
            return False
    return True


@inner
def apply_effects(table: ActionTable, action: int, state: Array) -> None:
    """Change a packed state by an action's effects, whether or not its precondition holds."""
    for at in range(table.start[2 * action + 1], table.start[2 * action + 2]):
        if table.literals[at] & 1:
            clear_bit(state, signed(table.literals[at] >> 1))
        else:
            set_bit(state, signed(table.literals[at] >> 1))


@inner
def _affects(table: ActionTable, action: int, other: int) -> bool:
    """Whether an action changes a fact in the other's precondition, or opposes an effect of it."""
    start = table.start
    literals = table.literals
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
    """Whether two actions interfere. This is the compiled twin of `state.interfere`.

    Most pairs share no fact, which their fingerprints show without comparing literals.
    """
    if first == NO_ACTION or second == NO_ACTION:
        return False
    one = _fingerprints(table, first)
    other = _fingerprints(table, second)
    if not (one[0] & other[1]) | (other[0] & one[1]):
        return False
    return _affects(table, first, second) or _affects(table, second, first)
