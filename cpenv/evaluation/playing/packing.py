"""An experiment as bytes, for a process that may have another current folder."""

import pickle
import sys
from dataclasses import dataclass, replace
from typing import Any, cast

from cpenv.core.errors import InputError
from cpenv.evaluation.playing.episodes import make_env
from cpenv.evaluation.playing.experiment import Experiment
from cpenv.guard.guarded_policy import describe
from cpenv.interface.policy_copies import pickled
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.worlds.registry import WorldLike, add_world, added_class, built_in_name
from cpenv.worlds.task_set import MixedSet


class NotPortableError(InputError):
    """Something cannot be pickled here, or cannot be unpickled in a worker."""


@dataclass(frozen=True)
class _PackedPolicy:
    """Each policy is pickled by itself, so that one which cannot be does not hold back the rest."""

    label: str
    content: bytes = b""
    problem: str | None = None
    """Why there is no content."""


def pack(experiment: Experiment) -> bytes:
    """The bytes from which `unpack` makes the experiment again."""
    import cloudpickle

    def packed(agent: str, name: str, policy: Any) -> _PackedPolicy:
        label = f"the {agent} {name}"
        try:
            return _PackedPolicy(label, pickled(policy))
        except Exception as error:
            return _PackedPolicy(label, problem=str(error))

    def all_packed(agent: str) -> dict[str, Any]:
        return {n: packed(agent, n, policy) for n, policy in experiment.policies(agent).items()}

    portable = replace(
        experiment,
        worlds={name: _portable(experiment, world) for name, world in experiment.worlds.items()},
        seekers=all_packed(SEEKER),
        preventers=all_packed(PREVENTER),
    )
    torch = sys.modules.get("torch")
    without_gradients = bool(torch and not torch.is_grad_enabled())
    added = list(filter(None, map(added_class, experiment.worlds.values())))
    try:
        return bytes(cloudpickle.dumps((portable, added, without_gradients)))
    except Exception as error:
        raise NotPortableError(f"the sweep cannot be sent to a worker: {error}") from error


def _portable(experiment: Experiment, world: WorldLike | MixedSet) -> WorldLike | MixedSet:
    """A name that every process knows stays a name. Any other world is sent ready to play."""
    if isinstance(world, MixedSet) or (built_in_name(world) and not added_class(world)):
        return world
    return make_env(world, experiment.options, experiment.limits).world


def unpack(content: bytes) -> Experiment:
    """The experiment, with policies that are still to be `unpacked`."""
    try:
        experiment, added, without_gradients = pickle.loads(content)
        for kind in added:  # A policy may look its world up by the id in its briefing.
            add_world(kind)
    except Exception as error:
        raise NotPortableError(f"a worker cannot load the sweep: {describe(error)}") from None
    if without_gradients:  # A network's output cannot be turned into an array otherwise.
        import torch

        torch.set_grad_enabled(False)
    return cast(Experiment, experiment)


def unpacked(policy: Any) -> Any:
    """A policy of an experiment as it was given, whether or not the experiment was packed."""
    if not isinstance(policy, _PackedPolicy):
        return policy
    if policy.problem is not None:
        raise NotPortableError(f"{policy.label} cannot be sent to a worker: {policy.problem}")
    try:
        return pickle.loads(policy.content)
    except Exception as error:
        raise NotPortableError(f"a worker cannot load {policy.label}: {describe(error)}") from None
