"""`cpenv run`."""

import textwrap
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cpenv.cli.options import (
    BackendOption,
    GoalOption,
    JsonOption,
    LimitOptions,
    SeedOption,
    WorldArgument,
    WorldOptions,
    parse_limits,
    parse_options,
)
from cpenv.cli.output import print_json, print_progress, stdout_to_stderr
from cpenv.cli.recording import BoardOnlyOption, ScaleOption, StepOption, parse_recording
from cpenv.core.errors import InputError, whole_number
from cpenv.strips.state import PREVENTER, SEEKER

if TYPE_CHECKING:
    from cpenv.envs.parallel import CounterplanningEnv
    from cpenv.interface.scene import Scene


def run(
    world: WorldArgument,
    seed: SeedOption = 0,
    goal: GoalOption = None,
    seeker: Annotated[
        list[str] | None,
        typer.Option(metavar="S", help="The seeker's policy. May be repeated.  [default: optimal]"),
    ] = None,
    preventer: Annotated[
        list[str] | None,
        typer.Option(
            metavar="P",
            help="A name, package.module:name or a model file. Repeat it to compare several "
            "on one episode.  [default: adicp]",
        ),
    ] = None,
    option: WorldOptions = None,
    backend: BackendOption = "builtin",
    limit: LimitOptions = None,
    render: Annotated[bool, typer.Option("--render", help="Watch in a window.")] = False,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a GIF, MP4 or PNG.")
    ] = None,
    step: StepOption = None,
    board_only: BoardOnlyOption = False,
    scale: ScaleOption = None,
    reveal: Annotated[
        bool, typer.Option("--reveal", help="Show the true goal and plan from the start.")
    ] = False,
    review: Annotated[
        bool, typer.Option("--review", help="Show what each of the preventer's commands costs.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Play one episode and explain each decision."""
    from cpenv.core.global_generators import seeded_globals
    from cpenv.evaluation.playing.episodes import check_backend, make_env, scenes
    from cpenv.evaluation.playing.judge import check_can_be_reviewed, with_costs
    from cpenv.evaluation.storage.episode_file import episode_json
    from cpenv.interface.policy_loading import make_policy

    seekers = seeker or ["optimal"]
    preventers = preventer or ["adicp"]
    if as_json and len(seekers) * len(preventers) > 1:
        raise InputError("--json describes one episode: give one --preventer and one --seeker")
    if as_json and review:
        raise InputError("an episode file holds no costs; cpenv review --json lists them")
    with stdout_to_stderr() if as_json else nullcontext():
        if render:
            from cpenv import rendering
        recording = parse_recording(record, step, board_only, scale)
        check_backend(backend)
        opponents = [make_policy(SEEKER, name, backend) for name in seekers]
        policies = [make_policy(PREVENTER, name, backend) for name in preventers]
        options = parse_options(option)
        limits = parse_limits(limit)
        columns: list[list[Scene]] = []
        for seeker_name, opponent in zip(seekers, opponents, strict=True):
            env = make_env(world, options, limits, seeker=opponent, reveal=reveal)
            for name, policy in zip(preventers, policies, strict=True):
                columns.append([])
                match = f"{name} against {seeker_name}"
                title = match if len(seekers) > 1 else name
                shown = scenes(env, opponent, policy, seed, goal, title)
                if review:
                    check_can_be_reviewed(env, opponent, getattr(policy, "privileged", False))
                    shown = with_costs(env, shown)
                shown = _kept(shown, columns[-1])
                if not as_json:
                    shown = _narrated(shown, env, match, opponent)
                with seeded_globals(whole_number("seed", seed)):  # As in a sweep.
                    if render:
                        rendering.watch(scene for scene in shown)
                    for _ in shown:  # Closing the window early leaves the rest to be played.
                        pass
    # The episode comes first, so that a recording which fails does not cost it.
    if as_json:
        print_json(episode_json(env, seekers[0], preventers[0]))
    if recording:
        with stdout_to_stderr() if as_json else nullcontext():
            recording.write(columns)


def _kept(scenes: Iterable["Scene"], store: list["Scene"]) -> Iterator["Scene"]:
    for scene in scenes:
        store.append(scene)
        yield scene


def _narrated(
    scenes: Iterable["Scene"], env: "CounterplanningEnv", match: str, seeker: object
) -> Iterator["Scene"]:
    from cpenv.cli.narration import narrate, verdict
    from cpenv.core.errors import printable
    from cpenv.evaluation.playing.episodes import is_stopped
    from cpenv.evaluation.reporting.tables import reason_notes

    for scene in scenes:
        if not scene.turns:
            episode = f"{env.world.name}, episode {env.episode.number}"
            if folder := env.world.folder_of(env.episode.number):
                episode += f" ({printable(folder)})"
            print(f"{episode}: {match}\n")
        print_progress(narrate(scene))
        if scene.outcome:
            goal = env.episode.goal
            print(verdict(scene))
            print(f"true goal {goal}: {env.world.goal_name(scene.task, goal)}")
            stopped, valid = ("yes" if it else "no" for it in (is_stopped(env), env.valid))
            print(f"outcome: {scene.outcome}; stopped: {stopped}; valid: {valid}\n")
            if getattr(seeker, "exact", None) is False:
                notes = reason_notes([getattr(seeker, "reason_not_exact", "")])
                print("The seeker's search was not exact, so it may have a better plan.")
                print(*map(textwrap.fill, notes), "", sep="\n")
        yield scene
