"""Reads conditions and atoms, checks their names, and names what is not supported."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, field, replace

from cpenv.core.errors import LimitError
from cpenv.core.wording import plural
from cpenv.strips.lifted import (
    EQUALS,
    MAX_COST,
    Atom,
    Condition,
    Either,
    Formula,
    Quantified,
    Variables,
)
from cpenv.strips.logic import junction, simplified
from cpenv.strips.mistakes import Mistakes
from cpenv.strips.pddl.declarations import check_types, typed_list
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
from cpenv.strips.pddl.vocabulary import Types

TOTAL_COST = "total-cost"
DEEPEST = 64
"""Of connectives of different kinds inside each other. Formulas are handled by recursion."""

_CONSTRUCTS = {
    **dict.fromkeys(("or", "imply"), "outside a condition, disjunctions"),
    **dict.fromkeys(("forall", "exists"), "in this place, quantifiers"),
    "when": "in this place, conditional effects",
    **dict.fromkeys(("<", "<=", ">", ">="), "numeric conditions"),
    **dict.fromkeys(
        ("increase", "decrease", "assign", "scale-up", "scale-down"), "numeric effects"
    ),
    **dict.fromkeys(("oneof", "unknown", "probabilistic"), "uncertain facts and effects"),
    "preference": "preferences",
}
_WHOLE_NUMBER = re.compile(r"\+?0*([0-9]{1,10})(\.0*)?")

_Signed = tuple[Node, bool]
"""A formula, and whether it must be true."""


@dataclass(frozen=True)
class Scope:
    """The names that a formula may use, and where its mistakes are noted."""

    predicates: Mapping[str, Sized]
    objects: Collection[str]
    types: Types = field(default_factory=dict)
    mistakes: Mistakes = field(default_factory=Mistakes)
    variables: Mapping[str, str] = field(default_factory=dict)
    """Each with a name that no variable further out has."""
    depth: int = 0

    def formula(self, nodes: Iterable[Node]) -> Formula:
        """What a precondition or a goal asks for. A part with a mistake is noted and left out."""
        return simplified(self._junction(True, [(node, True) for node in nodes]))

    def with_variables(self, node: Node, taken: Collection[str] = ()) -> tuple["Scope", Variables]:
        """The scope inside an action or a quantifier, and the variables that it declares.

        A variable is renamed if its name is in use further out, or is among those `taken`.
        """
        declared = list(typed_list(as_group(node, "the variables"), variables=True))
        with self.mistakes.noting():
            check_types(declared, self.types)
        names: dict[str, str] = {}
        variables: list[tuple[str, Either]] = []
        for variable, kinds in declared:
            if variable in names:
                raise mistake(variable, f"there are two parameters named {variable}")
            name = str(variable)
            while name in (*taken, *self.variables.values(), *names.values()):
                name += "_"
            names[variable] = name
            variables.append((name, kinds))
        # The names of hidden variables stay taken.
        hidden = {f"hidden {name}": name for name in self.variables.values()}
        return replace(self, variables={**self.variables, **hidden, **names}), tuple(variables)

    def deeper(self, node: Node) -> "Scope":
        if self.depth >= DEEPEST:
            raise LimitError(f"{node.where}: connectives are nested more than {DEEPEST} deep")
        return replace(self, depth=self.depth + 1)

    def is_connective(self, group: Group, *heads: str) -> bool:
        """A predicate may have the name of one."""
        is_atom = group.head in self.predicates and all(isinstance(item, Word) for item in group)
        return group.head in heads and not is_atom

    def _junction(self, is_and: bool, signed: list[_Signed]) -> Formula:
        """Negations are pushed inward. Parts of the same kind take no recursion, however deep."""
        parts = []
        pending = signed[::-1]
        while pending:
            node, positive = pending.pop()
            with self.mistakes.noting():
                group = as_group(node, "an atom")
                if (split := self._split(group, positive)) is None:
                    parts.append(self._undivided(group, positive))
                elif split[0] == is_and or len(split[1]) == 1:
                    pending += reversed(split[1])
                else:
                    parts.append(self.deeper(group)._junction(*split))
        return junction(is_and, parts)

    def _split(self, group: Group, positive: bool) -> tuple[bool, list[_Signed]] | None:
        """Whether a formula comes down to an `and` or to an `or`, and its parts."""
        head = group.head
        items = group[1:]
        if self.is_connective(group, "and", "or") or not group:
            return (head != "or") == positive, [(item, positive) for item in items]
        if head == "not":
            return True, [(operands(group, 1)[0], not positive)]
        if self.is_connective(group, "imply"):
            premise, conclusion = operands(group, 2)
            return not positive, [(premise, not positive), (conclusion, positive)]
        return None

    def _undivided(self, group: Group, positive: bool) -> Formula:
        if not self.is_connective(group, "forall", "exists"):
            atom = self._equality(group) if group.head == EQUALS else self.atom(group)
            return Condition(atom, positive)
        declared, body = operands(group, 2)
        inner, variables = self.deeper(group).with_variables(declared)
        formula = inner._junction(True, [(body, positive)])
        is_all = (group.head == "forall") == positive
        return Quantified(is_all, variables, formula) if variables else formula

    def atom(self, group: Group) -> Atom:
        if self.is_connective(group, *_CONSTRUCTS):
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
            takes = f"takes {arity} {plural('argument', arity)}"
            raise mistake(group, f"the {what} {name!r} {takes}, not {len(group) - 1}")
        return (str(name), *map(self._argument, group[1:]))

    def _equality(self, group: Group) -> Atom:
        if any(isinstance(item, Group) for item in group):
            raise unsupported(group, "numeric conditions")
        return (EQUALS, *map(self._argument, operands(group, 2)))

    def _argument(self, node: Node) -> str:
        if isinstance(node, Group):
            raise unsupported(node, "nested terms")
        if node.startswith("?"):
            if node not in self.variables:
                raise undeclared(node, "variable", [v for v in self.variables if v[0] == "?"])
            return self.variables[node]
        if node not in self.objects:
            raise undeclared(node, "object", self.objects)
        return str(node)


def operands(group: Group, count: int) -> list[Node]:
    if len(group) != count + 1:
        takes = f"takes {count} {plural('argument', count)}"
        raise mistake(group, f"{group.head!r} {takes}, not {len(group) - 1}")
    return group[1:]


def literals(nodes: Iterable[Node], mistakes: Mistakes) -> Iterator[tuple[Group, bool]]:
    """The parts of an effect or of the initial facts, in order, and whether each is positive."""
    pending = [(node, True) for node in nodes][::-1]
    while pending:
        node, positive = pending.pop()
        if isinstance(node, Group) and node and node.head not in ("not", "and"):
            yield node, positive
            continue
        with mistakes.noting():
            if (group := as_group(node, "an atom")).head == "not":
                pending.append((operands(group, 1)[0], not positive))
            elif not positive and len(group) != 2:
                raise unsupported(group, "outside a condition, negated conjunctions")
            else:
                pending += [(item, positive) for item in reversed(group[1:])]


def is_total_cost(node: Node) -> bool:
    return node in (TOTAL_COST, [TOTAL_COST])


def read_cost(node: Node) -> int:
    if isinstance(node, Group):
        raise unsupported(node, "computed costs")
    match = _WHOLE_NUMBER.fullmatch(node)
    if not match or int(match[1]) > MAX_COST:
        raise unsupported(node, f"costs other than whole numbers from 0 to {MAX_COST:,}")
    return int(match[1])
