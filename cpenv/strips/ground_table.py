"""Numbers the facts and ground actions of two domains, and writes the actions as a table."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpenv.core.activity import doing
from cpenv.core.errors import InputError, LimitError
from cpenv.core.limits import Limits
from cpenv.strips.adl_actions import Variant
from cpenv.strips.budget import Budget
from cpenv.strips.checks import checked_instance, shown
from cpenv.strips.grounding import AtomTemplates
from cpenv.strips.lifted import EQUALS, MAX_COST, Atom, Domain, Schema, Situation, pddl
from cpenv.strips.logic import filled
from cpenv.strips.reachable_actions import ReachableActions, reachable_actions
from cpenv.strips.state import literal_of
from cpenv.strips.table import ActionTable, Row


class TooManyVariantsError(LimitError):
    """The variants of an action go past a limit."""


class GroundTable(NamedTuple):
    """What grounding gives. `Game` describes the fields of the same names, and their order."""

    facts: tuple[Atom, ...]
    dynamic_facts: int
    fixed: frozenset[Atom]
    actions: tuple[Atom, ...]
    schema_of: tuple[int, ...]
    table: ActionTable


@doing("grounding the actions")
def ground_table(
    seeker: Domain,
    preventer: Domain,
    situation: Situation,
    optional: Iterable[Atom],
    goal_atoms: Iterable[Atom],
    limits: Limits,
) -> GroundTable:
    """Ground both domains together. The arguments are those of `Game`."""
    checked_instance("the seeker's domain", seeker, Domain)
    checked_instance("the preventer's domain", preventer, Domain)
    checked_instance("the situation", situation, Situation)
    checked_instance("the limits", limits, Limits)
    schemas = (*seeker.schemas, *preventer.schemas)
    optional = set(optional)
    goal_atoms = set(goal_atoms)
    found = reachable_actions(seeker, preventer, situation, optional, goal_atoms, limits)
    _check_variants(schemas, found, limits)
    changed = found.changed
    ordered = list(found.argument_lists)

    # Facts are numbered as the actions mention them, and then again in their final order.
    varying = (situation.facts | optional) - found.fixed
    seen = {atom: n for n, atom in enumerate({*varying, *goal_atoms})}
    rows: list[Row] = []
    for number, schema in enumerate(schemas):
        if schema.is_strips:
            rows += _rows(schema, ordered[number], situation, changed, seen)
        else:
            own = [(t, each) for t in ordered[number] for each in found.adl[number, t].variants()]
            ordered[number] = [terms for terms, _ in own]
            rows += [_row(each, _cost(schema, terms, situation), seen) for terms, each in own]
    table = ActionTable.of(rows)
    facts = sorted(seen, key=lambda a: (a[0] not in changed, a[0], [found.rank[t] for t in a[1:]]))
    final = np.empty(len(facts), np.uint32)
    final[[seen[atom] for atom in facts]] = np.arange(len(facts))
    return GroundTable(
        facts=tuple(facts),
        dynamic_facts=sum(atom[0] in changed for atom in facts),
        fixed=found.fixed,
        actions=tuple(
            (schemas[number].name, *arguments)
            for number, lists in enumerate(ordered)
            for arguments in lists
        ),
        schema_of=tuple(number for number, lists in enumerate(ordered) for _ in lists),
        table=table._replace(literals=2 * final[table.literals >> 1] + (table.literals & 1)),
    )


def _rows(
    schema: Schema,
    argument_lists: Iterable[Atom],
    situation: Situation,
    changed: set[str],
    seen: dict[Atom, int],
) -> Iterator[Row]:
    """A schema's ground actions, without the preconditions that grounding has settled."""
    conditions = [condition for condition in schema.precondition if condition.atom[0] != EQUALS]
    needed = AtomTemplates(schema, [condition.atom for condition in conditions])
    adds = AtomTemplates(schema, schema.add)
    deletes = AtomTemplates(schema, schema.delete)
    for arguments in argument_lists:
        pre = [
            literal_of(seen.setdefault(atom, len(seen)), condition.positive)
            for condition, atom in zip(conditions, needed.fill(arguments), strict=True)
            if atom[0] in changed or atom in seen
        ]
        effects = _effects(adds.fill(arguments), deletes.fill(arguments), seen)
        yield [*dict.fromkeys(pre)], effects, _cost(schema, arguments, situation)


def _row(variant: Variant, cost: int, seen: dict[Atom, int]) -> Row:
    pre = [
        literal_of(seen.setdefault(atom, len(seen)), true) for atom, true in variant.precondition
    ]
    return [*dict.fromkeys(pre)], _effects(variant.add, variant.delete, seen), cost


def _effects(added: Iterable[Atom], deleted: Iterable[Atom], seen: dict[Atom, int]) -> list[int]:
    """An atom that is both added and deleted ends up true."""
    add = [2 * seen.setdefault(atom, len(seen)) for atom in added]
    delete = [2 * seen.setdefault(atom, len(seen)) for atom in deleted]
    kept = set(add)
    return [*dict.fromkeys(add + [literal + 1 for literal in delete if literal not in kept])]


def _cost(schema: Schema, arguments: Atom, situation: Situation) -> int:
    cost = schema.cost
    if not isinstance(cost, int):
        cost = situation.values[
            filled(cost, dict(zip(dict(schema.parameters), arguments, strict=True)))
        ]
    if not isinstance(cost, int | np.integer) or not 0 <= cost <= MAX_COST:
        raise InputError(
            f"{schema.name!r} costs {shown(cost)}; a cost must be a whole number "
            f"from 0 to {MAX_COST:,}"
        )
    return cost


def _check_variants(schemas: Sequence[Schema], found: ReachableActions, limits: Limits) -> None:
    """Count the variants of all actions before any is built."""
    budget = Budget(limits, "grounding")
    total = sum(map(len, found.argument_lists))
    for number, terms in sorted(found.adl):
        action = found.adl[number, terms]
        count = action.variant_count(limits.variants, limits.literals, budget.check_time)
        if count is None:
            limit = "literals"
        elif count > limits.variants:
            limit = "variants"
        elif (total := total + count - 1) > limits.ground_actions:
            limit = "ground_actions"
        else:
            continue
        name = schemas[number].name
        raise TooManyVariantsError(
            f"the action {name!r} has too many variants, one for each way in which its conditions "
            f"can turn out: {pddl((name, *terms))} takes them past {getattr(limits, limit):,} "
            f"(the limit {limit}); split the action, or keep a fact that sums up such a condition"
        )
