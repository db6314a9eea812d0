"""The errors that a user's input can cause."""

from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the cause."""


class LimitError(InputError):
    """A file, a grounding or a search went past one of the `Limits`."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones, which it lists."""
    return InputError(f"unknown {kind} {name!r}; choose from: {', '.join(valid) or '(none)'}")
