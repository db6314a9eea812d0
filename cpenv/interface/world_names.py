"""What a world may be called, and the id that follows from its name.

`import cpenv` needs these before any world is loaded, so this module imports nothing heavy.
"""

import re

from cpenv.core.errors import InputError

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*")
_VERSIONED = re.compile(r"(?P<stem>.+?)(-v(?P<version>[0-9]+))?")
_ID = re.compile(r"([\w-]+/)?[\w.-]+-v[0-9]+")


def default_id(name: str) -> str:
    """`night-watch` gives `cpenv/NightWatch-v0`, and `night-watch-v2` gives `...-v2`."""
    parts = _VERSIONED.fullmatch(name)
    stem, version = (parts["stem"], parts["version"]) if parts else (name, None)
    words = "".join(word[:1].upper() + word[1:] for word in re.split("[-_]", stem))
    return f"cpenv/{words}-v{int(version or 0)}"


def check_name(name: object) -> None:
    """Raise `InputError` unless a world can be registered under this name."""
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(
            f"a world's name is made of letters, digits and hyphens, such as 'night-watch', "
            f"not {name!r}"
        )


def check_id(world_id: object) -> None:
    """Raise `InputError` unless Gymnasium and PettingZoo can register this id."""
    if not (isinstance(world_id, str) and _ID.fullmatch(world_id)):
        raise InputError(f"a world's id has the form 'lab/NightWatch-v0', not {world_id!r}")
