"""Merges scenarios with the same domains into one lifted game, in which each keeps its own rules.

The merged game has the objects of all scenarios. A static fact that only some of them have stays
a fact, and so switches its actions on and off. Two more things may differ between scenarios, and
both are compiled into static facts of that kind, called guards here:

- Which objects exist, and their types. A parameter that could otherwise take an object of another
  scenario gets a precondition such as `(is-host ?h)`.
- What an action costs. The action gets one variant for each of its costs, and a guard picks the
  variant that the scenario has.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from cpenv.strips.grounding import objects_by_type
from cpenv.strips.lifted import (
    EQUALS,
    ROOT_TYPE,
    Atom,
    Condition,
    Domain,
    Either,
    Scenario,
    Schema,
    Variables,
)
from cpenv.strips.logic import with_guarded_quantifiers
from cpenv.strips.pddl.vocabulary import conditions_of, has_costs, joint_types
from cpenv.strips.state import AGENTS


@dataclass(frozen=True)
class Merged:
    """Several scenarios in one vocabulary."""

    seeker: Domain
    preventer: Domain
    objects: dict[str, str]
    values: dict[Atom, int]
    starts: list[frozenset[Atom]]
    """For each scenario, the atoms that are true at its start, its guards included."""
    origins: list[int]
    """For each schema of the two domains, the number of the schema of which it is a variant."""


def merge(scenarios: Sequence[Scenario]) -> Merged:
    """Merge scenarios in whose domains `first_difference` has found none."""
    objects = _merged_objects(scenarios)
    own: dict[str, list[Domain]] = {a: [getattr(s, a) for s in scenarios] for a in AGENTS}
    plain = {
        agent: replace(next(filter(has_costs, each), each[0]), types=joint_types(each))
        for agent, each in own.items()
    }
    guards = _Guards(len(scenarios), list(plain.values()))
    types = _TypeGuards(scenarios, objects_by_type(list(plain.values()), objects), guards)
    costs = _CostVariants(scenarios, guards)
    domains = []
    origins = list[int]()
    originals = 0
    for agent, domain in plain.items():
        is_priced = [has_costs(each) for each in own[agent]]
        schemas: list[Schema] = []
        for schema in domain.schemas:
            variants = list(costs.variants(types.guarded(schema), agent, is_priced))
            schemas += variants
            origins += [originals] * len(variants)
            originals += 1
        domains.append(_declaring(domain, schemas))
    starts = [s.situation.facts | more for s, more in zip(scenarios, guards.true_in, strict=True)]
    return Merged(domains[0], domains[1], objects, costs.values, starts, origins)


def _merged_objects(scenarios: Sequence[Scenario]) -> dict[str, str]:
    """Each object with the first type that it is given.

    The order of objects breaks ties between plans, so every scenario's own order is kept, unless
    two of them contradict each other.
    """
    objects: dict[str, str] = {}
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for declared in dict.fromkeys(tuple(s.situation.objects.items()) for s in scenarios):
        for name, kind in declared:
            objects.setdefault(name, kind)
            sorter.add(name)
        for (earlier, _), (later, _) in pairwise(declared):
            sorter.add(later, earlier)
    try:
        return {name: objects[name] for name in sorter.static_order()}
    except CycleError:
        return objects


class _Guards:
    """The new static facts of each scenario, under names that the domains do not use."""

    def __init__(self, scenarios: int, domains: Sequence[Domain]) -> None:
        self.true_in = [set[Atom]() for _ in range(scenarios)]
        self._taken = {name for d in domains for name in (*d.predicates, *d.functions)}
        self._names: dict[tuple[str, ...], str] = {}

    def name(self, *words: str) -> str:
        """The same words always give the same name."""
        if words not in self._names:
            name = "-".join(words)
            while name in self._taken:
                name += "_"
            self._taken.add(name)
            self._names[words] = name
        return self._names[words]


class _TypeGuards:
    """Keeps each parameter to the objects that it admits in the scenario that is played."""

    def __init__(
        self, scenarios: Sequence[Scenario], merged: dict[str, set[str]], guards: _Guards
    ) -> None:
        self._merged = merged
        self._guards = guards
        self._members = [
            objects_by_type([s.seeker, s.preventer], s.situation.objects) for s in scenarios
        ]
        self._predicates: dict[tuple[Either, bool], str | None] = {}

    def guarded(self, schema: Schema) -> Schema:
        needed = [c.atom for c in schema.precondition if c.positive and c.atom[0] != EQUALS]
        bound = {term for atom in needed for term in atom[1:]}
        parameters, guards = self._retyped(schema.parameters, bound)
        schema = with_guarded_quantifiers(schema, self._retyped)
        return replace(schema, parameters=parameters, precondition=(*schema.precondition, *guards))

    def _retyped(
        self, variables: Variables, bound: Collection[str] = ()
    ) -> tuple[Variables, list[Condition]]:
        typed = []
        guards = []
        for variable, kinds in variables:
            if (key := (kinds, variable in bound)) not in self._predicates:
                self._predicates[key] = self._predicate(*key)
            predicate = self._predicates[key]
            typed.append((variable, (ROOT_TYPE,) if predicate else kinds))
            if predicate:
                guards.append(Condition((predicate, variable)))
        return tuple(typed), guards

    def _predicate(self, kinds: Either, is_bound: bool) -> str | None:
        """The guard of a parameter, or None if it needs none.

        No fact about an absent object ever becomes true. So a parameter that is bound by a
        positive precondition needs a guard only if some object's type differs.
        """
        merged = _admitted(self._merged, kinds)
        if all(
            _admitted(own, kinds) == (merged & own[ROOT_TYPE] if is_bound else merged)
            for own in self._members
        ):
            return None
        predicate = self._guards.name("is", *kinds)
        for facts, own in zip(self._guards.true_in, self._members, strict=True):
            facts.update((predicate, name) for name in _admitted(own, kinds))
        return predicate


def _admitted(members: dict[str, set[str]], kinds: Either) -> set[str]:
    return {name for kind in kinds for name in members.get(kind, ())}


class _CostVariants:
    """Splits an action whose cost differs between scenarios.

    Where the scenarios disagree on a function `f`, the function `f-k` holds the k-th smallest value
    that each term has in any of them, and the guard `f-is-k` says that this value applies.

    Attributes:
        values: The value of every term in the merged game.
    """

    def __init__(self, scenarios: Sequence[Scenario], guards: _Guards) -> None:
        self._guards = guards
        tables = [scenario.situation.values for scenario in scenarios]
        found: dict[Atom, list[int]] = defaultdict(list)
        for table in tables:
            for term, value in table.items():
                found[term].append(value)
        distinct = {term: sorted(set(values)) for term, values in found.items()}
        self._variants = {
            term[0]: 0
            for term, values in found.items()
            if len(values) < len(tables) or len(distinct[term]) > 1
        }
        self.values = {t: values[0] for t, values in found.items() if t[0] not in self._variants}
        for facts, table in zip(guards.true_in, tables, strict=True):
            for term, value in table.items():
                if term[0] in self._variants:
                    rank = distinct[term].index(value) + 1
                    guard, cost = self._ranked(term, rank)
                    facts.add(guard)
                    self.values[cost] = value
                    self._variants[term[0]] = max(self._variants[term[0]], rank)

    def _ranked(self, term: Atom, rank: int) -> tuple[Atom, Atom]:
        """The guard and the cost that stand for one of a term's values."""
        function, *arguments = term
        return (
            (self._guards.name(function, "is", str(rank)), *arguments),
            (self._guards.name(function, str(rank)), *arguments),
        )

    def variants(self, schema: Schema, agent: str, is_priced: Sequence[bool]) -> Iterator[Schema]:
        """`is_priced` is false for each scenario in which all the agent's actions cost 1."""
        if schema.cost != 1 and not all(is_priced):
            unit = (self._guards.name(agent, "has-unit-costs"),)
            for facts, priced in zip(self._guards.true_in, is_priced, strict=True):
                if not priced:
                    facts.add(unit)
            yield _variant(schema, Condition(unit), 1)
            schema = _variant(schema, Condition(unit, False), schema.cost)
        if isinstance(schema.cost, int) or schema.cost[0] not in self._variants:
            yield schema
            return
        for rank in range(1, self._variants[schema.cost[0]] + 1):
            guard, cost = self._ranked(schema.cost, rank)
            yield _variant(schema, Condition(guard), cost)


def _variant(schema: Schema, guard: Condition, cost: int | Atom) -> Schema:
    return replace(schema, precondition=(*schema.precondition, guard), cost=cost)


def _declaring(domain: Domain, schemas: Sequence[Schema]) -> Domain:
    """The domain with other schemas, and with the guards and cost functions that those use."""
    predicates = dict(domain.predicates)
    functions = dict(domain.functions)
    for schema in schemas:
        for name, *arguments in (condition.atom for condition in conditions_of(schema)):
            if name != EQUALS:
                predicates.setdefault(name, ((ROOT_TYPE,),) * len(arguments))
        if not isinstance(schema.cost, int):
            functions.setdefault(schema.cost[0], ((ROOT_TYPE,),) * len(schema.cost[1:]))
    return replace(domain, schemas=tuple(schemas), predicates=predicates, functions=functions)
