"""`cpenv play` and `cpenv replay`."""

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
from cpenv.cli.recording import BoardOnlyOption, ScaleOption, StepOption, parse_recording
from cpenv.core.errors import InputError, unknown
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER


def play(
    world: WorldArgument,
    role: Annotated[str, typer.Option(metavar="R", help="preventer or seeker.")] = PREVENTER,
    seed: SeedOption = 0,
    goal: GoalOption = None,
    seeker: Annotated[
        str,
        typer.Option(
            metavar="S", help="The seeker whom you, ADICP and bayes-optimal play against."
        ),
    ] = "optimal",
    preventer: Annotated[
        str | None,
        typer.Option(metavar="P", help="Your opponent if you are the seeker.  [default: adicp]"),
    ] = None,
    option: WorldOptions = None,
    limit: LimitOptions = None,
) -> None:
    """Play episodes yourself, and see how ADICP and the best preventer do."""
    from cpenv.cli.game import Session
    from cpenv.evaluation.playing import episodes
    from cpenv.interface.policy_loading import check_needs_no_preventer, make_policy

    if role not in AGENTS:
        raise unknown("role", role, AGENTS)
    if preventer and role == PREVENTER:
        raise InputError("you are the preventer; to play against one, add --role seeker")
    policies = {SEEKER: make_policy(SEEKER, seeker)}
    if role == PREVENTER:
        check_needs_no_preventer(policies[SEEKER], "a game against a person")
    policies[PREVENTER] = make_policy(PREVENTER, preventer or "adicp")
    options = parse_options(option)
    limits = parse_limits(limit)
    compared = episodes.make_env(world, options, limits, seeker=policies[SEEKER], reveal=True)
    episodes.start(compared, seed, goal)
    # A person who is held up can find another way, which a fixed plan cannot.
    may_replan = role == SEEKER and not (compared.zero_sum or compared.world.has_cameras)
    may_replan |= compared.allow_replanning
    rules = episodes.options_of(compared) | {"allow_replanning": may_replan} | options
    rules = {name: value for name, value in rules.items() if name in episodes.RULES}
    env = episodes.make_env(compared.world, rules, limits, reveal=role == SEEKER)
    Session(role, policies, seeker, env, compared).run(seed, goal)


def replay(
    episode: Annotated[
        Path, typer.Argument(metavar="EPISODE.json", help="The output of `cpenv run --json`.")
    ],
    record: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a GIF, MP4 or PNG in place of opening a window."),
    ] = None,
    step: StepOption = None,
    board_only: BoardOnlyOption = False,
    scale: ScaleOption = None,
    reveal: Annotated[
        bool, typer.Option("--reveal", help="Show the true goal and plan from the start.")
    ] = False,
    limit: LimitOptions = None,
) -> None:
    """Check a saved episode step by step, and show it."""
    from cpenv import rendering
    from cpenv.evaluation.storage.episode_file import read_episode

    recording = parse_recording(record, step, board_only, scale)
    scenes = read_episode(episode, reveal, parse_limits(limit))
    if recording:
        recording.write([scenes])
    else:
        rendering.watch(scenes)
