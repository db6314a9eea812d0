"""Finds the first difference that keeps some task folders from sharing their domains.

Domains are compared as they were read, so spacing, comments and letter case make no difference.
Neither do a domain's name and the types of objects, or a problem that has no metric.
"""

from collections.abc import Iterator, Mapping, Sequence

from cpenv.strips.lifted import Domain, Either, Schema, pddl
from cpenv.strips.pddl.folders import WATCHED
from cpenv.strips.pddl.printing import effect_parts, precondition_parts
from cpenv.strips.pddl.vocabulary import has_costs
from cpenv.strips.state import AGENTS
from cpenv.worlds.task_folders import TaskFolder

_Parts = Mapping[str, str]
"""What a domain says about each of its parts, such as `the predicate 'on'`."""


def first_difference(tasks: Sequence[TaskFolder]) -> str | None:
    """A sentence that names two folders and how their domains differ, or None if none do."""
    by_sight = {task.scenario.watched is not None: task.path.name for task in reversed(tasks)}
    if len(by_sight) > 1:
        return f"{by_sight[True]} has {WATCHED} and {by_sight[False]} does not"
    for agent in AGENTS:
        domains: list[tuple[str, Domain]] = [
            (task.path.name, getattr(task.scenario, agent)) for task in tasks
        ]
        priced = [(name, domain) for name, domain in domains if has_costs(domain)]
        for group, describe in ((domains, _rules), (priced, _costs)):
            for name, domain in group[1:]:
                first_name, first = group[0]
                if domain != first:
                    for found in _differences(first_name, describe(first), name, describe(domain)):
                        return f"in the {agent}'s domain, {found}"
        if found_in_types := _difference_in_types(domains):
            return f"in the {agent}'s domain, {found_in_types}"
    return None


def _differences(first_name: str, first: _Parts, name: str, other: _Parts) -> Iterator[str]:
    for part in {**first, **other}:
        if part not in other:
            yield f"{first_name} has {part} and {name} does not"
        elif part not in first:
            yield f"{name} has {part} and {first_name} does not"
    for part in first:
        if part in other and first[part] != other[part]:
            yield f"{part} is {first[part]} in {first_name} but {other[part]} in {name}"


def _difference_in_types(domains: Sequence[tuple[str, Domain]]) -> str | None:
    """A type that only some folders have is no difference: their objects may have brought it."""
    seen: dict[str, tuple[str, tuple[str, ...]]] = {}
    for name, domain in domains:
        for kind, parents in domain.types.items():
            first_name, first = seen.setdefault(kind, (name, parents))
            if set(first) != set(parents):
                return (
                    f"the type {kind!r} is a kind of {' and '.join(first)} in {first_name} "
                    f"but of {' and '.join(parents)} in {name}"
                )
    return None


def _rules(domain: Domain) -> _Parts:
    parts = {f"the constant {name!r}": "" for name in domain.constants}
    for what, signatures in (("predicate", domain.predicates), ("function", domain.functions)):
        for name, signature in signatures.items():
            parts[f"the {what} {name!r}"] = pddl((name, *map(_type_text, signature)))
    actions = _labelled(domain)
    parts |= dict.fromkeys(actions, "")
    for label, schema in actions.items():
        typed = tuple(f"{name} - {_type_text(kinds)}" for name, kinds in schema.parameters)
        parts[f"the parameter list of {label}"] = pddl(typed)
        parts[f"the precondition of {label}"] = _conjunction(precondition_parts(schema, domain))
        parts[f"the effect of {label}"] = _conjunction(effect_parts(schema, domain))
    return parts | {"the order of the actions": ", ".join(s.name for s in domain.schemas)}


def _costs(domain: Domain) -> _Parts:
    return {
        f"the cost of {label}": str(each.cost) if isinstance(each.cost, int) else pddl(each.cost)
        for label, each in _labelled(domain).items()
    }


def _labelled(domain: Domain) -> dict[str, Schema]:
    """Each action under a label of its own, though several may share a name."""
    labelled: dict[str, Schema] = {}
    counts: dict[str, int] = {}
    for schema in domain.schemas:
        count = counts[schema.name] = counts.get(schema.name, 0) + 1
        label = f"the action {schema.name!r}"
        labelled[f"{label} (number {count})" if count > 1 else label] = schema
    return labelled


def _type_text(kinds: Either) -> str:
    return kinds[0] if len(kinds) == 1 else pddl(("either", *sorted(kinds)))


def _conjunction(parts: Sequence[str]) -> str:
    return pddl(("and", *sorted(parts)))
