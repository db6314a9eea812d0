"""Plans for one agent, however many conditions its actions have.

An action with n independent conditions has 2ⁿ variants. Where nobody acts at the same time, it can
instead be taken in a row of free *steps*, whose number grows only with its size. They test the
conditions one by one, note which of them hold, and then apply the effects. Plans keep their costs,
and every other action waits until the steps are done.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from cpenv.core.errors import LimitError
from cpenv.core.limits import Limits
from cpenv.strips.adl_actions import GroundAdl
from cpenv.strips.budget import Budget
from cpenv.strips.game import IDLE, Task
from cpenv.strips.ground_table import TooManyVariantsError
from cpenv.strips.lifted import (
    FALSE,
    TRUE,
    Atom,
    Condition,
    Domain,
    Formula,
    Junction,
    Scenario,
    Schema,
    Situation,
)
from cpenv.strips.reachable_actions import reachable_actions

STEP = "cpenv-step"
"""The name of the steps. They are no part of a plan."""

_FEW_VARIANTS = 64
"""An action with no more stays whole, since heuristics see more of it then."""
_READY = ("no action under way",)
"""The new predicates have a space in their names, so that they are none of the domain's."""
_FIRST_PLACE = 0

_Goals = tuple[tuple[Condition, ...], ...]


def single_agent_task(domain: Domain, situation: Situation, goals: _Goals, limits: Limits) -> Task:
    """Ground a task without a preventer. If it has too many variants, its actions take steps."""
    scenario = Scenario(domain, IDLE, situation, goals)
    try:
        return Task.of(scenario, limits)
    except TooManyVariantsError:
        pass  # Outside this block, the first attempt's memory is free again.
    return Task.of(_in_steps(scenario, limits), limits)


def _in_steps(scenario: Scenario, limits: Limits) -> Scenario:
    domain = scenario.seeker
    found = reachable_actions(domain, IDLE, scenario.situation, (), (), limits)
    budget = Budget(limits, "grounding")
    few = min(_FEW_VARIANTS, limits.variants)
    divided = {
        number
        for (number, _), action in found.adl.items()
        if not action.has_few_variants(few, limits.literals, budget.check_time)
    }
    predicates = dict(domain.predicates)
    facts = {*scenario.situation.facts, _READY}
    schemas: list[Schema] = []
    steps: list[Schema] = []
    for number, schema in enumerate(domain.schemas):
        schema = replace(schema, precondition=(*schema.precondition, Condition(_READY)))
        if number in divided:
            possible = f"possible {number}"
            begun = f"begun {number}"
            predicates[possible] = predicates[begun] = tuple(k for _, k in schema.parameters)
            for arguments in found.argument_lists[number]:
                if (action := found.adl[number, arguments]).precondition != FALSE:
                    budget.check_time()
                    _check_room(len(steps), action, schema.name, limits)
                    facts.add((possible, *arguments))
                    steps += _Steps((begun, *arguments)).of(action)
            schema = _beginning(schema, possible, begun)
        schemas.append(schema)
    schemas += steps
    for schema in schemas:
        for atom in (*schema.add, *schema.delete):
            predicates.setdefault(atom[0], ())
    return Scenario(
        replace(domain, predicates=predicates, schemas=tuple(schemas)),
        IDLE,
        replace(scenario.situation, facts=frozenset(facts)),
        tuple((*goal, Condition(_READY)) for goal in scenario.goals),
    )


def _check_room(steps: int, action: GroundAdl, name: str, limits: Limits) -> None:
    """A literal takes about two steps, one for each of its values."""
    if steps + 2 * action.tests() > limits.ground_actions:
        raise LimitError(
            f"the action {name!r} has so many conditions that testing them takes more than "
            f"{limits.ground_actions:,} ground actions (the limit ground_actions)"
        )


def _beginning(schema: Schema, possible: str, begun: str) -> Schema:
    """The action as a plan shows it. It has the name and the cost, and only starts the steps."""
    variables = [variable for variable, _ in schema.parameters]
    return replace(
        schema,
        precondition=(*schema.precondition, Condition((possible, *variables))),
        add=((begun, *variables), _place(_FIRST_PLACE)),
        delete=(_READY,),
        formulas=(),
        effects=(),
    )


def _place(number: int) -> Atom:
    """All actions share these facts, and those of `_note`, which keeps the states small."""
    return (f"at place {number}",)


def _note(number: int) -> Atom:
    return (f"condition {number} held",)


@dataclass
class _Writes:
    add: list[Atom] = field(default_factory=list)
    delete: list[Atom] = field(default_factory=list)


class _Steps:
    """Writes one ground action as a program without loops. Each step leads to a later place.

    Args:
        begun: The fact that holds while this action is under way.
    """

    def __init__(self, begun: Atom) -> None:
        self._begun = begun
        self._places = count(_FIRST_PLACE + 1)
        self._steps: list[Schema] = []

    def of(self, action: GroundAdl) -> list[Schema]:
        """The steps. All conditions are tested before any effect, and adds come after deletes."""
        writes: dict[Formula, _Writes] = defaultdict(_Writes)
        for effect in action.effects:
            writes[effect.condition].add += effect.add
            writes[effect.condition].delete += effect.delete
        always = writes.pop(TRUE, _Writes())
        here = next(self._places)
        self._branch(action.precondition, _FIRST_PLACE, here, None)
        for number, condition in enumerate(writes):
            here = self._take_note(here, condition, _note(number))
        for number, own in enumerate(writes.values()):
            if own.delete:
                here = self._if_noted(here, _note(number), (), own.delete)
        here = self._always(here, always.delete)
        for number, own in enumerate(writes.values()):
            here = self._if_noted(here, _note(number), own.add, [_note(number)])
        self._step(here, None, add=[*always.add, _READY], delete=[self._begun])
        return self._steps

    def _take_note(self, here: int, condition: Formula, note: Atom) -> int:
        """Like the next two, this returns the place at which the program goes on."""
        holding = next(self._places)
        following = next(self._places)
        self._branch(condition, here, holding, following)
        self._step(holding, following, add=[note])
        return following

    def _if_noted(self, here: int, note: Atom, add: Sequence[Atom], delete: Sequence[Atom]) -> int:
        following = next(self._places)
        self._step(here, following, [Condition(note)], add, delete)
        self._step(here, following, [Condition(note, False)])
        return following

    def _always(self, here: int, delete: Sequence[Atom]) -> int:
        following = next(self._places)
        self._step(here, following, delete=delete)
        return following

    def _branch(self, formula: Formula, here: int, if_true: int, if_false: int | None) -> None:
        """Test a formula from left to right. With no place to go to, a false one is a dead end."""
        if isinstance(formula, Condition):
            self._step(here, if_true, [formula])
            if if_false is not None:
                self._step(here, if_false, [Condition(formula.atom, not formula.positive)])
            return
        assert isinstance(formula, Junction)
        for part in formula.parts:
            following = next(self._places)
            if formula.is_and:
                self._branch(part, here, following, if_false)
            else:
                self._branch(part, here, if_true, following)
            here = following
        if (end := if_true if formula.is_and else if_false) is not None:
            self._step(here, end)

    def _step(
        self,
        here: int,
        following: int | None,
        needs: Sequence[Condition] = (),
        add: Sequence[Atom] = (),
        delete: Sequence[Atom] = (),
    ) -> None:
        precondition = (Condition(_place(here)), Condition(self._begun), *needs)
        arrival = () if following is None else (_place(following),)
        self._steps.append(
            Schema(STEP, (), precondition, (*add, *arrival), (*delete, _place(here)), cost=0)
        )
