"""Domain files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cpenv.core.caches import Recent
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.strips.lifted import ROOT_TYPE, Domain, Either
from cpenv.strips.mistakes import Mistakes
from cpenv.strips.pddl.actions import read_action
from cpenv.strips.pddl.declarations import (
    Typed,
    object_types,
    read_functions,
    read_signatures,
    read_types,
    section_items,
    typed_list,
)
from cpenv.strips.pddl.formulas import TOTAL_COST, Scope
from cpenv.strips.pddl.syntax import definition, words_in
from cpenv.strips.pddl.text import Source, read_source
from cpenv.strips.pddl.vocabulary import atoms_of

# Requirements are passed over: what a file uses decides whether it is supported.
_SECTIONS = (":requirements", ":types", ":constants", ":predicates", ":functions", ":action")


@dataclass(frozen=True)
class DomainFile:
    """A domain whose costs await the problem's metric."""

    domain: Domain
    has_costs: bool
    is_sound: bool
    """If not, it lacks the parts that have mistakes."""

    def priced(self, metric: bool) -> Domain:
        """With a metric an action costs what it states, or 0. Without one it costs 1."""
        if metric:
            return self.domain
        schemas = tuple(replace(schema, cost=1) for schema in self.domain.schemas)
        return replace(self.domain, schemas=schemas)


_recent = Recent(16)


def load_domain(path: Path) -> Domain:
    """Read a domain file by itself. Its actions cost 1 unless one of them states a cost."""
    with Mistakes() as mistakes:
        file = read_domain(read_source(Path(path), DEFAULT_LIMITS), DEFAULT_LIMITS, mistakes)
    return file.priced(file.has_costs)


def read_domain(
    source: Source, limits: Limits, mistakes: Mistakes, objects: Sequence[Typed] = ()
) -> DomainFile:
    """Any of the problem's `objects` that an action names becomes a constant.

    The tasks of a set share their domains, so the last few results are kept.
    """
    mentioned = words_in(source.text)
    key = (source.text, limits, *[(str(n), kinds) for n, kinds in objects if n in mentioned])
    file = _recent.get(key, lambda: _read_domain(source, limits, Mistakes(), objects))
    return file if file.is_sound else _read_domain(source, limits, mistakes, objects)


def _read_domain(
    source: Source, limits: Limits, mistakes: Mistakes, objects: Sequence[Typed]
) -> DomainFile:
    name, sections = definition(source, "domain", _SECTIONS, limits, mistakes)
    types = read_types(sections[":types"])
    predicates = read_signatures(section_items(sections[":predicates"]), "predicate", mistakes)
    functions = read_functions(section_items(sections[":functions"]), mistakes)
    functions.pop(TOTAL_COST, None)
    declared = [typed for section in sections[":constants"] for typed in typed_list(section[1:])]
    signatures = (*predicates.values(), *functions.values(), [kinds for _, kinds in declared])
    _declare(types, [kinds for signature in signatures for kinds in signature])

    constants = {constant for constant, _ in declared}
    scope = Scope(predicates, constants | {name for name, _ in objects}, types, mistakes)
    actions = []
    for section in sections[":action"]:
        with mistakes.noting():
            actions.append(read_action(section, scope, functions))
    schemas = tuple(schema for schema, _ in actions)

    named = {
        name for schema in schemas for atom in atoms_of(schema) for name in atom[1:]
    } - constants
    borrowed = [(constant, kinds) for constant, kinds in objects if constant in named]
    _declare(types, [kinds for _, kinds in borrowed])
    typed_constants, made_up = object_types([*declared, *borrowed], types)
    domain = Domain(name, types | made_up, typed_constants, predicates, schemas, functions)
    return DomainFile(domain, any(has_cost for _, has_cost in actions), not mistakes.found)


def _declare(types: dict[str, tuple[str, ...]], used: Sequence[Either]) -> None:
    for kinds in used:
        types.update({k: (ROOT_TYPE,) for k in kinds if k != ROOT_TYPE and k not in types})
