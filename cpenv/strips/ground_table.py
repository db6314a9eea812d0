"""Numbers the facts and ground actions of two domains, and writes the actions as a table."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cpenv.core.errors import InputError
from cpenv.core.limits import Limits
from cpenv.strips.checks import checked_instance, listed, shown
from cpenv.strips.grounding import AtomTemplates, Grounder, objects_by_type
from cpenv.strips.lifted import EQUALS, MAX_COST, Atom, Domain, Schema, Situation
from cpenv.strips.table import ActionTable, Row


class GroundTable(NamedTuple):
    """What grounding gives. `Game` describes the fields of the same names, and their order."""

    facts: tuple[Atom, ...]
    dynamic_facts: int
    fixed: frozenset[Atom]
    actions: tuple[Atom, ...]
    schema_of: tuple[int, ...]
    table: ActionTable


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
    changed = {atom[0] for schema in schemas for atom in (*schema.add, *schema.delete)}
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
    found = Grounder(schemas, members, fixed, situation.values, limits).run(possible)
    ordered = [sorted(lists, key=lambda terms: [rank[term] for term in terms]) for lists in found]

    # Facts are numbered as the actions mention them, and then again in their final order.
    seen = {atom: n for n, atom in enumerate({*(possible - fixed), *goal_atoms})}
    rows: list[Row] = []
    for schema, lists in zip(schemas, ordered, strict=True):
        rows += _rows(schema, lists, situation, changed, seen)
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
    term = AtomTemplates(schema, [] if isinstance(schema.cost, int) else [schema.cost])
    for arguments in argument_lists:
        pre = [
            2 * seen.setdefault(atom, len(seen)) + (not condition.positive)
            for condition, atom in zip(conditions, needed.fill(arguments), strict=True)
            if atom[0] in changed or atom in seen
        ]
        add = [2 * seen.setdefault(atom, len(seen)) for atom in adds.fill(arguments)]
        delete = [2 * seen.setdefault(atom, len(seen)) for atom in deletes.fill(arguments)]
        effects = add + [literal + 1 for literal in delete if literal not in add]
        cost = schema.cost
        if not isinstance(cost, int):
            cost = situation.values[term.fill(arguments)[0]]
        if not isinstance(cost, int | np.integer) or not 0 <= cost <= MAX_COST:
            raise InputError(
                f"{schema.name!r} costs {shown(cost)}; a cost must be a whole number "
                f"from 0 to {MAX_COST:,}"
            )
        yield [*dict.fromkeys(pre)], [*dict.fromkeys(effects)], cost
