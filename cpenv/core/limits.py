"""Bounds on the work that one input may cause."""

from dataclasses import dataclass, fields

from cpenv.core.errors import InputError


@dataclass(frozen=True)
class Limits:
    """Going past one raises `LimitError`. Time and memory default to the paper's allowance."""

    file_megabytes: float = 16
    nesting: int = 64
    ground_actions: int = 1_000_000
    seconds: float = 600
    """For one grounding or one search."""
    memory_megabytes: float = 8192
    """For one search."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, int | float) or not value > 0:
                raise InputError(f"the limit {field.name} must be above 0, not {value!r}")


DEFAULT_LIMITS = Limits()
