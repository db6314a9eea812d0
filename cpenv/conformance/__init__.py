"""The checks that every world must pass, for the author of a new one to run."""

from cpenv.conformance.checking import ConformanceError, check_world

__all__ = ["ConformanceError", "check_world"]
