"""`cpenv list` and `cpenv export`."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from cpenv.cli.options import (
    GoalOption,
    JsonOption,
    LimitOptions,
    SeedOption,
    WorldArgument,
    WorldOptions,
    parse_limits,
    parse_options,
)
from cpenv.cli.output import print_json
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.worlds.registry import SUITES, entries


def list_names(as_json: JsonOption = False) -> None:
    """List the worlds, their options, the suites and the agents."""
    from cpenv.evaluation.playing.episodes import RULES
    from cpenv.interface.objectives import OBJECTIVES
    from cpenv.interface.policy_loading import policy_names
    from cpenv.planning.backends.protocol import BACKENDS

    names = {
        "objectives": list(OBJECTIVES),
        "seekers": policy_names(SEEKER),
        "preventers": policy_names(PREVENTER),
        "backends": list(BACKENDS),
    }
    if as_json:
        worlds = [
            {"name": name, "id": entry.id, "summary": entry.summary, "options": entry.options()}
            for name, entry in entries().items()
        ]
        print_json({"worlds": worlds, "suites": SUITES, **names})
        return
    print("worlds")
    for name, entry in entries().items():
        print(f"  {name} ({entry.id})\n{_indented(entry.summary, 4)}")
        if options := " ".join(f"{key}={value}" for key, value in entry.options().items()):
            print(_indented(f"options: {options}", 4))
    print("\nsuites")
    for name, members in SUITES.items():
        print(f"  {name}\n{_indented(', '.join(members), 4)}")
    for heading, items in {"options of every world": RULES, **names}.items():
        print(f"\n{heading}\n{_indented(', '.join(items), 2)}")


def _indented(text: str, depth: int) -> str:
    return textwrap.indent(textwrap.fill(text, 80 - depth, break_on_hyphens=False), " " * depth)


def export(
    world: WorldArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    seed: SeedOption = 0,
    goal: GoalOption = None,
    option: WorldOptions = None,
    limit: LimitOptions = None,
) -> None:
    """Write an episode's task and true goal as PDDL."""
    from cpenv.evaluation.playing.episodes import make_env, start
    from cpenv.strips.pddl import write_folder

    env = make_env(world, parse_options(option), parse_limits(limit))
    start(env, seed, goal)
    write_folder(env.episode.task.scenario(env.episode.goal), out)
    print(f"wrote task {seed} of {world} to {out}")
