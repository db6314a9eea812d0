"""Gathers the mistakes of an input, so that one error names them all."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from cpenv.core.errors import InputError, LimitError

_MOST_SHOWN = 100


class Mistakes:
    """Use it in a `with` block, at whose end it raises an `InputError` with a line for each."""

    def __init__(self) -> None:
        self.found: list[str] = []

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Note an `InputError` of the block, and go on after it. A `LimitError` ends all work."""
        try:
            yield
        except LimitError:
            raise
        except InputError as error:
            self.found.append(str(error))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if not self.found or not isinstance(error, InputError | None):
            return
        lines = list(dict.fromkeys([*self.found, *filter(None, [str(error or "")])]))
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN:,} more"]
        raise (type(error) if error else InputError)("\n".join(lines)) from None
