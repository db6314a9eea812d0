"""Puts every world into the registries of PettingZoo and Gymnasium."""

import pickle
from typing import TYPE_CHECKING, Any, Self, TypeVar

import gymnasium
import pettingzoo

from cpenv.worlds.registry import CUSTOM_ID, add_world, added_class, entries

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
    """Give a world its name and its ids in this process.

    The workers of a sweep and of `gymnasium.make_vec` are sent the world. A package can declare an
    entry point in the group `cpenv.worlds` instead, which the command line finds too.

    Args:
        kind: A subclass of `cpenv.authoring.GeneratedWorld`. Its `name` and `id` are used.

    Raises:
        InputError: If it is not such a class, or another world has its name or its id.
    """
    add_world(kind)
    _register(kind.id, _AddedName(kind.name))
    return kind


class _AddedName(str):
    """The name of a world that a call has added. A pickle of it takes the world along.

    A worker that is spawned gets the arguments of an id, but has not made the call. The class
    itself cannot be the argument, because Gymnasium must be able to write those as JSON.
    """

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _unpickled_name, (str(self), cloudpickle.dumps(added_class(self)))


def _unpickled_name(name: str, pickled_class: bytes) -> _AddedName:
    if added_class(name) is None:
        register_world(pickle.loads(pickled_class))
    return _AddedName(name)


def _register(env_id: str, world: str) -> None:
    if _registered.get(env_id) == world:
        return
    _registered[env_id] = world
    arguments = {"world": world}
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
