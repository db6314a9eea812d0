"""`cpenv play` and `cpenv replay`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
from cpenv.core.errors import InputError, unknown
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER

if TYPE_CHECKING:
    from cpenv.interface.scene import Scene


def play(
    world: WorldArgument,
    role: Annotated[str, typer.Option(metavar="R", help="preventer or seeker.")] = PREVENTER,
    seed: SeedOption = 0,
    goal: GoalOption = None,
    seeker: Annotated[
        str, typer.Option(metavar="S", help="The seeker whom you, or else ADICP, play against.")
    ] = "optimal",
    preventer: Annotated[
        str | None,
        typer.Option(metavar="P", help="Your opponent if you are the seeker.  [default: adicp]"),
    ] = None,
    option: WorldOptions = None,
    limit: LimitOptions = None,
) -> None:
    """Play an episode yourself, and then see how ADICP does on it."""
    from cpenv.evaluation.playing import episodes
    from cpenv.interface.policy_loading import make_policy
    from cpenv.rendering.player import Player, Quit
    from cpenv.rendering.spectator import show_scenes
    from cpenv.rendering.window import Window

    if role not in AGENTS:
        raise unknown("role", role, AGENTS)
    if preventer and role == PREVENTER:
        raise InputError("you are the preventer; to play against one, add --role seeker")
    policies = {SEEKER: make_policy(SEEKER, seeker)}
    policies[PREVENTER] = make_policy(PREVENTER, preventer or "adicp")
    options, limits = parse_options(option), parse_limits(limit)
    other = episodes.make_env(world, options, limits, seeker=policies[SEEKER], reveal=True)
    # A person who is held up can find another way, which a fixed plan cannot.
    rules = {"allow_replanning": role == SEEKER or other.allow_replanning} | options
    env = episodes.make_env(
        other.world, {r: rules[r] for r in rules if r in episodes.RULES}, limits
    )
    episodes.start(other, seed, goal)
    secret = episodes.true_goal(other)

    def look() -> "Scene":
        return replace(env.scene(), goal=secret if role == SEEKER or env.outcome else None)

    with Window() as window:
        person = Player(window, env.world, role, look)
        sides = policies | {role: person}
        try:
            for _ in episodes.play(env, sides[SEEKER], sides[PREVENTER], seed, goal):
                pass
        except Quit:
            return
        adicp = make_policy(PREVENTER, "adicp")
        theirs = list(episodes.scenes(other, policies[SEEKER], adicp, seed, goal, "ADICP"))
        results = [
            ("You", _result(look(), role)),
            (f"ADICP against {seeker}", _result(theirs[-1], PREVENTER)),
        ]
        print(f"true goal {secret}: {env.world.goal_name(env.stage.task, secret)}")
        for who, result in results:
            print(f"{who}: {result}", flush=True)
        while person.wants_replay(look(), results) and show_scenes(window, theirs):
            pass


def _result(last: "Scene", role: str) -> str:
    from cpenv.simulation.endings import GOAL_REACHED

    won, steps = (last.outcome == GOAL_REACHED) == (role == SEEKER), len(last.turns)
    return f"{'won' if won else 'lost'} in {steps} step{'s' * (steps != 1)} ({last.outcome})"


def replay(
    episode: Annotated[
        Path, typer.Argument(metavar="EPISODE.json", help="The output of `cpenv run --json`.")
    ],
    record: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a GIF, MP4 or PNG in place of opening a window."),
    ] = None,
    reveal: Annotated[
        bool, typer.Option("--reveal", help="Show the true goal and plan from the start.")
    ] = False,
    limit: LimitOptions = None,
) -> None:
    """Check a saved episode step by step, and show it."""
    from cpenv import rendering
    from cpenv.evaluation.storage.episode_file import read_episode

    if record:
        rendering.check_record_path(record)
    scenes = read_episode(episode, reveal, parse_limits(limit))
    if record:
        rendering.record([scenes], record)
    else:
        rendering.watch(scenes)
