"""A back end that puts every query to a unified-planning engine, as the paper does."""

from collections.abc import Sequence
from functools import cached_property

from cpenv.core.limits import Limits
from cpenv.planning.backends.engine_calls import optimal_engine, solve
from cpenv.planning.backends.lifted_observations import with_observations
from cpenv.planning.search.plan import Plan
from cpenv.strips.game import Task
from cpenv.strips.lifted import Atom, Domain, Problem, Situation
from cpenv.strips.pddl.vocabulary import atoms_of, joint_signatures, joint_types
from cpenv.strips.state import PREVENTER, SEEKER, Goal, State

_MEMO_ENTRIES = 10_000

_Query = tuple[State, Goal, tuple[int, ...], bool]


class EngineBackend:
    """One agent's queries as lifted problems.

    `engine` is `fast-downward`, the name of an optimal unified-planning engine, such an engine, or
    a function that makes one. Any `agent` but the seeker and the preventer means both together.
    """

    def __init__(self, task: Task, agent: str, limits: Limits, engine: object) -> None:
        optimal_engine(engine)  # A wrong one is refused now, not in the middle of an episode.
        self._game = task.game
        self._limits = limits
        self._engine = engine
        split = len(task.game.domains[SEEKER].schemas)
        total = len(task.game.schemas)
        own = {SEEKER: range(split), PREVENTER: range(split, total)}
        self._schemas = own.get(agent, range(total))
        self._memo: dict[_Query, Plan | None] = {}

    def plan(self, state: State, goal: Goal) -> Plan | None:
        return self._answer((state, goal, (), True))

    def observed_cost(
        self, state: State, goal: Goal, observations: Sequence[int], holds: bool
    ) -> int | None:
        plan = self._answer((state, goal, tuple(observations), holds))
        return None if plan is None else plan.cost

    def _answer(self, query: _Query) -> Plan | None:
        if query not in self._memo:
            if len(self._memo) >= _MEMO_ENTRIES:
                del self._memo[next(iter(self._memo))]
            self._memo[query] = self._ask(*query)
        return self._memo[query]

    def _ask(
        self, state: State, goal: Goal, observations: Sequence[int], holds: bool
    ) -> Plan | None:
        game = self._game
        problem = self._problem(state, goal)
        origins: Sequence[int] = range(len(self._schemas))
        if observations:
            seen = [game.actions[action] for action in observations]
            problem, origins = with_observations(problem, seen, holds)
        steps = solve(self._engine, problem, self._limits)
        if steps is None:
            return None
        actions = []
        for schema, terms in steps:
            actions.append(
                game.variant_in(state, self._numbers[self._schemas[origins[schema]], terms])
            )
            state = game.after(state, actions[-1:])
        return Plan(tuple(actions), int(game.table.cost[actions].sum()))

    @cached_property
    def _numbers(self) -> dict[tuple[int, Atom], int]:
        ground = zip(self._game.schema_of, self._game.actions, strict=True)
        return {(schema, action[1:]): number for number, (schema, action) in enumerate(ground)}

    def _problem(self, state: State, goal: Goal) -> Problem:
        """Without the predicates that neither this agent's actions nor the goal mention."""
        game = self._game
        domains = game.domains.values()
        schemas = tuple(game.schemas[number] for number in self._schemas)
        conditions = tuple(map(game.condition, goal))
        used = {atom[0] for schema in schemas for atom in atoms_of(schema)}
        used |= {condition.atom[0] for condition in conditions}
        predicates = joint_signatures([domain.predicates for domain in domains], "predicate")
        functions = joint_signatures([domain.functions for domain in domains], "function")
        domain = Domain(
            "query",
            joint_types(domains),
            {name: kind for domain in domains for name, kind in domain.constants.items()},
            {name: signature for name, signature in predicates.items() if name in used},
            schemas,
            {name: signature for name, signature in functions.items() if name in used},
        )
        facts = (atom for atom in (*game.fixed, *game.atoms(state)) if atom[0] in domain.predicates)
        values = {
            t: value for t, value in game.situation.values.items() if t[0] in domain.functions
        }
        situation = Situation(game.situation.objects, frozenset(facts), values)
        return Problem(domain, situation, conditions)
