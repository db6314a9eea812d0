"""Rewrites one action as a domain that unified-planning's reader is sure to accept.

That reader wants a tree of types, well-typed atoms, one namespace for all names and a narrow
alphabet. PDDL in the wild keeps to none of these. So it is given no types and only made-up names,
and both are put back afterwards.
"""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, replace

from cpenv.core.errors import LimitError
from cpenv.strips.lifted import EQUALS, Atom, Condition, Either, Schema, pddl
from cpenv.strips.pddl.declarations import check_types, typed_list
from cpenv.strips.pddl.formulas import TOTAL_COST, Scope, literals, read_cost
from cpenv.strips.pddl.syntax import Group, Node, as_group, as_name, mistake, unsupported
from cpenv.strips.pddl.vocabulary import Types

_FIELDS = (":parameters", ":precondition", ":effect")
_MAX_WORDS = 5_000
"""In one cleaned action, whose reading cannot be interrupted and takes quadratic time."""


@dataclass(frozen=True)
class CleanAction:
    """`text` is PDDL. The rest is what was taken out of it."""

    text: str
    name: str
    parameters: tuple[tuple[str, Either], ...]
    originals: Mapping[str, str]
    has_cost: bool

    def restore(self, schema: Schema) -> Schema:
        """What was read from `text`, with the file's own names and types."""

        def atom(aliased: Atom) -> Atom:
            return tuple(self.originals.get(name, name) for name in aliased)

        return Schema(
            self.name,
            self.parameters,
            tuple(Condition(atom(c.atom), c.positive) for c in schema.precondition),
            tuple(map(atom, schema.add)),
            tuple(map(atom, schema.delete)),
            schema.cost if isinstance(schema.cost, int) else atom(schema.cost),
        )


class _Aliases:
    """Made-up names, whose first letter is their kind, and their declarations."""

    def __init__(self) -> None:
        self.names: dict[tuple[str, str], str] = {}
        self.declared: dict[str, list[str]] = {"?v": [], "c": [], "p": [], "f": []}

    def alias(self, kind: str, name: str, arity: int | None = None) -> str:
        if (kind, name) not in self.names:
            alias = self.names[kind, name] = f"{kind}{len(self.names)}"
            self.declared[kind].append(
                alias if arity is None else pddl((alias, *(f"?x{i}" for i in range(arity))))
            )
        return self.names[kind, name]

    def atom(self, atom: Atom, kind: str = "p") -> Atom:
        name, *arguments = atom
        return (
            name if name == EQUALS else self.alias(kind, name, len(arguments)),
            *(self.alias("?v" if a.startswith("?") else "c", a) for a in arguments),
        )

    def literal(self, condition: Condition) -> str:
        return str(Condition(self.atom(condition.atom), condition.positive))


def is_total_cost(node: Node) -> bool:
    return node in (TOTAL_COST, [TOTAL_COST])


def clean_action(
    section: Group, scope: Scope, types: Types, functions: Mapping[str, Sized]
) -> CleanAction:
    name = as_name(section[1] if len(section) > 1 else section, "the action's name")
    fields = _fields(section)
    parameters = _parameters(fields, types)
    scope = replace(scope, variables=parameters)
    aliases = _Aliases()
    precondition = [aliases.literal(c) for c in scope.conditions(fields[":precondition"])]
    effects: list[str] = []
    costs: list[str] = []
    for group, positive in literals(fields[":effect"]):
        if positive and group.head == "increase" and len(group) == 3 and is_total_cost(group[1]):
            if costs:
                raise unsupported(group, "several costs in one action")
            costs.append(f"(increase ({TOTAL_COST}) {_cost(group[2], scope, functions, aliases)})")
        else:
            effects.append(aliases.literal(Condition(scope.atom(group), positive)))
    declared = {kind: " ".join(names) for kind, names in aliases.declared.items()}
    text = (
        f"(define (domain d) (:constants {declared['c']}) (:predicates (never) {declared['p']})"
        f" (:functions ({TOTAL_COST}) {declared['f']}) (:action a :parameters ({declared['?v']})"
        f" :precondition (and {' '.join(precondition)}) :effect (and {' '.join(effects + costs)})))"
    )
    if text.count(" ") > _MAX_WORDS:
        raise LimitError(f"{section.where}: the action {name!r} has over {_MAX_WORDS:,} words")
    originals = {alias: original for (_, original), alias in aliases.names.items()}
    return CleanAction(text, str(name), tuple(parameters.items()), originals, bool(costs))


def _fields(section: Group) -> dict[str, list[Node]]:
    """Each field's value, or nothing. They may come in any order."""
    fields: dict[str, list[Node]] = {key: [] for key in _FIELDS}
    stream = iter(section[2:])
    for key in stream:
        if isinstance(key, Group) or not key.startswith(":"):
            raise mistake(key, f"expected one of {', '.join(_FIELDS)}; is an 'and' missing?")
        if key not in fields:
            raise unsupported(key, f"action fields other than {', '.join(_FIELDS)}")
        value = next(stream, None)
        if value is None or fields[key]:
            raise mistake(key, f"{key} needs exactly one value")
        fields[key].append(value)
    return fields


def _parameters(fields: Mapping[str, list[Node]], types: Types) -> dict[str, Either]:
    parameters: dict[str, Either] = {}
    for node in fields[":parameters"]:
        declared = list(typed_list(as_group(node, "the parameters"), variables=True))
        check_types(declared, types)
        for variable, kinds in declared:
            if variable in parameters:
                raise mistake(variable, f"the action has two parameters named {variable}")
            parameters[str(variable)] = kinds
    return parameters


def _cost(node: Node, scope: Scope, functions: Mapping[str, Sized], aliases: _Aliases) -> str:
    if isinstance(node, Group) and node.head not in ("+", "-", "*", "/", TOTAL_COST):
        return pddl(aliases.atom(scope.term(node, functions, "function"), "f"))
    return str(read_cost(node))
