"""unified-planning's model as ours. Importing this module imports unified-planning."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from unified_planning.environment import Environment
from unified_planning.io import PDDLReader

from cpenv.errors import InputError
from cpenv.strips.lifted import EQUALS, Atom, Condition, Schema
from cpenv.strips.pddl.formulas import MAX_COST, TOTAL_COST

__all__ = ["action_reader"]


def action_reader() -> Callable[[str], Schema]:
    """A function from a cleaned one-action domain to its action, at cost 0 if it states none."""
    reader = PDDLReader(Environment())

    def read(text: str) -> Schema:
        (action,) = reader.parse_problem_string(text).actions
        return _schema(action, 0)

    return read


def _schema(action: Any, cost: int | Atom) -> Schema:
    add: list[Atom] = []
    delete: list[Atom] = []
    for effect in action.effects:
        if effect.is_increase() and effect.fluent.fluent().name == TOTAL_COST:
            cost = _cost(effect.value)
        else:
            (add if effect.value.is_true() else delete).append(_atom(effect.fluent))
    return Schema(
        action.name,
        tuple((f"?{p.name}", (p.type.name,)) for p in action.parameters),
        tuple(_conditions(action.preconditions)),
        tuple(add),
        tuple(delete),
        cost,
    )


def _conditions(nodes: Iterable[Any]) -> Iterator[Condition]:
    for node in nodes:
        if node.is_and():
            yield from _conditions(node.args)
        elif node.is_not():
            yield Condition(_atom(node.arg(0)), False)
        elif not node.is_true():
            yield Condition(_atom(node))


def _atom(node: Any) -> Atom:
    name = EQUALS if node.is_equals() else node.fluent().name
    return (
        name,
        *(f"?{a.parameter().name}" if a.is_parameter_exp() else a.object().name for a in node.args),
    )


def _cost(node: Any) -> int | Atom:
    if node.is_fluent_exp():
        return _atom(node)
    if not 0 <= node.constant_value() <= MAX_COST:
        raise InputError("cost")
    return int(node.constant_value())
