"""How a later run knows a sweep again.

A *description* holds its arguments, and a run with other ones is refused. Behind equal arguments a
generated world can still be another, which its *fingerprint* shows. A user's policy has none, since
it can keep anything anywhere. It is known again only by how it plays.
"""

import hashlib
import inspect
import os
import pkgutil
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from cpenv.core.fingerprints import fingerprint
from cpenv.core.limits import DEFAULT_LIMITS
from cpenv.evaluation.playing.episodes import options_of
from cpenv.evaluation.playing.experiment import Experiment, our_names
from cpenv.evaluation.playing.model_files import ModelFile
from cpenv.interface.policy import package_of
from cpenv.interface.policy_loading import policy_names
from cpenv.interface.world_fingerprints import is_named_by_its_id, world_fingerprint
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER
from cpenv.worlds.task_set import MixedSet

BACKEND = "the back end"
_OUR_PACKAGES = ("cpenv", "cpenv_agents")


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
    expected: bool = False
    ceilings: bool = True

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
            expected=experiment.expected,
            ceilings=experiment.ceilings,
        )

    def without_our_sources(self, present: "Description") -> Self:
        """Up to version 2, the label of an object of ours ended in a digest of its source."""

        def shortened(old: dict[str, str], new: dict[str, str]) -> dict[str, str]:
            short = {name: label.rpartition(" ")[0] for name, label in old.items()}
            return old | {name: label for name, label in short.items() if label == new.get(name)}

        return replace(
            self,
            seekers=shortened(self.seekers, present.seekers),
            preventers=shortened(self.preventers, present.preventers),
        )


def part_name(kind: str, name: str) -> str:
    """The key of a world's or a policy's fingerprint."""
    return f"the {kind} {name}"


def fingerprints_of(experiment: Experiment) -> dict[str, str | None]:
    """Those of the parts of a sweep that their labels do not fix. A user's code has None."""
    found: dict[str, str | None] = {}
    if not isinstance(experiment.backend, str):
        found[BACKEND] = None
    for agent in AGENTS:
        for name, policy in experiment.policies(agent).items():
            is_named = isinstance(policy, str) and policy in our_names(agent)
            if not (is_named or isinstance(policy, ModelFile)):
                found[part_name(agent, name)] = _fingerprint_of_our_agent(policy)
    for name in experiment.worlds:
        if not is_named_by_its_id(world := experiment.env(name, experiment.tasks.start).world):
            found[part_name("world", name)] = world_fingerprint(world, experiment.tasks)
    return found


def _fingerprint_of_our_agent(policy: Any) -> str | None:
    """Of its arguments, such as a network's weights. None if a user's code has a part in it."""
    if not _is_ours(policy):
        return None
    if inspect.isclass(policy):
        return fingerprint(policy)
    names = inspect.signature(type(policy)).parameters
    arguments = [vars(policy).get(name, NotImplemented) for name in names]
    is_data = all(
        isinstance(each, str | int | float | dict) or _is_ours(each) for each in arguments
    )
    is_patched = any(map(callable, vars(policy).values()))
    return fingerprint([type(policy), arguments]) if is_data and not is_patched else None


def _is_ours(thing: object) -> bool:
    """Whether it is one of this package's classes, or an object of one."""
    return package_of(thing if isinstance(thing, type) else type(thing)) in _OUR_PACKAGES


def _world_description(experiment: Experiment, world: str) -> dict[str, Any]:
    given = experiment.worlds[world]
    env = experiment.env(world, experiment.tasks.start)
    if isinstance(given, MixedSet):
        return {"id": given.id, "true_goal": None, **given.settings, **options_of(env)}
    return {"id": env.world.id, "true_goal": env.world.true_goal, **options_of(env)}


def _label(agent: str, policy: Any) -> str:
    if isinstance(policy, ModelFile):
        return f"sha256 {hashlib.sha256(policy.content).hexdigest()}"
    if not isinstance(policy, str | os.PathLike):
        return _code_label(policy)
    if (name := os.fspath(policy)) in policy_names(agent):
        return str(name)
    if "" not in sys.path:  # As in `make_policy`, which may have run in a worker only.
        sys.path.append("")
    return f"{name} {_source_digest(inspect.getmodule(pkgutil.resolve_name(name)))}"


def _code_label(thing: object) -> str:
    """Our own source is left out, since a later release must resume what an earlier one began."""
    code = _code(thing)
    label = f"{code.__qualname__} {_arguments(thing)}"
    return label if _is_ours(thing) else f"{label} {_source_digest(code)}"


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


def _source_digest(code: Any) -> str:
    try:
        return hashlib.sha256(inspect.getsource(code).encode()).hexdigest()[:16]
    except (OSError, TypeError):
        return "(no source)"
