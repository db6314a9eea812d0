"""Reads one action of a domain."""

from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass, field

from cpenv.core.errors import LimitError
from cpenv.strips.lifted import TRUE, Atom, Effect, Formula, Schema, Variables
from cpenv.strips.logic import junction, literal_count, split_conjuncts, variables_bound_in
from cpenv.strips.pddl.formulas import (
    TOTAL_COST,
    Scope,
    is_total_cost,
    literals,
    operands,
    read_cost,
)
from cpenv.strips.pddl.syntax import Group, Node, as_name, mistake, unsupported

_FIELDS = (":parameters", ":precondition", ":effect")
_MOST_REPEATED = 1_000_000
"""Of literals in one action. Each effect inside a `when` repeats the conditions around it."""


def read_action(
    section: Group, scope: Scope, functions: Mapping[str, Sized]
) -> tuple[Schema, bool]:
    """The action, and whether it states a cost. If it does not, it costs 0."""
    name = as_name(section[1] if len(section) > 1 else section, "the action's name")
    fields = _fields(section)
    scope, parameters = scope.with_variables(fields.get(":parameters", Group()))
    precondition, formulas = split_conjuncts(scope.formula([fields.get(":precondition", Group())]))
    reader = _EffectReader(functions)
    plain = reader.read([fields.get(":effect", Group())], scope, (), TRUE)
    cost = reader.costs[0] if reader.costs else 0
    effects = tuple(effect for effect in reader.conditional if effect.add or effect.delete)
    schema = Schema(
        str(name), parameters, precondition, plain.add, plain.delete, cost, formulas, effects
    )
    return schema, bool(reader.costs)


def _fields(section: Group) -> dict[str, Node]:
    """The value of each field that is there. They may come in any order."""
    fields: dict[str, Node] = {}
    stream = iter(section[2:])
    for key in stream:
        if isinstance(key, Group) or not key.startswith(":"):
            raise mistake(key, f"expected one of {', '.join(_FIELDS)}; is an 'and' missing?")
        if key not in _FIELDS:
            raise unsupported(key, f"action fields other than {', '.join(_FIELDS)}")
        value = next(stream, None)
        if value is None or key in fields:
            raise mistake(key, f"{key} needs exactly one value")
        fields[key] = value
    return fields


@dataclass
class _EffectReader:
    """Flattens nested `forall` and `when`, and sets the costs aside."""

    functions: Mapping[str, Sized]
    conditional: list[Effect] = field(default_factory=list)
    costs: list[int | Atom] = field(default_factory=list)
    repeated: int = 0

    def read(
        self, nodes: Iterable[Node], scope: Scope, variables: Variables, condition: Formula
    ) -> Effect:
        """The effects that stand directly under these variables and this condition."""
        add = list[Atom]()
        delete = list[Atom]()
        for group, positive in literals(nodes, scope.mistakes):
            with scope.mistakes.noting():
                if positive and scope.is_connective(group, "forall", "when"):
                    self._read_inside(group, scope.deeper(group), variables, condition)
                elif (
                    positive
                    and group.head == "increase"
                    and len(group) == 3
                    and is_total_cost(group[1])
                ):
                    self._read_cost(group, scope)
                else:
                    (add if positive else delete).append(scope.atom(group))
        return Effect(variables, condition, tuple(add), tuple(delete))

    def _read_inside(
        self, group: Group, scope: Scope, variables: Variables, condition: Formula
    ) -> None:
        first, body = operands(group, 2)
        self.repeated += literal_count(condition)
        if self.repeated > _MOST_REPEATED:
            raise LimitError(
                f"{group.where}: the effects inside a 'when' repeat more than "
                f"{_MOST_REPEATED:,} literals of its condition"
            )
        if group.head == "forall":
            # Flattening puts these variables around the condition, and so around its own.
            scope, more = scope.with_variables(first, taken=set(variables_bound_in(condition)))
            variables += more
        else:
            condition = junction(True, [condition, scope.formula([first])])
        self.conditional.append(self.read([body], scope, variables, condition))

    def _read_cost(self, group: Group, scope: Scope) -> None:
        amount = group[2]
        if scope.depth:
            raise unsupported(group, "costs inside when or forall")
        if self.costs:
            raise unsupported(group, "several costs in one action")
        if isinstance(amount, Group) and amount.head not in ("+", "-", "*", "/", TOTAL_COST):
            self.costs.append(scope.term(amount, self.functions, "function"))
        else:
            self.costs.append(read_cost(amount))
