"""The time and the memory that one grounding or one search may use."""

import time

from cpenv.core.errors import LimitError
from cpenv.core.limits import Limits


class Budget:
    """The limits of one piece of work.

    Its clock starts at the first check, so that the compilation of a kernel is not counted.
    """

    def __init__(self, limits: Limits, work: str = "a search") -> None:
        self._limits = limits
        self._work = work
        self._start: float | None = None
        self.bytes = limits.memory_megabytes * 2**20

    def check_time(self) -> None:
        """Raise `LimitError` if the time is up."""
        if self._start is None:
            self._start = time.monotonic()
        if time.monotonic() - self._start > self._limits.seconds:
            raise LimitError(
                f"{self._work} took over {self._limits.seconds:g} s (the limit seconds)"
            )

    def check_literals(self, count: int, owner: str) -> None:
        """Raise `LimitError` if writing out some quantifiers would give too many literals."""
        if count > self._limits.literals:
            raise LimitError(
                f"writing out the quantifiers of {owner} for all objects would take the formulas "
                f"past {self._limits.literals:,} literals (the limit literals); use fewer "
                "variables in one quantifier, or narrower types"
            )

    def out_of_memory(self, states: int = 0) -> LimitError:
        """The error for a search that cannot grow, with the states that it holds if it has any."""
        return LimitError(
            f"{self._work} needs over {self._limits.memory_megabytes:g} MB "
            "(the limit memory_megabytes)" + (f" after {states:,} states" if states else "")
        )
