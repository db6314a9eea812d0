"""Rewrites a condition as a conjunction of literals, where plain logic shows that it is one."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from cpenv.core.errors import InputError

_Node = TypeVar("_Node")


@dataclass
class Junction(Generic[_Node]):
    """An `and` or an `or` of formulas, each with whether it must be true."""

    is_and: bool
    parts: Sequence[tuple[_Node, bool]]
    simplified: list[list[tuple[_Node, bool]] | None] = field(default_factory=list)
    """The literals of each part that is done, or None for a part that can never hold."""


def conjunction(
    root: _Node,
    split: Callable[[_Node, bool], Junction[_Node] | None],
    identity: Callable[[_Node], Hashable],
    refusal: Callable[[_Node, bool], InputError],
) -> list[tuple[_Node, bool]]:
    """The atoms of a formula in their order, each with whether it must be true.

    Negations are pushed inward. A disjunction is accepted if it always holds, or if one of its
    alternatives follows from each of the others. No recursion is used, since files may nest deeply.

    Args:
        root: The formula.
        split: Takes apart a formula that must be true, or false. It gives None for an atom.
        identity: Gives equal values for equal atoms.
        refusal: Makes the error for a formula that is no conjunction, given whether it can hold.
    """
    stack = [(root, Junction(True, [(root, True)]))]
    while True:
        node, junction = stack[-1]
        if len(junction.simplified) < len(junction.parts):
            part, positive = junction.parts[len(junction.simplified)]
            if inner := split(part, positive):
                stack.append((part, inner))
            else:
                junction.simplified.append([(part, positive)])
            continue
        possible = [literals for literals in junction.simplified if literals is not None]
        if junction.is_and:
            holds = len(possible) == len(junction.parts)
            result = [literal for literals in possible for literal in literals] if holds else None
        else:
            result = _weakest(possible, identity) if possible else None
            if possible and result is None:
                raise refusal(node, True)
        stack.pop()
        if stack:
            stack[-1][1].simplified.append(result)
        elif result is None:
            raise refusal(root, False)
        else:
            return result


def _weakest(
    alternatives: Iterable[list[tuple[_Node, bool]]], identity: Callable[[_Node], Hashable]
) -> list[tuple[_Node, bool]] | None:
    """The conjunction that equals the disjunction of some conjunctions, if it plainly is one."""
    by_set = {frozenset((identity(a), sign) for a, sign in each): each for each in alternatives}
    alone = {literal for literals in by_set if len(literals) == 1 for literal in literals}
    if any((atom, not sign) in alone for atom, sign in alone):
        return []
    shortest = min(by_set, key=len)
    return by_set[shortest] if all(shortest <= other for other in by_set) else None
