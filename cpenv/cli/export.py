"""`cpenv export`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from cpenv.cli.options import (
    GoalOption,
    LimitOptions,
    SeedOption,
    WorldArgument,
    WorldOptions,
    parse_limits,
    parse_options,
)
from cpenv.core.errors import InputError, whole_number
from cpenv.core.progress import with_progress

_MOST_TASKS = 1_000_000


def export(
    world: WorldArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    seed: SeedOption = 0,
    tasks: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Write a set of N task folders, for the episodes from --seed on."
        ),
    ] = None,
    goal: GoalOption = None,
    no_true_goal: Annotated[
        bool,
        typer.Option("--no-true-goal", help="Leave out real_hyp.dat, so that each seed draws one."),
    ] = False,
    option: WorldOptions = None,
    limit: LimitOptions = None,
) -> None:
    """Write an episode's task and true goal as PDDL, or those of many as a set."""
    from cpenv.evaluation.playing.episodes import make_env, start
    from cpenv.strips.pddl import write_folder

    if no_true_goal and goal is not None:
        raise InputError("give --goal or --no-true-goal, not both")
    folders = {seed: out} if tasks is None else _set_folders(out, seed, tasks)
    env = make_env(world, parse_options(option), parse_limits(limit))
    for number in with_progress(folders, len(folders), "Writing"):
        start(env, number, goal)
        true_goal = None if no_true_goal else env.episode.goal
        write_folder(replace(env.world.scenario(number), true_goal=true_goal), folders[number])
    written = f"task {seed}" if len(folders) == 1 else f"tasks {seed} to {max(folders)}"
    print(f"wrote {written} of {world} to {out}")


def _set_folders(out: Path, first: int, count: int) -> dict[int, Path]:
    """The folder of each task. Those that exist come first, so that a clash is found at once."""
    from cpenv.worlds.task_folders import is_task_folder

    if whole_number("tasks", count, 1) > _MOST_TASKS:
        raise InputError(f"tasks must be at most {_MOST_TASKS:,}, not {count:,}")
    if out.is_dir() and is_task_folder(out):
        raise InputError(f"{out}: is a task folder, and so cannot hold a set; choose another")
    first = whole_number("seed", first)
    folders = {number: out / f"task-{number}" for number in range(first, first + count)}
    return dict(sorted(folders.items(), key=lambda pair: not pair[1].exists()))
