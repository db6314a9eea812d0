"""Grounding by relaxed reachability: only actions whose preconditions could all come true."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count
from operator import itemgetter

from cpenv.core.errors import InputError, LimitError
from cpenv.core.limits import Limits
from cpenv.strips.adl_actions import GroundAdl
from cpenv.strips.budget import Budget
from cpenv.strips.lifted import EQUALS, FALSE, ROOT_TYPE, Atom, Condition, Domain, Schema, pddl
from cpenv.strips.logic import Truth, Universe

Binding = dict[str, str]
_Index = dict[tuple[str, ...], list[Atom]]
_STEPS_BETWEEN_CLOCK_READS = 4096


class AtomTemplates:
    """Some atoms of a schema, made ready to be filled in with many lists of arguments."""

    def __init__(self, schema: Schema, atoms: Sequence[Atom]) -> None:
        variables = [variable for variable, _ in schema.parameters]
        self._names = tuple({term for atom in atoms for term in atom} - {*variables})
        place = {term: number for number, term in enumerate([*self._names, *variables])}
        # With a single index, `itemgetter` would not give a tuple.
        self._getters: list[Callable[[Atom], Atom]] = [
            itemgetter(*[place[term] for term in atom])
            if len(atom) > 1
            else itemgetter(slice(place[atom[0]], place[atom[0]] + 1))
            for atom in atoms
        ]

    def fill(self, arguments: Atom) -> list[Atom]:
        """The atoms, with each parameter replaced by its argument."""
        terms = self._names + arguments
        return [get(terms) for get in self._getters]


def objects_by_type(domains: Sequence[Domain], objects: Mapping[str, str]) -> dict[str, set[str]]:
    """The objects of each type, those of its subtypes included."""
    members: dict[str, set[str]] = defaultdict(set)
    declared = [pair for domain in domains for pair in domain.constants.items()]
    for name, kind in [*declared, *objects.items()]:
        pending = [kind, ROOT_TYPE]
        while pending:
            kind = pending.pop()
            if name not in members[kind]:
                members[kind].add(name)
                pending += [parent for domain in domains for parent in domain.types.get(kind, ())]
    return members


@dataclass(frozen=True)
class _Join:
    """One stage of matching a precondition: look up atoms by the terms that are known."""

    index: _Index
    known: tuple[str, ...]
    unknown: tuple[tuple[int, str], ...]


@dataclass(frozen=True)
class _Tests:
    """What must be checked once a schema's variables are all bound."""

    conditions: list[Condition]
    """The equalities and the negative preconditions."""
    atoms: AtomTemplates
    cost: AtomTemplates
    """The term of its cost, if that is not a number."""

    @classmethod
    def of(cls, schema: Schema) -> "_Tests":
        conditions = [c for c in schema.precondition if not c.positive or c.atom[0] == EQUALS]
        cost = [] if isinstance(schema.cost, int) else [schema.cost]
        atoms = [condition.atom for condition in conditions]
        return cls(conditions, AtomTemplates(schema, atoms), AtomTemplates(schema, cost))


class Grounder:
    """Finds each schema's reachable argument lists.

    An atom joins the indexes when its turn comes, and is then matched against every precondition
    of its predicate. So an action is found when the last of its preconditions arrives. A formula or
    the condition of an effect is taken to hold, unless the facts that never change refute it.
    """

    def __init__(
        self,
        schemas: Sequence[Schema],
        members: Mapping[str, set[str]],
        always: Collection[Atom],
        priced: Collection[Atom],
        truth: Truth,
        limits: Limits,
    ) -> None:
        """`always` are the atoms that are true in every state; `priced` the terms with a value.

        As in PDDL, an action whose cost has no value cannot be taken.
        """
        functions = {term[0] for term in priced}
        for schema in schemas:
            if not isinstance(schema.cost, int) and schema.cost[0] not in functions:
                raise InputError(f"{pddl(schema.cost)}, the cost of {schema.name!r}, has no values")
        self._priced = priced
        self._schemas = schemas
        self._always = always
        self._limits = limits
        self._admitted = [
            {
                variable: set().union(*(members.get(kind, ()) for kind in either))
                for variable, either in schema.parameters
            }
            for schema in schemas
        ]
        self._indexes: dict[str, dict[tuple[int, ...], _Index]] = defaultdict(dict)
        self._triggers: dict[str | Atom, list[tuple[int, _Join, list[_Join]]]] = defaultdict(list)
        """By a precondition's predicate, or by its whole atom if that has no variable."""
        self._found: list[set[tuple[str, ...]]] = [set() for _ in schemas]
        self._tests = [_Tests.of(schema) for schema in schemas]
        self._adds = [AtomTemplates(schema, schema.add) for schema in schemas]
        self._universe = Universe(members, truth, self._tick)
        self._expansions = [self._universe.action_expansion(schema) for schema in schemas]
        self._expanded = 0
        """How many literals the quantifiers have left in the ground actions so far."""
        self.adl: dict[tuple[int, Atom], GroundAdl] = {}
        """Each ground action that is not plain STRIPS, by its schema and its arguments."""
        self.reached: set[Atom] = set()
        """The atoms that may ever be true."""
        self._total = 0
        self._steps = count()
        self._budget = Budget(limits, "grounding")

    def run(self, initial: Collection[Atom]) -> list[set[tuple[str, ...]]]:
        """The argument lists of each schema, given the atoms that may be true at the start."""
        added = {atom[0] for s in self._schemas for each in s.all_effects() for atom in each.add}
        starters = self._plan_joins(added)
        for atom in initial:
            if atom[0] not in added:
                self._file(atom)
        pending = [atom for atom in initial if atom[0] in added]
        reached = self.reached = set(initial)

        def fire(number: int, joins: list[_Join]) -> None:
            for atom in self._new_effects(number, joins):
                if atom not in reached:
                    reached.add(atom)
                    pending.append(atom)

        for number, joins in starters:
            fire(number, joins)
        while pending:
            atom = pending.pop()
            self._file(atom)
            triggers = chain(self._triggers[atom[0]], self._triggers.get(atom, ()))
            for number, first, joins in triggers:
                first.index.clear()
                unknown = {position for position, _ in first.unknown}
                first.index[tuple(t for p, t in enumerate(atom) if p and p not in unknown)] = [atom]
                fire(number, [first, *joins])
        return self._found

    def _plan_joins(self, added: set[str]) -> list[tuple[int, list[_Join]]]:
        """Set up the triggers, and return the joins of the schemas that need none."""
        starters = []
        for number, schema in enumerate(self._schemas):
            atoms = [c.atom for c in schema.precondition if c.positive and c.atom[0] != EQUALS]
            triggers = [atom for atom in atoms if atom[0] in added]
            if not triggers:
                starters.append((number, self._order(number, atoms, set())))
            for atom in triggers:
                first = self._join(atom, set())
                rest = self._order(number, [a for a in atoms if a != atom], set(atom[1:]))
                private = _Join({}, first.known, first.unknown)
                self._triggers[atom[0] if first.unknown else atom].append((number, private, rest))
        return starters

    def _order(self, number: int, atoms: list[Atom], bound: set[str]) -> list[_Join]:
        """Tests first, then atoms that share a bound variable, then variables in no atom."""

        def rank(atom: Atom) -> tuple[bool, bool, int]:
            free = {term for term in atom[1:] if term[0] == "?"} - bound
            return bool(free), bound.isdisjoint(atom[1:]), len(free)

        joins = []
        atoms = list(atoms)
        while atoms:
            self._tick()
            atom = min(atoms, key=rank)
            atoms.remove(atom)
            joins.append(self._join(atom, bound))
            bound.update(atom[1:])
        for variable, names in self._admitted[number].items():
            if variable not in bound:
                joins.append(_Join({(): [("", name) for name in names]}, (), ((1, variable),)))
        return joins

    def _join(self, atom: Atom, bound: set[str]) -> _Join:
        known = tuple(p for p in range(1, len(atom)) if atom[p] in bound or atom[p][0] != "?")
        index = self._indexes[atom[0]].setdefault(known, {})
        unknown = tuple((p, atom[p]) for p in range(1, len(atom)) if p not in known)
        return _Join(index, tuple(atom[p] for p in known), unknown)

    def _file(self, atom: Atom) -> None:
        for positions, index in self._indexes[atom[0]].items():
            index.setdefault(tuple([atom[p] for p in positions]), []).append(atom)

    def _bindings(self, number: int, joins: list[_Join]) -> Iterator[Binding]:
        admitted = self._admitted[number]
        stack: list[tuple[int, Binding]] = [(0, {})]
        while stack:
            self._tick()
            depth, binding = stack.pop()
            if depth == len(joins):
                yield binding
                continue
            join = joins[depth]
            for atom in join.index.get(tuple([binding.get(t, t) for t in join.known]), ()):
                extended = binding.copy()
                for position, variable in join.unknown:
                    name = atom[position]
                    if (
                        name not in admitted[variable]
                        or extended.setdefault(variable, name) != name
                    ):
                        break
                else:
                    stack.append((depth + 1, extended))

    def _new_effects(self, number: int, joins: list[_Join]) -> Iterator[Atom]:
        schema = self._schemas[number]
        found = self._found[number]
        for binding in self._bindings(number, joins):
            arguments = tuple([binding[variable] for variable, _ in schema.parameters])
            if arguments in found or not self._passes(self._tests[number], arguments):
                continue
            if not schema.is_strips:
                if (number, arguments) not in self.adl:
                    self.adl[number, arguments] = self._written_out(number, arguments)
                if (action := self.adl[number, arguments]).precondition == FALSE:
                    continue
                yield from (atom for effect in action.effects for atom in effect.add)
            found.add(arguments)
            self._total += 1
            if self._total > self._limits.ground_actions:
                raise LimitError(
                    f"more than {self._limits.ground_actions:,} ground actions (the limit "
                    f"ground_actions), {len(found):,} of them from {schema.name!r}"
                )
            yield from self._adds[number].fill(arguments)

    def _written_out(self, number: int, arguments: Atom) -> GroundAdl:
        schema = self._schemas[number]
        most = self._expansions[number]
        self._budget.check_literals(self._expanded + most, f"the action {schema.name!r}")
        action = GroundAdl.of(schema, arguments, self._universe)
        if most:  # The facts that never change often leave far fewer.
            self._expanded += min(most, action.tests() + action.writes())
        return action

    def _passes(self, tests: _Tests, arguments: Atom) -> bool:
        for condition, atom in zip(tests.conditions, tests.atoms.fill(arguments), strict=True):
            holds = atom[1] == atom[2] if atom[0] == EQUALS else atom in self._always
            if holds != condition.positive:
                return False
        return all(map(self._priced.__contains__, tests.cost.fill(arguments)))

    def _tick(self) -> None:
        if next(self._steps) % _STEPS_BETWEEN_CLOCK_READS == 0:
            self._budget.check_time()
