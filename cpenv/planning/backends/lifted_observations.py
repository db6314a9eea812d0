"""Ramírez and Geffner's compilation of observed actions, on a lifted problem."""

from collections.abc import Sequence
from dataclasses import replace

from cpenv.strips.lifted import EQUALS, Atom, Condition, Either, Problem, Schema


def with_observations(
    problem: Problem, observations: Sequence[Atom], holds: bool
) -> tuple[Problem, list[int]]:
    """The problem whose plans hold the observations as a subsequence, or do not.

    Also gives the original of each of its schemas, which has the same parameters and cost. The new
    predicates have a space in their names, so that they are none of the domain's.
    """
    matched = [(f"matched {count}",) for count in range(len(observations) + 1)]
    predicates: dict[str, tuple[Either, ...]] = {name: () for (name,) in matched}
    facts: set[Atom] = {matched[0]}
    schemas: list[tuple[int, Schema]] = []
    for number, schema in enumerate(problem.domain.schemas):
        places: dict[Atom, list[int]] = {}
        for place, action in enumerate(observations):
            if action[0] == schema.name and len(action) - 1 == len(schema.parameters):
                places.setdefault(action[1:], []).append(place)

        variants = []
        for arguments, own in places.items():
            pinned = _pinned(schema, arguments)
            variants += [
                _counting(pinned, matched[place], matched[place + 1])
                for place in own
                if holds or place + 1 < len(observations)
            ]
            if not holds:
                variants.append(_requiring(pinned, [Condition(matched[p], False) for p in own]))
        if places and not holds:
            # A match has to count, so an observed action is left with only the variants above.
            observed = f"observed {number}"
            predicates[observed] = tuple(kinds for _, kinds in schema.parameters)
            facts.update((observed, *arguments) for arguments in places)
            variables = [variable for variable, _ in schema.parameters]
            schema = _requiring(schema, [Condition((observed, *variables), False)])
        schemas += [(number, variant) for variant in (schema, *variants)]

    domain = replace(
        problem.domain,
        predicates={**problem.domain.predicates, **predicates},
        schemas=tuple(schema for _, schema in schemas),
    )
    situation = replace(problem.situation, facts=problem.situation.facts | facts)
    goal = (*problem.goal, Condition(matched[-1])) if holds else problem.goal
    return Problem(domain, situation, goal), [number for number, _ in schemas]


def _requiring(schema: Schema, conditions: Sequence[Condition]) -> Schema:
    return replace(schema, precondition=(*schema.precondition, *conditions))


def _pinned(schema: Schema, arguments: Atom) -> Schema:
    pairs = zip(schema.parameters, arguments, strict=True)
    return _requiring(
        schema, [Condition((EQUALS, variable, name)) for (variable, _), name in pairs]
    )


def _counting(schema: Schema, before: Atom, after: Atom) -> Schema:
    schema = _requiring(schema, [Condition(before)])
    return replace(schema, add=(*schema.add, after), delete=(*schema.delete, before))
