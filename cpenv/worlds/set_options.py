"""The options of a set of task folders."""

from dataclasses import dataclass, fields

from cpenv.core.errors import InputError


@dataclass(frozen=True)
class SetOptions:
    """They choose among the folders, and change neither the rules nor the spaces."""

    hold_back: int = 0
    """How many of the last folders no reset and no training draws."""
    only_held_back: bool = False
    """Whether the world's tasks are those folders alone."""

    def __post_init__(self) -> None:
        if self.only_held_back and not self.hold_back:
            raise InputError("only_held_back needs hold_back, the number of folders held back")


SET_OPTIONS = tuple(field.name for field in fields(SetOptions))
