"""Says why a user's task is no game: a goal has no plan, or the preventer can do nothing."""

from dataclasses import replace

from cpenv.core.errors import LimitError
from cpenv.core.limits import Limits
from cpenv.planning.planner import Planner
from cpenv.strips.checks import listed
from cpenv.strips.game import IDLE, Game, Task
from cpenv.strips.lifted import EQUALS, Condition, Scenario, pddl
from cpenv.strips.logic import filled
from cpenv.strips.pddl.vocabulary import conditions_of
from cpenv.strips.state import PREVENTER, SEEKER


def why_no_plan(scenario: Scenario, goal: tuple[Condition, ...], limits: Limits) -> str | None:
    """What stands in the way, if it is a missing cost or a fact that the seeker cannot remove.

    The cause is the first that holds up a plan which is found without all such obstacles.
    """
    seeker = scenario.seeker
    situation = scenario.situation
    changed = {name for schema in seeker.schemas for name in schema.changed_predicates()}
    read = [*goal, *(each for schema in seeker.schemas for each in conditions_of(schema))]
    unwanted = {each.atom[0] for each in read if not each.positive} - changed
    obstacles = frozenset(atom for atom in situation.facts if atom[0] in unwanted)
    unpriced = replace(seeker, schemas=tuple(replace(each, cost=1) for each in seeker.schemas))
    objects = {**scenario.preventer.constants, **situation.objects}
    cleared = replace(situation, objects=objects, facts=situation.facts - obstacles)
    try:
        atoms = [each.atom for each in goal]
        game = Game(unpriced, IDLE, cleared, optional=obstacles, goal_atoms=atoms, limits=limits)
        task = Task(game, game.common_start, (game.goal(goal),))
        plan = Planner(task, limits=limits).plan(task.initial, task.goals[0])
    except LimitError:
        return None
    if plan is None:
        return None

    def obstacle_among(literals: list[int], needer: str) -> str | None:
        for atom, positive in map(game.condition, literals):
            if atom in obstacles and not positive:
                return (
                    f"{pddl(atom)} is true at the start and the seeker cannot change that, but "
                    f"{needer} needs it to be false"
                )
        return None

    for action in plan.actions:
        schema = seeker.schemas[game.schema_of[action]]
        name = game.actions[action]
        if not isinstance(schema.cost, int):
            term = filled(schema.cost, dict(zip(dict(schema.parameters), name[1:], strict=True)))
            if term not in situation.values:
                return f"{pddl(name)} cannot be taken, since its cost {pddl(term)} has no value"
        if cause := obstacle_among(game.table.row(action)[0], pddl(name)):
            return cause
    return obstacle_among(list(task.goals[0]), "the goal")


def why_powerless(task: Task, seeker: Planner) -> str | None:
    """A sentence that says so, if the preventer has actions and none can touch the seeker."""
    game = task.game
    if not game.domains[PREVENTER].schemas:
        return None
    goal_literals = [literal for goal in task.goals for literal in goal]
    own = [game.table.row(action) for action in seeker.relevant(goal_literals)[0].tolist()]
    needed = {literal >> 1 for pre, _, _ in own for literal in pre}
    needed |= {literal >> 1 for literal in goal_literals}
    opposed = {literal ^ 1 for _, effects, _ in own for literal in effects}
    actions = Planner(task, PREVENTER, limits=seeker.limits).actions.tolist()
    effects = {literal for action in actions for literal in game.table.row(action)[1]}
    if any(literal >> 1 in needed or literal in opposed for literal in effects):
        return None
    changes = sorted({game.facts[literal >> 1][0] for literal in effects})
    reads = {c.atom[0] for schema in game.domains[SEEKER].schemas for c in conditions_of(schema)}
    reads |= {game.facts[fact][0] for fact in needed}
    return (
        "the preventer can never win, since it changes no fact that the seeker needs: it changes "
        f"{listed(changes) or 'nothing'}, and the seeker reads {listed(sorted(reads - {EQUALS}))}"
    )
