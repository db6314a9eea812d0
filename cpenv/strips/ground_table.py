"""Numbers the facts and ground actions of two domains, and writes the actions as a table."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cpenv.core.errors import InputError
from cpenv.core.limits import Limits
from cpenv.strips.checks import checked_instance, listed
from cpenv.strips.grounding import Binding, Grounder, objects_by_type, substitute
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
    ground = [
        (number, arguments)
        for number, lists in enumerate(found)
        for arguments in sorted(lists, key=lambda terms: [rank[term] for term in terms])
    ]

    # Facts are numbered as the actions mention them, and then again in their final order.
    seen = {atom: n for n, atom in enumerate({*(possible - fixed), *goal_atoms})}
    table = ActionTable.of(
        [_row(schemas[n], terms, situation, changed, seen) for n, terms in ground]
    )
    facts = sorted(seen, key=lambda a: (a[0] not in changed, a[0], [rank[t] for t in a[1:]]))
    final = np.empty(len(facts), np.uint32)
    final[[seen[atom] for atom in facts]] = np.arange(len(facts))
    return GroundTable(
        facts=tuple(facts),
        dynamic_facts=sum(atom[0] in changed for atom in facts),
        fixed=fixed,
        actions=tuple((schemas[number].name, *arguments) for number, arguments in ground),
        schema_of=tuple(number for number, _ in ground),
        table=table._replace(literals=2 * final[table.literals >> 1] + (table.literals & 1)),
    )


def _row(
    schema: Schema, arguments: Atom, situation: Situation, changed: set[str], seen: dict[Atom, int]
) -> Row:
    """One ground action, without the preconditions that grounding has settled."""
    binding = dict(zip([name for name, _ in schema.parameters], arguments, strict=True))
    pre = []
    for lifted, positive in schema.precondition:
        atom = substitute(lifted, binding)
        if atom[0] in changed or (atom in seen and atom[0] != EQUALS):
            pre.append(2 * seen.setdefault(atom, len(seen)) + (not positive))
    add = [2 * seen.setdefault(substitute(a, binding), len(seen)) for a in schema.add]
    delete = [2 * seen.setdefault(substitute(a, binding), len(seen)) for a in schema.delete]
    effects = add + [literal + 1 for literal in delete if literal not in add]
    return [*dict.fromkeys(pre)], [*dict.fromkeys(effects)], _cost(schema, binding, situation)


def _cost(schema: Schema, binding: Binding, situation: Situation) -> int:
    cost = schema.cost
    if not isinstance(cost, int):
        cost = situation.values[substitute(cost, binding)]
    if not 0 <= cost <= MAX_COST:
        raise InputError(f"{schema.name!r} costs {cost}; a cost must be 0 to {MAX_COST:,}")
    return cost
