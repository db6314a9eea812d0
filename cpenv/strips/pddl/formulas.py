"""Checks that formulas are conjunctions of declared atoms, and names what else they hold."""

import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass

from cpenv.core.errors import InputError
from cpenv.strips.lifted import EQUALS, MAX_COST, Atom, Condition
from cpenv.strips.pddl.simplification import Junction, conjunction
from cpenv.strips.pddl.syntax import (
    Group,
    Node,
    Word,
    as_group,
    as_name,
    mistake,
    undeclared,
    unsupported,
)

TOTAL_COST = "total-cost"

_CONSTRUCTS = {
    **dict.fromkeys(("or", "imply"), "disjunctions"),
    **dict.fromkeys(("forall", "exists"), "quantifiers"),
    **dict.fromkeys(("<", "<=", ">", ">="), "numeric conditions"),
    **dict.fromkeys(
        ("increase", "decrease", "assign", "scale-up", "scale-down"), "numeric effects"
    ),
    **dict.fromkeys(("oneof", "unknown", "probabilistic"), "uncertain facts and effects"),
    "when": "conditional effects",
    "preference": "preferences",
}
_WHOLE_NUMBER = re.compile(r"\+?0*([0-9]{1,10})(\.0*)?")


@dataclass(frozen=True)
class Scope:
    """The names that a formula may use."""

    predicates: Mapping[str, Sized]
    objects: Collection[str]
    variables: Collection[str] = ()

    def conditions(self, nodes: Iterable[Node]) -> tuple[Condition, ...]:
        """What a precondition or a goal asks for, once it is simplified."""
        return tuple(
            Condition(self._equality(group) if group.head == EQUALS else self.atom(group), positive)
            for node in nodes
            for group, positive in conjunction(_formula(node), self._split, _identity, _refusal)
        )

    def _split(self, group: Group, positive: bool) -> Junction[Group] | None:
        head, items = group.head, group[1:]
        if head in self.predicates and all(isinstance(item, Word) for item in items):
            return None
        if head in ("and", "or") or not group:
            is_and = (head != "or") == positive
            return Junction(is_and, [(_formula(item), positive) for item in items])
        if head == "not":
            return Junction(True, [(_formula(_negated(group)), not positive)])
        if head == "imply" and len(items) == 2:
            premise, conclusion = map(_formula, items)
            return Junction(not positive, [(premise, not positive), (conclusion, positive)])
        if head in ("forall", "exists") and len(items) == 2 and items[0] == []:
            return Junction(True, [(_formula(items[1]), positive)])
        return None

    def atom(self, group: Group) -> Atom:
        flat = all(isinstance(item, Word) for item in group)
        if group.head in _CONSTRUCTS and not (flat and group.head in self.predicates):
            raise unsupported(group, _CONSTRUCTS[group.head])
        if group.head == "at" and len(group) == 3 and isinstance(group[2], Group):
            raise unsupported(group, "timed facts")
        return self.term(group, self.predicates, "predicate")

    def term(self, group: Group, signatures: Mapping[str, Sized], what: str) -> Atom:
        """A predicate, function or action with as many known arguments as it takes."""
        name = as_name(group[0] if group else group, f"the name of a known {what}")
        if name not in signatures:
            raise undeclared(name, what, signatures)
        if len(group) - 1 != (arity := len(signatures[name])):
            plural = "" if arity == 1 else "s"
            raise mistake(
                group, f"the {what} {name!r} takes {arity} argument{plural}, not {len(group) - 1}"
            )
        return (str(name), *map(self._argument, group[1:]))

    def _equality(self, group: Group) -> Atom:
        if any(isinstance(item, Group) for item in group):
            raise unsupported(group, "numeric conditions")
        if len(group) != 3:
            raise mistake(group, f"'=' takes 2 arguments, not {len(group) - 1}")
        return (EQUALS, *map(self._argument, group[1:]))

    def _argument(self, node: Node) -> str:
        if isinstance(node, Group):
            raise unsupported(node, "nested terms")
        if node.startswith("?"):
            if node not in self.variables:
                raise undeclared(node, "variable", self.variables)
        elif node not in self.objects:
            raise undeclared(node, "object", self.objects)
        return str(node)


def _formula(node: Node) -> Group:
    return as_group(node, "an atom")


def _negated(group: Group) -> Node:
    if len(group) != 2:
        raise mistake(group, f"'not' takes 1 argument, not {len(group) - 1}")
    return group[1]


def _identity(atom: Group) -> Hashable:
    return tuple(item if isinstance(item, Word) else id(item) for item in atom)


def _refusal(group: Group, can_hold: bool) -> InputError:
    if not can_hold:
        return unsupported(group, "conditions that can never hold")
    negated = group.head in ("and", "not", "")
    return unsupported(group, "negated conjunctions" if negated else "disjunctions")


def literals(nodes: Iterable[Node]) -> Iterator[tuple[Group, bool]]:
    """The atoms of effects or of initial facts, in order, each with whether it is positive."""
    pending = [(node, True) for node in nodes][::-1]
    while pending:
        node, positive = pending.pop()
        group = as_group(node, "an atom")
        if group.head == "not":
            pending.append((_negated(group), not positive))
        elif group.head == "and" or not group:
            if not positive and len(group) != 2:
                raise unsupported(group, "negated conjunctions")
            pending += [(item, positive) for item in reversed(group[1:])]
        else:
            yield group, positive


def read_cost(node: Node) -> int:
    if isinstance(node, Group):
        raise unsupported(node, "computed costs")
    match = _WHOLE_NUMBER.fullmatch(node)
    if not match or int(match[1]) > MAX_COST:
        raise unsupported(node, f"costs other than whole numbers from 0 to {MAX_COST:,}")
    return int(match[1])
