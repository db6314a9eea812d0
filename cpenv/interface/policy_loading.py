"""Finds a policy by its name, its import path or its model file."""

import inspect
import os
import pkgutil
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path, PureWindowsPath
from typing import Any, Protocol

from cpenv.core.errors import InputError, unknown
from cpenv.interface.policy import Briefing, Info, Observation, Policy
from cpenv.strips.state import AGENTS


class Sb3Model(Protocol):
    """A live model of Stable-Baselines3."""

    def predict(self, observation: Any) -> Any: ...


PolicyLike = str | os.PathLike[str] | Policy | Sb3Model | Callable[..., Any]
"""A name, `package.module:name`, a model or its path, a policy, its class, or a function."""

_FOLDER_SEPARATOR = re.compile(r"[/\\]")
_FILE_AND_MEMBER = re.compile(r"(?P<file>.*?)(:(?P<member>[\w.]*))?", re.DOTALL)
"""The colon of a drive, as in `C:/mine.py`, is part of the file."""


@dataclass(frozen=True)
class FunctionPolicy:
    """A function of the observation, as a policy."""

    function: Callable[[Observation], int]

    @property
    def memoryless(self) -> bool:
        return getattr(self.function, "memoryless", False)

    @property
    def probabilities(self) -> Any:
        return getattr(self.function, "probabilities", None)

    def reset(self, briefing: Briefing) -> None:
        """A function is not told when an episode begins."""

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
    """Make a policy for the seeker or the preventer.

    Args:
        agent: `"seeker"` or `"preventer"`.
        policy: A registered name such as `"adicp"`, `"package.module:name"`, the path of a
            model file, a live Stable-Baselines3 model, a policy class, a function of the
            observation, or a policy.
        backend: The planner to use. It goes to the factories that have a parameter of this name.

    Returns:
        An object with `reset` and `act`. An object that has them already is returned as it is.

    Raises:
        InputError: If the name is unknown, the file cannot be read, or the factory fails.
    """
    made: Any = policy
    if isinstance(policy, str | os.PathLike):
        made = _named(agent, os.fspath(policy), backend)
    elif isinstance(policy, type):
        with _making(policy.__name__):
            made = _call(policy, backend)
    if _is_sb3_model(made) and not hasattr(made, "act"):
        made = _registered("models")[".zip"].load()(made)
    if hasattr(made, "act") and hasattr(made, "reset"):
        result: Policy = made
        return result
    if callable(made):
        return FunctionPolicy(made)
    raise InputError(
        f"{policy!r} is no {agent}: a policy has reset(briefing) and act(observation, info), "
        "or is a function of the observation"
    )


def check_needs_no_preventer(seeker: Policy, where: str) -> None:
    """Refuse a seeker that rehearses against the preventer, in a place that cannot give it one."""
    if getattr(seeker, "needs_preventer", False):
        raise InputError(
            f"the seeker {getattr(seeker, 'name', type(seeker).__name__)} rehearses against the "
            f"preventer's policy, and {where} has none to give it; use the seeker minimax, which "
            "needs none, or measure a policy with `cpenv evaluate --seeker adversary`"
        )


def _is_sb3_model(thing: object) -> bool:
    """Whether it is an algorithm or a policy of Stable-Baselines3, which this does not import."""
    packages = {ancestor.__module__.partition(".")[0] for ancestor in type(thing).__mro__}
    return "stable_baselines3" in packages and hasattr(thing, "predict")


def _named(agent: str, name: str, backend: object) -> Any:
    if name in policy_names(agent):
        return _call(_registered(f"{agent}s")[name].load(), backend)
    loaders = _registered("models")
    path = Path(name)
    if path.suffix in loaders:
        if not path.is_file():
            raise InputError(f"there is no model file {name}")
        return loaders[path.suffix].load()(path)
    if advice := _advice(name):
        raise InputError(f"{name} is no {agent}: {advice}")
    if ":" not in name or _FOLDER_SEPARATOR.search(name):
        others = ["package.module:name", f"or a model file ({', '.join(loaders)})"]
        raise unknown(agent, name, policy_names(agent) + others)
    # A console script, unlike `python -m`, does not look for modules in the current folder.
    if "" not in sys.path:
        sys.path.append("")
    with _making(name):
        found = pkgutil.resolve_name(name)
        parameters = inspect.signature(found).parameters.values()
        needed = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
        if not inspect.isfunction(found) or needed in ([], ["backend"]):
            return _call(found, backend)
    if len(needed) > 1:
        raise InputError(
            f"{name} takes {len(needed)} arguments, but a function gets only the observation; "
            "to get the info too, write a class with reset(briefing) and act(observation, info)"
        )
    return found


def _advice(name: str) -> str | None:
    """What to give in place of the path of a Python file, or of a training run.

    This asks `os.path`, because pathlib raises an error on a name that is too long.
    """
    path = Path(name)
    weights = (path.parent if path.suffix == ".pt" else path) / "weights.npz"
    if os.path.isfile(weights):  # noqa: PTH113
        return f"give its weights, {weights}"
    parts = _FILE_AND_MEMBER.fullmatch(name)
    assert parts is not None
    file = PureWindowsPath(parts["file"])  # It knows the separators of every system.
    example = f"{file.stem}:{parts['member'] or 'NAME'}"
    is_source = file.suffix.lower() == ".py"
    if _FOLDER_SEPARATOR.search(name) and (is_source or parts["member"]):
        return (
            f"give the module's name without .py, as in {example}, and work in its folder or add "
            "that to PYTHONPATH"
        )
    if is_source and os.path.isfile(parts["file"]):  # noqa: PTH113
        return f"give the module's name without .py, as in {example}"
    return None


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
