"""What a sweep is to play."""

import os
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from itertools import count, product
from typing import Any, NamedTuple

from cpenv.core.errors import InputError, printable
from cpenv.core.limits import Limits
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing.episodes import make_env, own_options
from cpenv.evaluation.reporting.results import EpisodeResult, Match
from cpenv.interface.policy import Policy
from cpenv.interface.policy_loading import PolicyLike
from cpenv.strips.lifted import Scenario
from cpenv.strips.state import AGENTS, SEEKER
from cpenv.worlds.registry import WorldLike, folder_path
from cpenv.worlds.task_set import FolderSet, MixedSet, load_set


class Job(NamedTuple):
    """The matches to play on one task of one world. They share its generation and its plans."""

    task: int
    matches: tuple[Match, ...]

    def without(self, matches: Container[Match]) -> "Job":
        return Job(self.task, tuple(match for match in self.matches if match not in matches))


@dataclass(frozen=True)
class Experiment:
    """Worlds and policies go by their names in the report."""

    worlds: Mapping[str, WorldLike | MixedSet]
    """A set of task folders has been read already, by `with_sets_read`."""
    seekers: Mapping[str, PolicyLike]
    preventers: Mapping[str, PolicyLike]
    tasks: range
    options: Mapping[str, Any]
    backend: object
    limits: Limits
    timeout: float
    expected: bool = False
    ceilings: bool = True

    def policies(self, agent: str) -> Mapping[str, PolicyLike]:
        return self.seekers if agent == SEEKER else self.preventers

    def matches(self) -> list[Match]:
        return [Match(*names) for names in product(self.worlds, self.seekers, self.preventers)]

    def jobs_without(self, done: Iterable[EpisodeResult]) -> list[Job]:
        """Task by task across the worlds, so that any stretch of jobs takes about as long."""
        played = {(episode.match, episode.task) for episode in done}
        worlds = [[m for m in self.matches() if m.world == world] for world in self.worlds]
        jobs = []
        for task, matches in product(self.tasks, worlds):
            if left := tuple(match for match in matches if (match, task) not in played):
                # Whoever plays a task first finds the processor's caches cold, so that goes round.
                first = task % len(left)
                jobs.append(Job(task, left[first:] + left[:first]))
        return jobs

    def has_only_our_code(self) -> bool:
        """Whether the planner and each policy are given by a name that this package registers."""
        for agent in AGENTS:
            ours = our_names(agent)
            if not all(isinstance(p, str) and p in ours for p in self.policies(agent).values()):
                return False
        return isinstance(self.backend, str)

    def folder_of(self, world: str, task: int) -> str | None:
        """The name of a task's folder, if the world is a set."""
        given = self.worlds[world]
        return given.folder_of(task) if isinstance(given, FolderSet) else None

    def part_of(self, world: str, task: int) -> str | None:
        """Tasks share an environment where this is equal. In a mixed set it is their folder."""
        return self.folder_of(world, task) if isinstance(self.worlds[world], MixedSet) else None

    def env(self, world: str, task: int, seeker: Policy | None = None) -> CounterplanningEnv:
        """A new environment that can play a task."""
        given = self.worlds[world]
        options = self.options
        if isinstance(given, MixedSet):
            options = {name: value for name, value in options.items() if name not in given.settings}
            given = given.world_of(task)
        return make_env(given, options, self.limits, seeker=seeker)


def our_names(agent: str) -> set[str]:
    """The names of the seekers or the preventers that this package registers."""
    registered = entry_points(group=f"cpenv.{agent}s")
    return {point.name for point in registered if point.module.startswith("cpenv_agents.")}


def with_sets_read(
    worlds: Mapping[str, WorldLike], options: Mapping[str, Any], limits: Limits
) -> dict[str, WorldLike | MixedSet]:
    """The worlds, with each path of a set replaced by that set. So it is read only once."""
    read: dict[str, WorldLike | MixedSet] = dict(worlds)
    for name, world in worlds.items():
        if (path := folder_path(world)) is not None:
            read[name] = load_set(path, limits, own_options(options)) or world
    return read


def by_name(kind: str, given: Any) -> dict[str, Any]:
    """One thing, several, or a mapping from names of the caller's choice."""
    named: dict[str, Any] = {}
    if isinstance(given, Mapping):
        named = {printable(str(name)): thing for name, thing in given.items()}
    else:
        several = isinstance(given, Iterable) and not isinstance(given, str)
        things: list[Any] = list(given) if several else [given]
        reserved = {_name(thing) for thing in things if _is_text(thing)}
        for thing in things:
            name = first = _name(thing)
            numbers = count(2)
            while not _is_text(thing) and (name in named or name in reserved):
                name = f"{first} ({next(numbers)})"
            named[name] = thing
    if not named:
        raise InputError(f"give at least one {kind}")
    return named


def _is_text(thing: object) -> bool:
    return isinstance(thing, str | os.PathLike)


def _name(thing: Any) -> str:
    if _is_text(thing):
        return printable(os.fspath(thing))
    if isinstance(thing, Scenario):
        thing = thing.seeker
    names = (getattr(thing, "name", None), getattr(thing, "__name__", None), type(thing).__name__)
    return printable(next(name for name in names if isinstance(name, str) and name))
