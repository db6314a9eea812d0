"""The JSON of one episode: what `cpenv run --json` prints and `cpenv replay` reads."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from cpenv.core.errors import InputError
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.core.version import __version__
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing.episodes import is_stopped, make_env, options_of, start
from cpenv.evaluation.storage.documents import parse
from cpenv.interface.scene import Scene
from cpenv.simulation.endings import PLAN_BROKEN
from cpenv.strips.game import Game, precondition_values
from cpenv.strips.pddl.text import read_source
from cpenv.strips.state import AGENTS, NO_ACTION, NO_OP, State
from cpenv.worlds.registry import entries

VERSION = 2


@dataclass(frozen=True)
class _Step:
    seeker: str | None
    preventer: str | None


@dataclass(frozen=True, kw_only=True)
class _Episode:
    version: int = VERSION
    cpenv_version: str | None = None
    world: str
    world_id: str | None = None
    folder: str | None = None
    options: Mapping[str, Any] | None = None
    objective: str | None = None
    seed: int
    goal: int
    seeker: str | None = None
    preventer: str | None = None
    outcome: str
    stopped: bool | None = None
    valid: bool | None = None
    steps: tuple[_Step, ...]
    commands: tuple[tuple[int, int], ...] = ()
    """Both agents' actions as numbers, since a domain may have several actions of one name."""


def episode_json(env: CounterplanningEnv, seeker: str, preventer: str) -> dict[str, Any]:
    """A finished episode, given the names of its policies."""
    assert env.outcome is not None
    name = env.world.game.name
    episode = _Episode(
        cpenv_version=__version__,
        world=env.world.name,
        world_id=env.world.id,
        folder=env.world.folder_of(env.episode.number),
        options=options_of(env),
        objective=env.objective,
        seed=env.episode.number,
        goal=env.episode.goal,
        seeker=seeker,
        preventer=preventer,
        outcome=env.outcome,
        stopped=is_stopped(env),
        valid=env.valid,
        steps=tuple(_Step(name(turn.seeker), name(turn.preventer)) for turn in env.history.turns),
        commands=tuple(env.commands),
    )
    return asdict(episode)


def read_episode(
    path: str | os.PathLike[str], reveal: bool = False, limits: Limits = DEFAULT_LIMITS
) -> list[Scene]:
    """Read an episode file, and check it by playing its steps again.

    Args:
        path: A file in the format that `cpenv run --json` prints.
        reveal: Whether the scenes show the true goal and the seeker's plan.
        limits: The bounds on the file's size, and on grounding and search.

    Returns:
        The scene at the start, and the scene after each step.

    Raises:
        InputError: If the file cannot be read, or its steps or its ending do not agree with the
            rules. The message names the step.
    """
    text = read_source(Path(path), limits).text
    try:
        episode = parse(_Episode, text, VERSION)
        world = _find_world(episode.world, Path(path).parent)
        options = _options(episode)
        env = make_env(world, options, limits, reveal=reveal)
        if episode.world_id not in (None, env.world.id):
            raise InputError(f"played in {episode.world_id}, but {world} is now {env.world.id}")
        if episode.folder not in (None, folder := env.world.folder_of(episode.seed)):
            raise InputError(
                f"played in the folder {episode.folder!r}, but episode {episode.seed} of {world} "
                f"is in {'no folder of a set' if folder is None else repr(folder)}"
            )
        try:
            return _replay(env, episode)
        except InputError:
            # A file without options does not say under which of the two rule sets it was played.
            if episode.options is None and episode.outcome != PLAN_BROKEN:
                with suppress(InputError):
                    rules = {**options, "allow_replanning": True}
                    return _replay(make_env(world, rules, limits, reveal=reveal), episode)
            raise
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _options(episode: _Episode) -> dict[str, Any]:
    """A file that names no objective, as none of version 1 does, gets its world's default."""
    options = dict(episode.options or {})
    stated = episode.objective
    if stated is not None and options.setdefault("objective", stated) != stated:
        raise InputError(f"objective is {stated!r}, but {options['objective']!r} in `options`")
    return options


def _find_world(world: str, beside: Path) -> str:
    """A task folder is looked for from the current folder, and then from the file's."""
    if world and world not in entries():
        for folder in (world, str(beside / world)):
            if os.path.isdir(folder):  # noqa: PTH112 (pathlib raises on a name that is too long)
                return folder
    return world


def _replay(env: CounterplanningEnv, episode: _Episode) -> list[Scene]:
    start(env, episode.seed, episode.goal)
    scenes = [env.scene()]
    for index, step in enumerate(episode.steps):
        if not env.agents:
            raise InputError(f"step {index + 1}: the episode has already ended ({env.outcome})")
        stated = episode.commands[index] if index < len(episode.commands) else (None, None)
        try:
            chosen = zip(AGENTS, (step.seeker, step.preventer), stated, strict=True)
            env.step({agent: _command(env, agent, name, number) for agent, name, number in chosen})
        except InputError as error:
            raise InputError(f"step {index + 1}: {error}") from None
        scenes.append(env.scene())
    last = len(episode.steps)
    if env.agents:
        raise InputError(f"step {last + 1}: the file ends but the episode goes on")
    ending = {"outcome": env.outcome, "stopped": is_stopped(env), "valid": env.valid}
    for field, found in ending.items():
        if (said := getattr(episode, field)) not in (None, found):
            raise InputError(f"step {last}: {field} is {found!r}, but the file says {said!r}")
    return [replace(scene, title=episode.preventer or "") for scene in scenes]


def _command(env: CounterplanningEnv, agent: str, name: str | None, stated: int | None) -> int:
    """The command that means the named action in the present state. Legal ones come first."""
    game = env.world.game
    state = env.history.state
    if name is None:
        named = [NO_ACTION]
        commands = [NO_OP]
    else:
        atom = tuple(name.lower().replace("(", " ").replace(")", " ").split())
        legal = game.legal(agent, state).values()
        named = [action for action in legal if game.name(action) and game.actions[action] == atom]
        named = named or [a for a in game.actions_of[agent] if game.actions[a] == atom]
        if not named:
            raise InputError(f"{name!r} is no action of the {agent}")
        name = game.name(named[0])
        commands = [game.command(action) for action in named]
    if stated is not None:
        commands = [stated] if 0 <= stated < len(game.commands[agent]) else []
    for command in commands:
        meant = game.attempt(agent, command, state)
        of_command = [action for action in named if game.command(action) == command]
        if game.name(meant) == name or any(_fail_alike(game, state, meant, a) for a in of_command):
            return command
    if stated is None:
        raise InputError(f"the {agent} cannot try {name} here")
    raise InputError(f"the {agent}'s {name or 'wait'} is not its entry in `commands`, {stated}")


def _fail_alike(game: Game, state: State, first: int, second: int) -> bool:
    """Whether two ground actions are illegal, and their preconditions fail at the same place.

    A file may name either of them for an illegal command, since both have the same effect.
    """
    if NO_ACTION in (first, second):
        return False
    one, other = (precondition_values(game, state, action) for action in (first, second))
    return not all(one) and not all(other) and one.index(False) == other.index(False)
