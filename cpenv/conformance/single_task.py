"""The checks on one task that play no episode."""

from dataclasses import replace

from cpenv.conformance.failure import ConformanceError, expect
from cpenv.core.limits import Limits
from cpenv.interface.world import World
from cpenv.planning.planner import BOTH, Planner
from cpenv.strips.game import Task


def check_goals(world: World, number: int, limits: Limits) -> None:
    """The candidate goals are distinct, false at the start, and in reach before the time is up."""
    task = world.task(number)
    count, planner = len(task.goals), Planner(task, limits=limits)
    expect(0 < count <= world.goal_count, f"it has {count} goals; goal_count is {world.goal_count}")
    expect(len(set(map(frozenset, task.goals))) == count, "two candidate goals are the same")
    for index, goal in enumerate(task.goals):
        named = f"candidate goal {index}, {world.goal_name(task, index)},"
        if (graph := planner.graph(task.initial, goal)) is None:
            raise ConformanceError(f"{named} has no plan")
        steps = len(graph.sample(0))
        expect(steps, f"{named} is true at the start")
        expect(
            steps < world.max_cycles,
            f"{named} takes {steps} steps, so max_cycles must be more than {world.max_cycles}",
        )


def check_grounding(world: World, number: int, limits: Limits) -> None:
    """The game has every action that the task's PDDL has when it is grounded by itself."""
    task, alone = world.task(number), Task.of(world.scenario(number), limits)
    ours, theirs = (
        {each.game.name(action) or "" for action in Planner(each, BOTH).actions.tolist()}
        for each in (task, alone)
    )
    if missing := theirs - ours:
        raise ConformanceError(
            f"the game lacks the action {min(missing)}; `optional` in the call of `ground` must "
            "hold every atom with which a task may start"
        )


def check_start_observation(world: World, number: int) -> None:
    """The preventer sees the candidate goals, and the seeker also which one is true."""
    task, encoding = world.task(number), world.encoding
    start = encoding.start(task)
    expect(
        start.shape == encoding.high.shape and len(encoding.names) == len(start),
        "the encoding's `start`, `high` and `names` differ in size",
    )
    marks = {encoding.mark(task, goal).tobytes() for goal in range(len(task.goals))}
    expect(len(marks) == len(task.goals), "the encoding's `mark` is the same for two goals")
    if len(task.goals) > 1:
        other = encoding.start(replace(task, goals=task.goals[:1] * len(task.goals)))
        expect((other != start).any(), "the observation does not show the candidate goals")
