"""Questions about the names of one or two domains. A type may have several parents."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from cpenv.core.errors import InputError
from cpenv.strips.lifted import ROOT_TYPE, Atom, Condition, Domain, Either, Schema
from cpenv.strips.logic import conditions_in

Types = Mapping[str, tuple[str, ...]]
Signatures = Mapping[str, tuple[Either, ...]]


def ancestors(types: Types, kind: str) -> set[str]:
    """The type itself and all above it."""
    found = {kind, ROOT_TYPE}
    pending = [kind]
    while pending:
        fresh = set(types.get(pending.pop(), ())) - found
        found |= fresh
        pending += fresh
    return found


def most_specific(types: Types, kinds: Iterable[str]) -> tuple[str, ...]:
    """Those of `kinds` that no other one implies. Of types in a cycle, one stays."""
    kept: set[str] = set()
    implied = {ROOT_TYPE}
    for kind in sorted(set(kinds)):
        if kind not in implied:
            pending = [kind]
            while pending:
                above = pending.pop()
                kept.discard(above)
                if above not in implied:
                    implied.add(above)
                    pending += types.get(above, ())
            kept.add(kind)
    return tuple(sorted(kept)) or (ROOT_TYPE,)


def joint_types(domains: Iterable[Domain]) -> dict[str, tuple[str, ...]]:
    """Every domain's types, each with the parents that any of them gives it."""
    types: dict[str, tuple[str, ...]] = {}
    for domain in domains:
        for kind, parents in domain.types.items():
            types[kind] = tuple(dict.fromkeys((*types.get(kind, ()), *parents)))
    return types


def with_types(domain: Domain, types: Types, wanted: Iterable[str]) -> Domain:
    """The domain, also declaring the `wanted` types as `types` has them."""
    needed = {above for kind in set(wanted) - set(domain.types) for above in ancestors(types, kind)}
    missing = {k: parents for k, parents in types.items() if k in needed and k not in domain.types}
    return replace(domain, types={**domain.types, **missing})


def joint_signatures(both: Iterable[Signatures], what: str) -> dict[str, tuple[Either, ...]]:
    """The predicates or functions of both agents, who share those of one name."""
    joint: dict[str, tuple[Either, ...]] = {}
    for signatures in both:
        for name, signature in signatures.items():
            if len(joint.setdefault(name, signature)) != len(signature):
                raise InputError(
                    f"the {what} {name!r} has arity {len(joint[name])} in the seeker's domain "
                    f"but {len(signature)} in the preventer's"
                )
    return joint


def atoms_of(schema: Schema) -> list[Atom]:
    """All that an action mentions, its cost's term included."""
    cost = [] if isinstance(schema.cost, int) else [schema.cost]
    written = [atom for each in schema.all_effects() for atom in (*each.add, *each.delete)]
    return [*(condition.atom for condition in conditions_of(schema)), *written, *cost]


def conditions_of(schema: Schema) -> list[Condition]:
    """All the literals that an action reads."""
    formulas = (*schema.formulas, *(effect.condition for effect in schema.effects))
    return [*schema.precondition, *(each for part in formulas for each in conditions_in(part))]


def has_costs(domain: Domain) -> bool:
    return any(schema.cost != 1 for schema in domain.schemas)
