"""Bounds on the work that one input may cause."""

from dataclasses import dataclass, field, fields

from cpenv.core.errors import InputError, plain


@dataclass(frozen=True)
class Limits:
    """Bounds on the work that one input may cause. Going past one raises `LimitError`.

    Time and memory default to what the paper allowed its planner.

    Attributes:
        file_megabytes: The size of one file that is read.
        nesting: The depth of parentheses in PDDL.
        ground_actions: The number of actions that grounding may produce.
        seconds: The time of one grounding or one search.
        memory_megabytes: The memory of one search.
        variants: The number of cases into which one ground action with `or` or `when` may fall.
        literals: The number of literals to which the quantifiers of all actions, those of all
            goals, or the variants of one ground action may be written out.
    """

    file_megabytes: float = 16
    nesting: int = 64
    ground_actions: int = 1_000_000
    seconds: float = 600
    memory_megabytes: float = 8192
    variants: int = field(default=10_000, repr=False)  # Released signatures show the `repr`.
    literals: int = field(default=5_000_000, repr=False)

    def __post_init__(self) -> None:
        for limit in fields(self):
            value = plain(getattr(self, limit.name))
            object.__setattr__(self, limit.name, value)
            if not isinstance(value, int | float) or not value > 0:
                raise InputError(f"the limit {limit.name} must be above 0, not {value!r}")


DEFAULT_LIMITS = Limits()
