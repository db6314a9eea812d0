"""Questions about types that may have several parents."""

from collections.abc import Iterable, Mapping

from cpenv.strips.lifted import ROOT_TYPE, Domain

__all__ = ["Types", "ancestors", "joint_types", "most_specific"]

Types = Mapping[str, tuple[str, ...]]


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
    kept = sorted(set(kinds))
    for kind in tuple(kept):
        if len(kept) > 1 and kind in kept:
            implied = ancestors(types, kind) - {kind}
            kept = [other for other in kept if other not in implied]
    return tuple(kept)


def joint_types(domains: Iterable[Domain]) -> dict[str, tuple[str, ...]]:
    """Every domain's types, each with the parents that any of them gives it."""
    types: dict[str, tuple[str, ...]] = {}
    for domain in domains:
        for kind, parents in domain.types.items():
            types[kind] = tuple(dict.fromkeys((*types.get(kind, ()), *parents)))
    return types
