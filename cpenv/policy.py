"""What a policy is, what it is told, and how one is found by name."""

import inspect
import os
import pkgutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from cpenv.errors import InputError, unknown
from cpenv.limits import DEFAULT_LIMITS, Limits
from cpenv.strips.state import AGENTS, Literal, State

if TYPE_CHECKING:
    import numpy as np

    from cpenv.strips.game import Task

Observation = Mapping[str, Any]
"""`observation` and `action_mask`, as the parallel environment gives them to one agent."""
Info = Mapping[str, Any]


@dataclass(frozen=True)
class Briefing:
    """What a policy knows before the first step."""

    agent: str
    task: "Task"
    rng: "np.random.Generator" = field(compare=False)
    world: str
    """The id of the world's rules, tasks and encoding."""
    options: Mapping[str, Any]
    shape: tuple[int, ...]
    """That of the agent's plain observation, without features or padding."""
    allow_replanning: bool
    max_cycles: int
    limits: Limits = DEFAULT_LIMITS
    goal: int | None = None
    """The true goal's index. For a seeker or a privileged preventer only, like `plan`."""
    plan: tuple[int, ...] | None = None
    """The ground actions that the `optimal` seeker takes in this episode."""


@dataclass(frozen=True)
class Explanation:
    """The grounds for a preventer's last decision, which it took in `state`."""

    state: State
    belief: tuple[float, ...]
    candidates: tuple[int, ...]
    landmarks: Mapping[Literal, float] = field(default_factory=dict)
    """The weight of each literal that the seeker needs and the preventer could falsify in time."""
    centroid: State | None = None
    """The state for which it heads while it has no counterplan."""
    target: Literal | None = None
    """The landmark that it has chosen to falsify."""
    counterplan: tuple[int, ...] = ()
    """The ground actions to the target, from this decision on."""
    chance: float | None = None
    """Its chance of stopping the seeker, where it computes one."""


class Policy(Protocol):
    """An agent. Some members are optional, and used where they exist.

    - `explain()`: an `Explanation` of the last decision, or None before the first.
    - `has_counterplan`: whether the last decision followed a counterplan.
    - `privileged`: true if a preventer is to be told the goal and the plan.
    - `needs_replanning`: true if a seeker plays under `allow_replanning`.
    - `exact` and `value`: whether this episode was played exactly, and its chance of a stop.
    """

    def reset(self, briefing: Briefing) -> None: ...

    def act(self, observation: Observation, info: Info) -> int: ...


PolicyLike = str | os.PathLike[str] | Policy | Callable[..., Any]
"""A name, `package.module:factory`, a model's path, a policy, its class, or a plain function."""


@dataclass(frozen=True)
class _Function:
    function: Callable[[Observation], int]

    def reset(self, briefing: Briefing) -> None:
        """A function of the observation remembers nothing."""

    def act(self, observation: Observation, info: Info) -> int:
        return self.function(observation)


@cache
def _registered(group: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=f"cpenv.{group}")}


def policy_names(agent: str) -> list[str]:
    """The registered seekers or preventers."""
    if agent not in AGENTS:
        raise unknown("role", agent, AGENTS)
    return list(_registered(f"{agent}s"))


def make_policy(agent: str, policy: PolicyLike, backend: object = None) -> Policy:
    """A policy for the seeker or the preventer. An object that is one is returned as it is.

    A `backend` goes to the factories that have a parameter of that name.
    """
    made: Any = policy
    if isinstance(policy, str | os.PathLike):
        made = _named(agent, os.fspath(policy), backend)
    elif isinstance(policy, type):
        with _making(policy.__name__):
            made = _call(policy, backend)
    if hasattr(made, "act") and hasattr(made, "reset"):
        result: Policy = made
        return result
    if callable(made):
        return _Function(made)
    raise InputError(
        f"{policy!r} is no {agent}: a policy has reset(briefing) and act(observation, info), "
        "or is a function of the observation"
    )


def _named(agent: str, name: str, backend: object) -> Any:
    if name in policy_names(agent):
        return _call(_registered(f"{agent}s")[name].load(), backend)
    loaders, path = _registered("models"), Path(name)
    if path.suffix in loaders:
        if not path.is_file():
            raise InputError(f"there is no model file {name}")
        return loaders[path.suffix].load()(path)
    if ":" not in name:
        others = ["package.module:factory", f"or a model file ({', '.join(loaders)})"]
        raise unknown(agent, name, policy_names(agent) + others)
    # A console script, unlike `python -m`, does not look for modules in the current folder.
    if "" not in sys.path:
        sys.path.append("")
    with _making(name):
        found = pkgutil.resolve_name(name)
        parameters = inspect.signature(found).parameters.values()
        needed = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
        is_policy = inspect.isfunction(found) and len(needed) == 1 and needed != ["backend"]
        return found if is_policy else _call(found, backend)


@contextmanager
def _making(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(f"cannot make {name}: {type(error).__name__}: {error}") from error


def _call(factory: Callable[..., Any], backend: object) -> Any:
    if backend is not None and "backend" in inspect.signature(factory).parameters:
        return factory(backend=backend)
    return factory()
