"""Domains and problems as lifted PDDL text."""

from collections.abc import Iterable
from itertools import groupby
from textwrap import fill

from cpenv.strips.lifted import (
    EQUALS,
    ROOT_TYPE,
    TRUE,
    Condition,
    Domain,
    Effect,
    Either,
    Formula,
    Junction,
    Quantified,
    Schema,
    Situation,
    pddl,
)
from cpenv.strips.pddl.formulas import TOTAL_COST
from cpenv.strips.pddl.vocabulary import Signatures, conditions_of, has_costs

_WIDTH = 100
_INDENT = " " * 4


def domain_text(domain: Domain) -> str:
    costs = has_costs(domain)
    conditions = [c for schema in domain.schemas for c in conditions_of(schema)]
    requirements = {
        ":strips": True,
        ":typing": bool(domain.types),
        # Always, since a goal may be negative where no precondition is.
        ":negative-preconditions": True,
        ":equality": any(condition.atom[0] == EQUALS for condition in conditions),
        ":adl": not all(schema.is_strips for schema in domain.schemas),
        ":action-costs": costs,
    }
    types = [(kind, (parent,)) for kind, parents in domain.types.items() for parent in parents]
    functions = {**({TOTAL_COST: ()} if costs else {}), **domain.functions}
    sections = {
        ":types": _typed(types, domain),
        ":constants": _typed(((c, (kind,)) for c, kind in domain.constants.items()), domain),
        ":predicates": _declarations(domain.predicates, domain),
        ":functions": [f"{head} - number" for head in _declarations(functions, domain)],
    }
    parts = [
        f"(define (domain {domain.name})",
        f"  (:requirements {' '.join(name for name, used in requirements.items() if used)})",
        *(_section(keyword, lines) for keyword, lines in sections.items() if lines),
        *(_action(schema, domain, costs) for schema in domain.schemas),
    ]
    return "\n".join(parts) + ")\n"


def problem_text(domain: Domain, situation: Situation, goal: Iterable[str]) -> str:
    init = [pddl(atom) for atom in sorted(situation.facts)]
    init += [f"(= {pddl(term)} {value})" for term, value in sorted(situation.values.items())]
    costs = has_costs(domain)
    objects = _typed(((name, (kind,)) for name, kind in situation.objects.items()), domain)
    parts = [
        f"(define (problem {domain.name}-task)",
        f"  (:domain {domain.name})",
        _section(":objects", objects),
        _section(":init", [*init, f"(= ({TOTAL_COST}) 0)"] if costs else init),
        f"  (:goal {_conjunction(goal)})",
        *([f"  (:metric minimize ({TOTAL_COST}))"] if costs else []),
    ]
    return "\n".join(parts) + ")\n"


def _section(keyword: str, lines: Iterable[str]) -> str:
    return "\n".join([f"  ({keyword}", *(_wrapped(line) for line in lines)]) + ")"


def _wrapped(line: str) -> str:
    if len(_INDENT) + len(line) <= _WIDTH:  # Nearly every line, and `fill` is slow.
        return _INDENT + line
    return fill(
        line,
        width=_WIDTH,
        initial_indent=_INDENT,
        subsequent_indent=" " * 6,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _typed(names: Iterable[tuple[str, Either]], domain: Domain) -> list[str]:
    """One line for each run of a type, so that the order stays."""
    lines = []
    for kinds, run in groupby(names, key=lambda pair: pair[1]):
        line = " ".join(name for name, _ in run)
        if domain.types or kinds != (ROOT_TYPE,):
            line += f" - {kinds[0] if len(kinds) == 1 else pddl(('either', *kinds))}"
        lines.append(line)
    return lines


def _declarations(signatures: Signatures, domain: Domain) -> list[str]:
    return [
        pddl((name, *_typed(((f"?x{i}", kinds) for i, kinds in enumerate(signature, 1)), domain)))
        for name, signature in signatures.items()
    ]


def _conjunction(parts: Iterable[object]) -> str:
    return pddl(("and", *map(str, parts)))


def precondition_parts(schema: Schema, domain: Domain) -> list[str]:
    return [_formula(part, domain) for part in (*schema.precondition, *schema.formulas)]


def effect_parts(schema: Schema, domain: Domain) -> list[str]:
    plain, *others = schema.all_effects()
    return [*_literals(plain), *(_effect(effect, domain) for effect in others)]


def _formula(formula: Formula, domain: Domain) -> str:
    if isinstance(formula, Junction):
        head = "and" if formula.is_and else "or"
        return pddl((head, *(_formula(part, domain) for part in formula.parts)))
    if isinstance(formula, Quantified):
        variables = pddl(tuple(_typed(formula.variables, domain)))
        head = "forall" if formula.is_all else "exists"
        return pddl((head, variables, _formula(formula.body, domain)))
    return str(formula)


def _literals(effect: Effect) -> list[str]:
    return [*map(pddl, effect.add), *(str(Condition(atom, False)) for atom in effect.delete)]


def _effect(effect: Effect, domain: Domain) -> str:
    text = _conjunction(_literals(effect))
    if effect.condition != TRUE or not effect.variables:
        text = pddl(("when", _formula(effect.condition, domain), text))
    if effect.variables:
        text = pddl(("forall", pddl(tuple(_typed(effect.variables, domain))), text))
    return text


def _action(schema: Schema, domain: Domain, costs: bool) -> str:
    effects = effect_parts(schema, domain)
    if costs:
        amount = schema.cost if isinstance(schema.cost, int) else pddl(schema.cost)
        effects.append(f"(increase ({TOTAL_COST}) {amount})")
    return (
        f"\n  (:action {schema.name}\n"
        f"    :parameters ({' '.join(_typed(schema.parameters, domain))})\n"
        f"    :precondition {_conjunction(precondition_parts(schema, domain))}\n"
        f"    :effect {_conjunction(effects)})"
    )
