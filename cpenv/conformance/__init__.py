"""The checks that every world must pass, for the author of a new one to run."""

from cpenv.conformance.checking import check_world
from cpenv.conformance.failure import ConformanceError

__all__ = ["ConformanceError", "check_world"]
