"""Tells whether a world still has the tasks that it had."""

from collections.abc import Sequence

from cpenv.core.fingerprints import fingerprint
from cpenv.interface.world import World


def is_named_by_its_id(world: World) -> bool:
    """The ids of our worlds promise their tasks, and those of task folders are their digests."""
    return type(world).__module__.startswith("cpenv.")


def world_fingerprint(world: World, numbers: Sequence[int]) -> str | None:
    """Of some tasks of a world. A user's generator may change, so it is asked for each anew."""
    tasks = None if is_named_by_its_id(world) else tasks_fingerprint(world, numbers)
    return fingerprint([world.id, dict(world.settings), world.true_goal, tasks])


def tasks_fingerprint(world: World, numbers: Sequence[int]) -> str | None:
    """Of a world's rules and its encoding, and of what it now generates for some numbers."""
    game = world.game
    encoding = world.encoding
    parts: list[object] = [game.facts, game.commands, game.command_of, *game.table]
    parts += [encoding.high, encoding.cells, list(encoding.names)]
    if world.distinct_tasks:
        numbers = sorted({number % world.distinct_tasks for number in numbers})
    for number in numbers:
        task = world.task(number)
        marks = [encoding.mark(task, goal) for goal in range(len(task.goals))]
        shown = [encoding.start(task), encoding.anchors(task), *marks]
        parts.append(fingerprint([task.initial, task.goals, world.true_goal_of(number), shown]))
    return fingerprint(parts)
