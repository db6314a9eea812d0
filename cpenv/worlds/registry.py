"""Finds a world by its name or its path. Nothing is grounded, or imported, until it is asked for.

A name belongs to a built-in world, to one that a call has added, or to an entry point of another
package, in that order of precedence.
"""

import os
import pkgutil
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Union

from cpenv.core.errors import InputError, unknown
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.core.task_ranges import FIRST_TRAINING_TASK as FIRST_TRAINING_TASK
from cpenv.interface.world_names import check_id, check_name, default_id
from cpenv.strips.lifted import Scenario
from cpenv.worlds.plugins import checked_world_class, declared_worlds, imported_world
from cpenv.worlds.set_options import SET_OPTIONS

if TYPE_CHECKING:
    from cpenv.interface.generated_world import GeneratedWorld
    from cpenv.interface.world import World

WorldLike = Union[str, os.PathLike[str], Scenario, "World", "type[GeneratedWorld[Any]]"]
"""A name or an id, the path of a task folder or a set, a scenario, a world, or a world's class."""

CUSTOM_ID = "cpenv/Custom-v0"
"""The id that takes `world=`: a task folder, a set or a scenario."""


class Entry(NamedTuple):
    """A named world, before it is imported."""

    id: str
    implementation: "str | type[GeneratedWorld[Any]]"
    """Its class, or where that is: `package.module:name`."""
    summary: str = ""
    """What a built-in world is about. Any other says so in its docstring."""
    entry_point: str | None = None
    """Its name, if another package declares it."""

    def world_class(self) -> "type[GeneratedWorld[Any]]":
        """Import the class. For another package's world, this may raise `InputError`."""
        if not isinstance(self.implementation, str):
            return self.implementation
        if self.entry_point is not None:
            return imported_world(self.implementation, self.entry_point, self.id)
        kind: type[GeneratedWorld[Any]] = pkgutil.resolve_name(self.implementation)
        return kind

    def options(self) -> dict[str, Any]:
        """The default of each of the world's own options. This grounds nothing."""
        return self.world_class().default_options()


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
        "cpenv.worlds.painted_blocks.world:PaintedBlocksHard",
        "Short words from many blocks; the painter can spoil only one block.",
    ),
    "rovers-and-martians-hard": Entry(
        "cpenv/RoversAndMartiansHard-v0",
        "cpenv.worlds.rovers_and_martians.world:RoversAndMartiansHard",
        "The martian can steal one sample or jam one link, and not both.",
    ),
    "human-resources-hard": Entry(
        "cpenv/HumanResourcesHard-v0",
        "cpenv.worlds.human_resources.world:HumanResourcesHard",
        "The rival can thwart one university or book one slot, and not both.",
    ),
}
"""Their variants in which a preventer has to watch the seeker, and has to block it for good."""

CAMERA_WORLDS = {
    "police-control-cameras": Entry(
        "cpenv/PoliceControlCameras-v0",
        "cpenv.worlds.cameras:PoliceControlCameras",
        "The hard city, in which the patrol sees the fugitive only on the watched tiles.",
    ),
    "rovers-and-martians-cameras": Entry(
        "cpenv/RoversAndMartiansCameras-v0",
        "cpenv.worlds.cameras:RoversAndMartiansCameras",
        "The hard world, in which the martian sees the rover only at the watched waypoints.",
    ),
    "human-resources-cameras": Entry(
        "cpenv/HumanResourcesCameras-v0",
        "cpenv.worlds.cameras:HumanResourcesCameras",
        "The hard world, in which the rival sees the company only at the watched universities.",
    ),
}
"""Hard worlds in which the preventer sees only part of what the seeker does."""

SUITES = {"paper": tuple(WORLDS), "hard": tuple(HARD_WORLDS), "cameras": tuple(CAMERA_WORLDS)}

EXAMPLES = {
    "paper-example": Entry(
        "cpenv/PaperExample-v0",
        "cpenv.worlds.police_control.world:PaperExample",
        "The 5 by 5 city of the paper's Figure 3.",
    ),
}
"""Worlds of one task."""

BUILT_IN = WORLDS | HARD_WORLDS | CAMERA_WORLDS | EXAMPLES
_added: dict[str, Entry] = {}


def entries() -> dict[str, Entry]:
    """Every world that has a name."""
    return BUILT_IN | _added | _from_packages()[0]


def unusable_entry_points() -> dict[str, str]:
    """The names that other packages declare in vain, each with the reason."""
    return _from_packages()[1]


def _from_packages() -> tuple[dict[str, Entry], dict[str, str]]:
    usable = dict[str, Entry]()
    unusable = dict[str, str]()
    for name, targets in declared_worlds().items():
        if name in _added:
            continue
        try:
            check_name(name)
            _check_free(name, default_id(name), BUILT_IN | _added | usable)
            if len(targets) > 1:
                raise InputError(f"several packages declare it: {', '.join(sorted(targets))}")
            usable[name] = Entry(default_id(name), targets[0], entry_point=name)
        except InputError as error:
            unusable[name] = str(error)
    return usable, unusable


def _check_free(name: str, world_id: str, taken: Mapping[str, Entry]) -> None:
    if name in taken:
        raise InputError(f"the name {name!r} belongs to another world")
    if world_id in (CUSTOM_ID, *(entry.id for entry in taken.values())):
        raise InputError(f"the id {world_id!r} belongs to another world")


def add_world(kind: "type[GeneratedWorld[Any]]") -> None:
    """Give a class its name. `cpenv.register_world` does this, and gives it its ids too."""
    name = checked_world_class(kind).name
    check_name(name)
    check_id(kind.id)
    taken = entries()
    # A notebook that runs its cell again makes a new class, which takes the place of the old.
    if name in taken and name not in BUILT_IN:
        earlier = taken[name].implementation
        if isinstance(earlier, str) or earlier.__qualname__ == kind.__qualname__:
            del taken[name]
    _check_free(name, kind.id, taken)
    _added[name] = Entry(kind.id, kind)


def added_class(world: object) -> "type[GeneratedWorld[Any]] | None":
    """The class for which a name or an id stands, if a call in this process has added it."""
    name = built_in_name(world)
    return _added[name].world_class() if name in _added else None


def built_in_name(world: object) -> str | None:
    """The name of the world that a name or an id stands for, whether built in or registered."""
    return next((name for name, entry in entries().items() if world in (name, entry.id)), None)


def folder_path(world: object) -> str | None:
    """The path of the folder that stands for a world, if one does. A name comes before a path."""
    if not isinstance(world, str | os.PathLike) or built_in_name(world):
        return None
    # Unlike pathlib, this does not raise on a name that is too long.
    return os.fspath(world) if os.path.isdir(world) else None  # noqa: PTH112


def option_names(world: WorldLike) -> list[str]:
    """The names of a world's own options, found without grounding it."""
    from cpenv.interface.world import World
    from cpenv.worlds.task_folders import task_paths

    if name := built_in_name(world):
        return list(entries()[name].options())
    if isinstance(world, type):
        return list(checked_world_class(world).default_options())
    if (path := folder_path(world)) is not None:
        return list(SET_OPTIONS) if task_paths(Path(path)) else []
    return list(world.settings) if isinstance(world, World) else []


def load_world(world: WorldLike, limits: Limits = DEFAULT_LIMITS, **options: Any) -> "World":
    """Find a world. A generated one is grounded only once for each set of options.

    Args:
        world: A name or an id, the path of a task folder or of a folder of them, a scenario, a
            world, or a subclass of `GeneratedWorld`.
        limits: Bounds on the work of reading, grounding and searching.
        **options: The world's own options, such as `width=16`, or `hold_back=20` for a set.

    Raises:
        InputError: If the world or an option is unknown, a folder cannot be read, or the folders
            of a set do not share their domains.
        LimitError: If the world is larger than `limits` allow.
    """
    from cpenv.interface.world import World

    if not isinstance(limits, Limits):
        raise InputError(f"limits must be a cpenv.Limits, not {limits!r}")
    if name := built_in_name(world):
        return _generated(name, entries()[name].world_class(), limits, options)
    if isinstance(world, type):
        return _generated(checked_world_class(world).name, world, limits, options)
    if (path := folder_path(world)) is not None:
        return _from_folder(path, limits, options)
    if isinstance(world, World):
        _refuse_options(options, world.settings)
        return world
    if isinstance(world, Scenario):
        from cpenv.worlds.custom import custom_world

        _refuse_options(options, {})
        return custom_world(world.seeker.name, world, limits)
    if reason := unusable_entry_points().get(str(world)):
        raise InputError(f"the world {world} cannot be loaded: {reason}")
    raise unknown("world", str(world), [*entries(), "or the path of a task folder"])


def _refuse_options(options: Mapping[str, Any], settled: Mapping[str, Any]) -> None:
    """A world that is already made takes no options but those that it was made with."""
    for name, value in options.items():
        if name not in settled:
            raise unknown("option for this world", name, [])
        if settled[name] != value:
            raise InputError(
                f"this world was loaded with {name}={settled[name]!r}; "
                f"for {name}={value!r}, give its name or its path"
            )


def _from_folder(path: str, limits: Limits, options: Mapping[str, Any]) -> "World":
    from cpenv.worlds.custom import custom_world
    from cpenv.worlds.task_folders import TaskFolder
    from cpenv.worlds.task_set import MixedSet, load_set

    found = load_set(path, limits, options)
    if isinstance(found, MixedSet):
        raise InputError(
            f"{path}: its folders cannot be one environment: {found.obstacle}. "
            "They can still be evaluated together, or played one folder at a time"
        )
    if found is not None:
        return found
    _refuse_options(options, {})
    return custom_world(path, TaskFolder.read(Path(path), limits).scenario, limits)


def _generated(
    name: str, kind: "type[GeneratedWorld[Any]]", limits: Limits, options: Mapping[str, Any]
) -> "World":
    for option, value in options.items():
        if getattr(value, "__hash__", None) is None:
            raise InputError(f"the {name} option {option!r} cannot be {value!r}")
    return _instance(kind, limits, **dict(sorted(options.items())))


@lru_cache(maxsize=16, typed=True)
def _instance(kind: Any, limits: Limits, /, **options: Any) -> "World":
    world: World = kind(limits, **options)
    return world
