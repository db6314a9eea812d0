"""Finds the worlds that other packages declare, without importing those packages."""

import pkgutil
import sys
from contextlib import suppress
from functools import lru_cache
from importlib.metadata import distributions
from typing import TYPE_CHECKING, Any

from cpenv.core.errors import InputError

if TYPE_CHECKING:
    from cpenv.interface.generated_world import GeneratedWorld

GROUP = "cpenv.worlds"


def declared_worlds() -> dict[str, list[str]]:
    """Each name in the entry-point group, with every `module:Class` that is declared for it."""
    return _declared(tuple(sys.path))


@lru_cache(maxsize=1)
def _declared(path: tuple[str, ...]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for distribution in distributions(path=list(path)):
        # Another package's damaged metadata must not make `import cpenv` fail.
        with suppress(Exception):
            for point in distribution.entry_points.select(group=GROUP):
                target = point.value.partition("[")[0].replace(" ", "")
                if target not in found.setdefault(point.name, []):
                    found[point.name].append(target)
    return dict(sorted(found.items()))


def imported_world(target: str, name: str, world_id: str) -> "type[GeneratedWorld[Any]]":
    """Import the class of an entry point.

    Args:
        target: The class, as `module:Class`.
        name: The entry point's name.
        world_id: The id under which it was registered before it was imported.

    Raises:
        InputError: If the import fails, or the class is not a world of this name and id.
    """
    try:
        kind = checked_world_class(pkgutil.resolve_name(target))
        if (kind.name, kind.id) != (name, world_id):
            raise InputError(
                f"its entry point gives it the name {name!r} and the id {world_id!r}, but the "
                f"class has {kind.name!r} and {kind.id!r}; use one name, and leave `id` out"
            )
    except (Exception, SystemExit) as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"the world {name} ({target}) cannot be loaded: {cause}") from error
    return kind


def checked_world_class(kind: Any) -> "type[GeneratedWorld[Any]]":
    """Refuse anything but a complete subclass of `GeneratedWorld`."""
    from cpenv.interface.generated_world import GeneratedWorld
    from cpenv.interface.options import option_defaults

    if not (isinstance(kind, type) and issubclass(kind, GeneratedWorld)):
        raise InputError(f"expected a subclass of cpenv.authoring.GeneratedWorld, not {kind!r}")
    missing = sorted(kind.__abstractmethods__)
    if not hasattr(kind, "name"):
        missing.append("name")
    if missing:
        raise InputError(f"{kind.__name__} must define {' and '.join(missing)}")
    option_defaults(kind.option_type)
    return kind
