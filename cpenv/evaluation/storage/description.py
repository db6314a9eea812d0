"""How a later run knows a sweep again.

A *description* holds its arguments, and a run with other ones is refused. Behind equal arguments a
policy or a world can still be another, which its *fingerprint* shows. Its episodes are played anew.
"""

import hashlib
import inspect
import os
import pkgutil
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from importlib.metadata import entry_points
from typing import Any

from cpenv.core.fingerprints import file_digest, fingerprint
from cpenv.core.limits import DEFAULT_LIMITS
from cpenv.evaluation.playing.episodes import options_of
from cpenv.evaluation.playing.experiment import Experiment, is_model_file
from cpenv.interface.policy_loading import policy_names
from cpenv.interface.world_fingerprints import is_named_by_its_id, world_fingerprint
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER
from cpenv.worlds.task_set import MixedSet

BACKEND = "the back end"
_before_playing: dict[str, str] = {}
"""A policy that plays in this process changes. This maps its fingerprint after to that before."""


@dataclass(frozen=True)
class Description:
    """The arguments that the results depend on, as JSON values."""

    worlds: dict[str, dict[str, Any]]
    seekers: dict[str, str]
    preventers: dict[str, str]
    first_task: int
    episodes: int
    backend: str
    timeout: float
    limits: dict[str, str]
    """Those that differ from their defaults."""

    @classmethod
    def of(cls, experiment: Experiment) -> "Description":
        def labels(agent: str) -> dict[str, str]:
            return {name: _label(agent, each) for name, each in experiment.policies(agent).items()}

        backend = experiment.backend
        return cls(
            worlds={name: _world_description(experiment, name) for name in experiment.worlds},
            seekers=labels(SEEKER),
            preventers=labels(PREVENTER),
            first_task=experiment.tasks.start,
            episodes=len(experiment.tasks),
            backend=backend if isinstance(backend, str) else _code_label(backend),
            timeout=experiment.timeout,
            limits={
                name: str(float(value))
                for name, value in asdict(experiment.limits).items()
                if value != getattr(DEFAULT_LIMITS, name)
            },
        )


def part_name(kind: str, name: str) -> str:
    """The key of a world's or a policy's fingerprint."""
    return f"the {kind} {name}"


class Fingerprints:
    """Those of a sweep's policies, worlds and back end. Take them before any policy is used.

    Attributes:
        by_part: It is None for a part that cannot be looked into.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._things = {BACKEND: experiment.backend}
        self._shown_by_label = {BACKEND: _is_shown_by_label(experiment.backend)}
        self.by_part: dict[str, str | None] = {}
        for agent in AGENTS:
            for name, policy in experiment.policies(agent).items():
                self._shown_by_label[part_name(agent, name)] = _is_shown_by_label(policy)
                try:
                    self._things[part_name(agent, name)] = _code_of(agent, policy)
                except (Exception, SystemExit):  # The sweep's own check says what is wrong.
                    self.by_part[part_name(agent, name)] = None
        for part, thing in self._things.items():
            now = fingerprint(thing)
            self.by_part[part] = now and _before_playing.get(now, now)
        for name in experiment.worlds:
            if not is_named_by_its_id(world := experiment.env(name, experiment.tasks.start).world):
                self.by_part[part_name("world", name)] = world_fingerprint(world, experiment.tasks)

    def changed(self, earlier: dict[str, str | None] | None) -> list[str]:
        """The parts that are not known to be as they were. Early releases stored none."""
        if earlier is None:
            return [part for part in self.by_part if not self._shown_by_label.get(part)]
        return [part for part, now in self.by_part.items() if not now or now != earlier.get(part)]

    def note_what_playing_changed(self) -> None:
        """Let this process know the same policies again."""
        for part, thing in self._things.items():
            if (before := self.by_part[part]) and (after := fingerprint(thing)):
                _before_playing[after] = before


def _world_description(experiment: Experiment, world: str) -> dict[str, Any]:
    given, env = experiment.worlds[world], experiment.env(world, experiment.tasks.start)
    if isinstance(given, MixedSet):
        return {"id": given.id, "true_goal": None, **given.settings, **options_of(env)}
    return {"id": env.world.id, "true_goal": env.world.true_goal, **options_of(env)}


def _code_of(agent: str, policy: Any) -> object:
    """What a name stands for. The content of a model file is in its label."""
    if not isinstance(policy, str | os.PathLike):
        return policy
    if is_model_file(agent, policy):
        return None
    if (name := os.fspath(policy)) in policy_names(agent):
        point = entry_points(group=f"cpenv.{agent}s")[name]
        return None if point.module.startswith("cpenv_agents.") else point.load()
    if "" not in sys.path:  # As in `make_policy`, which may have run in a worker only.
        sys.path.append("")
    return pkgutil.resolve_name(name)


def _label(agent: str, policy: Any) -> str:
    if is_model_file(agent, policy):
        return f"sha256 {file_digest(policy)}"
    if not isinstance(policy, str | os.PathLike):
        return _code_label(policy)
    if (name := os.fspath(policy)) in policy_names(agent):
        return str(name)
    return f"{name} {_source_digest(inspect.getmodule(_code_of(agent, name)))}"


def _code_label(thing: object) -> str:
    code = _code(thing)
    return f"{code.__qualname__} {_arguments(thing)} {_source_digest(code)}"


def _code(thing: object) -> Any:
    return thing if inspect.isroutine(thing) or inspect.isclass(thing) else type(thing)


def _arguments(thing: object) -> dict[str, object]:
    """The plain attributes that its constructor names."""
    with suppress(ValueError):  # A class written in C may have no signature.
        given = {
            name: getattr(thing, name, None) for name in inspect.signature(_code(thing)).parameters
        }
        return {name: each for name, each in given.items() if isinstance(each, str | int | float)}
    return {}


def _is_shown_by_label(thing: object) -> bool:
    """Whether it holds no data beside what its label has."""
    if isinstance(thing, str | os.PathLike):
        return True
    if isinstance(thing, partial) or _source_digest(_code(thing)) == "(no source)":
        return False
    if inspect.isfunction(thing) or inspect.isclass(thing):
        return not getattr(thing, "__closure__", None)
    has_dict = hasattr(thing, "__dict__") and not inspect.isroutine(thing)
    return has_dict and vars(thing).keys() <= _arguments(thing).keys()


def _source_digest(code: Any) -> str:
    try:
        return hashlib.sha256(inspect.getsource(code).encode()).hexdigest()[:16]
    except (OSError, TypeError):
        return "(no source)"
