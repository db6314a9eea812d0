"""The variants of an action as one action: which of them applies, and when two actions interfere.

`adl_actions.py` makes the variants. They stand side by side in a table, and exclude each other. A
table's `variants` has a record for each of its actions, or none at all if no action has several.
"""

from collections.abc import Hashable, Iterable
from itertools import groupby

import numpy as np

from cpenv.core.compiled import Array, inner, kernel, signed, true_in
from cpenv.strips.state import NO_ACTION
from cpenv.strips.table import ActionTable, applicable, clash

VARIANT = np.dtype([("first", np.int32), ("end", np.int32), ("outcome", np.int32)], align=True)
"""An action's variants are `first` up to `end`. Those with equal effects have one `outcome`."""
NO_VARIANTS = np.zeros(0, VARIANT)
_DIGITS = 32


def variant_records(table: ActionTable, actions: Iterable[Hashable]) -> Array:
    """The `variants` of a table, given for each row a key that only its variants share."""
    sizes = [len(list(run)) for _, run in groupby(actions)]
    if len(sizes) == len(table.cost):
        return NO_VARIANTS
    records = np.zeros(len(table.cost), VARIANT)
    outcomes = dict[frozenset[int], int]()
    records["end"] = np.repeat(np.cumsum(sizes), sizes)
    records["first"] = records["end"] - np.repeat(sizes, sizes)
    effects = (frozenset(table.row(row)[1]) for row in range(len(records)))
    records["outcome"] = [outcomes.setdefault(each, len(outcomes)) for each in effects]
    return records


@inner
def first_variant(variants: Array, action: int) -> int:
    return signed(variants[action].first if len(variants) and action != NO_ACTION else action)


@inner
def end_of_variants(variants: Array, action: int) -> int:
    return signed(variants[action].end if len(variants) else action + 1)


@inner
def applicable_variant(table: ActionTable, variants: Array, action: int, state: Array) -> int:
    """The variant of an action that applies in a packed state, or `NO_ACTION`."""
    for variant in range(first_variant(variants, action), end_of_variants(variants, action)):
        if applicable(table, variant, state):
            return variant
    return signed(NO_ACTION)


@inner
def _writes(table: ActionTable, action: int, fact: int) -> bool:
    for at in range(table.start[2 * action + 1], table.start[2 * action + 2]):
        if table.literals[at] >> 1 == fact:
            return True
    return False


@inner
def _halvings(
    table: ActionTable, variants: Array, variant: int, action: int, other: int, state: Array
) -> int:
    """How many of the facts that `other` writes a variant tests.

    It is -1 if the variant has other effects than `action`, or fails by a fact that is not written.
    """
    count = 0 if variants[variant].outcome == variants[action].outcome else -1
    for at in range(table.start[2 * variant], table.start[2 * variant + 1]):
        literal = signed(table.literals[at])
        is_written = _writes(table, other, literal >> 1)
        if count < 0 or not (is_written or true_in(state, literal)):
            return -1
        count += is_written
    return count


@inner
def _is_affected(
    table: ActionTable, variants: Array, action: int, other: int, state: Array
) -> bool:
    """Whether some values of the facts that `other` writes would stop an action, or alter it.

    A variant that tests k of those facts covers a share of 2⁻ᵏ of their values. The variants
    exclude each other, so all values are covered just if the shares add up to 1. A float would
    round that sum, so it is taken in whole numbers, `_DIGITS` bits at a time from the last.
    """
    own = range(variants[action].first, variants[action].end)
    place = 0
    total = 0
    for variant in own:
        place = max(place, _halvings(table, variants, variant, action, other, state))
    for last in range(-(-place // _DIGITS) * _DIGITS, -1, -_DIGITS):
        if total % (1 << _DIGITS):
            return True
        total >>= _DIGITS
        for variant in own:
            halvings = _halvings(table, variants, variant, action, other, state)
            if max(last - _DIGITS, -1) < halvings <= last:
                total += 1 << (last - halvings)
    return total < 1


@inner
def _oppose(table: ActionTable, first: int, second: int) -> bool:
    for at in range(table.start[2 * first + 1], table.start[2 * first + 2]):
        for other in range(table.start[2 * second + 1], table.start[2 * second + 2]):
            if table.literals[at] ^ table.literals[other] == 1:
                return True
    return False


@kernel
def variants_interfere(
    table: ActionTable, variants: Array, first: int, second: int, state: Array
) -> bool:
    """Whether two variants that apply in a state interfere. For plain actions this is `clash`."""
    return (
        _oppose(table, first, second)
        or _is_affected(table, variants, first, second, state)
        or _is_affected(table, variants, second, first, state)
    )


@inner
def interfere_in(
    table: ActionTable, variants: Array, first: int, second: int, state: Array
) -> bool:
    """The same for any table, and for `NO_ACTION`. Only variants that clash can interfere."""
    if not clash(table, first, second):
        return False
    return not len(variants) or variants_interfere(
        table, variants, signed(first), signed(second), state
    )
