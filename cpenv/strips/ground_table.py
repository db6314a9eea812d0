"""Numbers the facts and ground actions of two domains, and writes the actions as a table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cpenv.core.activity import doing
from cpenv.core.errors import InputError, LimitError
from cpenv.core.limits import Limits
from cpenv.strips.adl_actions import Variant
from cpenv.strips.budget import Budget
from cpenv.strips.checks import checked_instance, listed, shown
from cpenv.strips.grounding import AtomTemplates, Grounder, objects_by_type
from cpenv.strips.lifted import EQUALS, FALSE, MAX_COST, Atom, Domain, Schema, Situation, pddl
from cpenv.strips.logic import filled
from cpenv.strips.table import ActionTable, Row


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
    changed = {name for schema in schemas for name in schema.changed_predicates()}
    fixed = frozenset(atom for atom in situation.facts if atom[0] not in changed)
    names = [*seeker.constants, *preventer.constants, *situation.objects]
    rank = {name: number for number, name in enumerate(dict.fromkeys(names))}

    possible = situation.facts | set(optional)
    goal_atoms = set(goal_atoms)
    if strangers := {term for atom in (possible - fixed) | goal_atoms for term in atom[1:]} - {
        *rank
    }:
        raise InputError(f"facts name objects that are not declared: {listed(sorted(strangers))}")
    members = objects_by_type([seeker, preventer], situation.objects)

    def truth(atom: Atom) -> bool | None:
        return (
            None
            if atom[0] in changed or (atom in possible and atom not in fixed)
            else atom in fixed
        )

    grounder = Grounder(schemas, members, fixed, situation.values, truth, limits)
    found = grounder.run(possible)
    ordered = [sorted(lists, key=lambda terms: [rank[term] for term in terms]) for lists in found]

    # Facts are numbered as the actions mention them, and then again in their final order.
    seen = {atom: n for n, atom in enumerate({*(possible - fixed), *goal_atoms})}
    variants = _variants(schemas, len(seeker.schemas), ordered, grounder, situation, limits)
    rows: list[Row] = []
    for number, schema in enumerate(schemas):
        if schema.is_strips:
            rows += _rows(schema, ordered[number], situation, changed, seen)
        else:
            own = [(terms, each) for terms in ordered[number] for each in variants(number, terms)]
            ordered[number] = [terms for terms, _ in own]
            rows += [_row(each, _cost(schema, terms, situation), seen) for terms, each in own]
    table = ActionTable.of(rows)
    facts = sorted(seen, key=lambda a: (a[0] not in changed, a[0], [rank[t] for t in a[1:]]))
    final = np.empty(len(facts), np.uint32)
    final[[seen[atom] for atom in facts]] = np.arange(len(facts))
    return GroundTable(
        facts=tuple(facts),
        dynamic_facts=sum(atom[0] in changed for atom in facts),
        fixed=fixed,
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
    adds, deletes = AtomTemplates(schema, schema.add), AtomTemplates(schema, schema.delete)
    for arguments in argument_lists:
        pre = [
            2 * seen.setdefault(atom, len(seen)) + (not condition.positive)
            for condition, atom in zip(conditions, needed.fill(arguments), strict=True)
            if atom[0] in changed or atom in seen
        ]
        effects = _effects(adds.fill(arguments), deletes.fill(arguments), seen)
        yield [*dict.fromkeys(pre)], effects, _cost(schema, arguments, situation)


def _row(variant: Variant, cost: int, seen: dict[Atom, int]) -> Row:
    pre = [2 * seen.setdefault(atom, len(seen)) + (not true) for atom, true in variant.precondition]
    return [*dict.fromkeys(pre)], _effects(variant.add, variant.delete, seen), cost


def _effects(added: Iterable[Atom], deleted: Iterable[Atom], seen: dict[Atom, int]) -> list[int]:
    """An atom that is both added and deleted ends up true."""
    add = [2 * seen.setdefault(atom, len(seen)) for atom in added]
    delete = [2 * seen.setdefault(atom, len(seen)) for atom in deleted]
    return [*dict.fromkeys(add + [literal + 1 for literal in delete if literal not in add])]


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


def _variants(
    schemas: Sequence[Schema],
    seekers: int,
    argument_lists: Sequence[Sequence[Atom]],
    grounder: Grounder,
    situation: Situation,
    limits: Limits,
) -> Callable[[int, Atom], Iterator[Variant]]:
    """Count the variants of all actions, and give the function that builds those of one.

    Args:
        schemas: Those of both agents.
        seekers: How many of them are the seeker's.
        argument_lists: Those of each schema.
        grounder: It has found them.
        situation: What is true at the start of every task.
        limits: Bounds on the number of variants.
    """
    actions = {key: action for key, action in grounder.adl.items() if action.precondition != FALSE}
    written, deleted = (set[Atom](), set[Atom]()), set[Atom]()
    for number, schema in enumerate(schemas if actions else ()):
        adds, deletes = AtomTemplates(schema, schema.add), AtomTemplates(schema, schema.delete)
        for terms in argument_lists[number]:
            effects = () if schema.is_strips else actions[number, terms].effects
            add = [*adds.fill(terms), *(atom for each in effects for atom in each.add)]
            delete = [*deletes.fill(terms), *(atom for each in effects for atom in each.delete)]
            written[number >= seekers].update(add, delete)
            deleted.update(delete)

    def truth(of_the_other: set[Atom], atom: Atom) -> bool | None:
        """An atom that the other agent writes stays, since interference may turn on it."""
        if atom in of_the_other:
            return None
        if atom in situation.facts and atom not in deleted:
            return True
        return None if atom in grounder.reached else False

    total, budget = sum(map(len, argument_lists)), Budget(limits, "grounding")
    for number, terms in sorted(actions):
        action = actions[number, terms].given(partial(truth, written[number < seekers]))
        actions[number, terms], count = (
            action,
            action.variant_count(limits.variants, budget.check_time),
        )
        total += count - 1
        if count > limits.variants or total > limits.ground_actions:
            limit = "variants" if count > limits.variants else "ground_actions"
            raise LimitError(
                f"the action {schemas[number].name!r} has too many variants, one for each way in "
                f"which its conditions can turn out: {pddl((schemas[number].name, *terms))} takes "
                f"them past {getattr(limits, limit):,} (the limit {limit}); split the action, or "
                "keep a fact that sums up such a condition"
            )
    return lambda number, terms: actions[number, terms].variants()
