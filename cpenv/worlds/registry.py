"""The built-in worlds by name. Nothing is grounded, or imported, until a world is asked for."""

import os
import pkgutil
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Union

from cpenv.core.errors import InputError, unknown
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.strips.lifted import Scenario

if TYPE_CHECKING:
    from cpenv.interface.world import World

WorldLike = Union[str, os.PathLike[str], Scenario, "World"]
"""A world's name or id, `paper-example`, the path of a task folder, a scenario, or a world."""

FIRST_TRAINING_TASK = 100_000
"""Tasks below this are for evaluation."""


class Entry(NamedTuple):
    id: str
    implementation: str
    summary: str


WORLDS = {
    "police-control": Entry(
        "cpenv/PoliceControl-v0",
        "cpenv.worlds.police_control.world:PoliceControl",
        "A fugitive makes a call and heads for a station; a patrol blocks tiles and taps booths.",
    ),
    "painted-blocks": Entry(
        "cpenv/PaintedBlocks-v0",
        "cpenv.worlds.painted_blocks.world:PaintedBlocks",
        "An arm stacks blocks into a word; a painter fetches paint and spoils a block.",
    ),
    "rovers-and-martians": Entry(
        "cpenv/RoversAndMartians-v0",
        "cpenv.worlds.rovers_and_martians.world:RoversAndMartians",
        "A rover runs an experiment; a martian steals samples and jams a link.",
    ),
    "human-resources": Entry(
        "cpenv/HumanResources-v0",
        "cpenv.worlds.human_resources.world:HumanResources",
        "A company hires a graduate; a rival thwarts universities and books slots.",
    ),
}
"""The worlds with a generator: those of the paper's experiment."""

EXAMPLES = {
    "paper-example": Entry(
        "cpenv/PaperExample-v0",
        "cpenv.worlds.police_control.world:PaperExample",
        "The 5 by 5 city of the paper's Figure 3.",
    ),
}
"""Worlds of one task."""


def built_in_name(world: WorldLike) -> str | None:
    """The name of the built-in world that a name or an id stands for, if any."""
    entries = (WORLDS | EXAMPLES).items()
    return next((name for name, entry in entries if world in (name, entry.id)), None)


def load_world(world: WorldLike, limits: Limits = DEFAULT_LIMITS, **options: Any) -> "World":
    """Find a world. A built-in one is grounded only once for each set of options.

    Args:
        world: A name or an id, the path of a task folder, a scenario, or a world.
        limits: Bounds on the work of reading, grounding and searching.
        **options: The world's own options, such as `width=16`.

    Returns:
        The world, with its game, its numbered tasks and their encoding.

    Raises:
        InputError: If the world or an option is unknown, or a folder cannot be read.
        LimitError: If the world is larger than `limits` allow.
    """
    from cpenv.interface.world import World
    from cpenv.strips.pddl import read_folder

    if not isinstance(limits, Limits):
        raise InputError(f"limits must be a cpenv.Limits, not {limits!r}")
    entries = WORLDS | EXAMPLES
    if name := built_in_name(world):
        for option, value in options.items():
            if getattr(value, "__hash__", None) is None:
                raise InputError(f"the {name} option {option!r} cannot be {value!r}")
        return _built_in(entries[name].implementation, limits, **dict(sorted(options.items())))
    is_folder = isinstance(world, str | os.PathLike) and world != "" and Path(world).is_dir()
    if not (is_folder or isinstance(world, World | Scenario)):
        raise unknown("world", str(world), [*entries, "or the path of a task folder"])
    if options:
        raise unknown("option for this world", next(iter(options)), [])
    if isinstance(world, World):
        return world
    from cpenv.worlds.custom import custom_world

    if isinstance(world, Scenario):
        return custom_world(world.seeker.name, world, limits)
    return custom_world(os.fspath(world), read_folder(Path(world), limits), limits)


@lru_cache(maxsize=8, typed=True)
def _built_in(implementation: str, limits: Limits, /, **options: Any) -> "World":
    world: World = pkgutil.resolve_name(implementation)(limits, **options)
    return world
