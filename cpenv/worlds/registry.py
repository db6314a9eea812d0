"""The built-in worlds by name. Nothing is grounded, or imported, until a world is asked for."""

import os
import pkgutil
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Union

from cpenv.core.errors import InputError, unknown
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.core.task_ranges import FIRST_TRAINING_TASK as FIRST_TRAINING_TASK
from cpenv.strips.lifted import Scenario

if TYPE_CHECKING:
    from cpenv.interface.world import World

WorldLike = Union[str, os.PathLike[str], Scenario, "World"]
"""A world's name or id, `paper-example`, the path of a task folder, a scenario, or a world."""


class Entry(NamedTuple):
    """A named world, before it is imported."""

    id: str
    implementation: str
    """Its class, as `package.module:name`."""
    summary: str

    def options(self) -> dict[str, Any]:
        """The default of each of the world's own options. This grounds nothing."""
        kind = pkgutil.resolve_name(self.implementation)
        if kind.distinct_tasks == 1:
            return {}
        return {field.name: field.default for field in fields(kind.option_type)}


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
"""The worlds of the paper's experiment."""

HARD_WORLDS = {
    "police-control-hard": Entry(
        "cpenv/PoliceControlHard-v0",
        "cpenv.worlds.police_control.hard:PoliceControlHard",
        "The stations are equally far from the fugitive, and the patrol can guard only one.",
    ),
    "painted-blocks-hard": Entry(
        "cpenv/PaintedBlocksHard-v0",
        "cpenv.worlds.painted_blocks.hard:PaintedBlocksHard",
        "Short words from many blocks; the painter can spoil only one block.",
    ),
    "rovers-and-martians-hard": Entry(
        "cpenv/RoversAndMartiansHard-v0",
        "cpenv.worlds.rovers_and_martians.hard:RoversAndMartiansHard",
        "The martian can steal one sample or jam one link, and not both.",
    ),
    "human-resources-hard": Entry(
        "cpenv/HumanResourcesHard-v0",
        "cpenv.worlds.human_resources.hard:HumanResourcesHard",
        "The rival can thwart one university or book one slot, and not both.",
    ),
}
"""Their variants in which a preventer has to watch the seeker, and has to block it for good."""

SUITES = {"paper": tuple(WORLDS), "hard": tuple(HARD_WORLDS)}

EXAMPLES = {
    "paper-example": Entry(
        "cpenv/PaperExample-v0",
        "cpenv.worlds.police_control.world:PaperExample",
        "The 5 by 5 city of the paper's Figure 3.",
    ),
}
"""Worlds of one task."""


def entries() -> dict[str, Entry]:
    """Every world that has a name."""
    return WORLDS | HARD_WORLDS | EXAMPLES


def built_in_name(world: WorldLike) -> str | None:
    """The name of the built-in world that a name or an id stands for, if any."""
    return next((name for name, entry in entries().items() if world in (name, entry.id)), None)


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
    if name := built_in_name(world):
        for option, value in options.items():
            if getattr(value, "__hash__", None) is None:
                raise InputError(f"the {name} option {option!r} cannot be {value!r}")
        return _built_in(entries()[name].implementation, limits, **dict(sorted(options.items())))
    is_folder = isinstance(world, str | os.PathLike) and world != "" and Path(world).is_dir()
    if not (is_folder or isinstance(world, World | Scenario)):
        raise unknown("world", str(world), [*entries(), "or the path of a task folder"])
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
