"""How a check fails."""


class ConformanceError(AssertionError):
    """A world breaks a promise on which the environments or the agents rely."""


def expect(condition: object, problem: str) -> None:
    """Raise `ConformanceError` unless `condition` is true. Unlike `assert`, it survives `-O`."""
    if not condition:
        raise ConformanceError(problem)
