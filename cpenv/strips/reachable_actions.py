"""The ground actions of two domains that may ever apply, before they are cut into variants."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

from cpenv.core.errors import InputError
from cpenv.core.limits import Limits
from cpenv.strips.adl_actions import GroundAdl
from cpenv.strips.checks import listed
from cpenv.strips.grounding import AtomTemplates, Grounder, objects_by_type
from cpenv.strips.lifted import FALSE, Atom, Domain, Schema, Situation


class ReachableActions(NamedTuple):
    """The schemas are numbered from the seeker's first to the preventer's last."""

    argument_lists: list[list[Atom]]
    """Those of each schema, in the order in which the objects were declared."""
    adl: dict[tuple[int, Atom], GroundAdl]
    """Each of them that is not plain STRIPS, by its schema and its arguments."""
    changed: set[str]
    """The predicates that some action changes."""
    fixed: frozenset[Atom]
    """The atoms of the other predicates that are true at the start of every task."""
    rank: dict[str, int]
    """Each object's place in the order of declaration."""


def reachable_actions(
    seeker: Domain,
    preventer: Domain,
    situation: Situation,
    optional: Iterable[Atom],
    goal_atoms: Iterable[Atom],
    limits: Limits,
) -> ReachableActions:
    """Ground both domains together. The arguments are those of `Game`."""
    schemas = (*seeker.schemas, *preventer.schemas)
    changed = {name for schema in schemas for name in schema.changed_predicates()}
    fixed = frozenset(atom for atom in situation.facts if atom[0] not in changed)
    names = [*seeker.constants, *preventer.constants, *situation.objects]
    rank = {name: number for number, name in enumerate(dict.fromkeys(names))}

    possible = situation.facts | set(optional)
    named = {term for atom in (*(possible - fixed), *goal_atoms) for term in atom[1:]}
    if strangers := named - rank.keys():
        raise InputError(f"facts name objects that are not declared: {listed(sorted(strangers))}")
    members = objects_by_type([seeker, preventer], situation.objects)

    def truth(atom: Atom) -> bool | None:
        if atom[0] in changed or (atom in possible and atom not in fixed):
            return None
        return atom in fixed

    grounder = Grounder(schemas, members, fixed, situation.values, truth, limits)
    found = grounder.run(possible)
    ordered = [sorted(lists, key=lambda terms: [rank[term] for term in terms]) for lists in found]
    adl = _without_constant_atoms(schemas, len(seeker.schemas), ordered, grounder, situation)
    return ReachableActions(ordered, adl, changed, fixed, rank)


def _without_constant_atoms(
    schemas: Sequence[Schema],
    seekers: int,
    argument_lists: Sequence[Sequence[Atom]],
    grounder: Grounder,
    situation: Situation,
) -> dict[tuple[int, Atom], GroundAdl]:
    """The actions that are not plain STRIPS, without tests of atoms that no ground action changes.

    Args:
        schemas: Those of both agents.
        seekers: How many of them are the seeker's.
        argument_lists: Those of each schema.
        grounder: It has found them.
        situation: What is true at the start of every task.
    """
    actions = {key: action for key, action in grounder.adl.items() if action.precondition != FALSE}
    by_seeker: set[Atom] = set()
    by_preventer: set[Atom] = set()
    deleted: set[Atom] = set()
    for number, schema in enumerate(schemas if actions else ()):
        adds = AtomTemplates(schema, schema.add)
        deletes = AtomTemplates(schema, schema.delete)
        for terms in argument_lists[number]:
            effects = () if schema.is_strips else actions[number, terms].effects
            add = [*adds.fill(terms), *(atom for each in effects for atom in each.add)]
            delete = [*deletes.fill(terms), *(atom for each in effects for atom in each.delete)]
            (by_seeker if number < seekers else by_preventer).update(add, delete)
            deleted.update(delete)

    def truth(written_by_the_other: set[Atom], atom: Atom) -> bool | None:
        """An atom that the other agent writes stays, since interference may turn on it."""
        if atom in written_by_the_other:
            return None
        if atom in situation.facts and atom not in deleted:
            return True
        return None if atom in grounder.reached else False

    for (number, terms), action in actions.items():
        other = by_preventer if number < seekers else by_seeker
        actions[number, terms] = action.given(partial(truth, other))
    return actions
