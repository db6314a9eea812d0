"""Puts every world into the registries of PettingZoo and Gymnasium."""

from typing import TYPE_CHECKING, Any, TypeVar

import gymnasium
import pettingzoo

from cpenv.worlds.registry import CUSTOM_ID, add_world, entries

if TYPE_CHECKING:
    from cpenv.interface.generated_world import GeneratedWorld

_World = TypeVar("_World", bound="type[GeneratedWorld[Any]]")
_registered: dict[str, str] = {}
"""The `world` argument of each id that this module has registered."""


def register_worlds() -> None:
    """Register the worlds that have a name at start-up. This imports none of them."""
    for name, entry in entries().items():
        _register(entry.id, name)
    _register(CUSTOM_ID, "")


def register_world(kind: _World) -> _World:
    """Give a world its name and its ids in this process, and in the workers of its sweeps.

    A package can declare an entry point in the group `cpenv.worlds` instead, which the command
    line finds too.

    Args:
        kind: A subclass of `cpenv.authoring.GeneratedWorld`. Its `name` and `id` are used.

    Raises:
        InputError: If it is not such a class, or another world has its name or its id.
    """
    add_world(kind)
    _register(kind.id, kind.name)
    return kind


def _register(env_id: str, world: str) -> None:
    if _registered.get(env_id) == world:
        return
    _registered[env_id], arguments = world, {"world": world}
    # Older releases of PettingZoo, which some trainers need, have no registry.
    for kind in ("parallel", "aec") if hasattr(pettingzoo, "register") else ():
        pettingzoo.register(kind, env_id, f"cpenv.envs.parallel:{kind}_env", kwargs=arguments)
    gymnasium.register(
        env_id,
        "cpenv.envs.single:SingleAgentEnv",
        vector_entry_point="cpenv.envs.vector:make_vector_env",
        # These two wrappers would hide `action_masks`, and the environment checks for itself.
        order_enforce=False,
        disable_env_checker=True,
        kwargs=arguments,
    )
