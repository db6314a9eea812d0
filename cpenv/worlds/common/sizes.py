"""Checks that a world's options can give a task. Each raises `InputError` if not."""

from cpenv.core.errors import InputError


def require(condition: bool, problem: str) -> None:
    """Refuse the options unless `condition` holds. `problem` says what is wrong with them."""
    if not condition:
        raise InputError(f"these sizes cannot give a task: {problem}")


def at_least(options: object, **minimum: int) -> None:
    """Refuse the options if one of those named is below its minimum."""
    for name, least in minimum.items():
        require(getattr(options, name) >= least, f"{name} must be at least {least}")


def room_for_edges(nodes: int, extra: int, option: str) -> None:
    """Refuse more `extra` edges than can be added to a tree. `option` is the name to blame."""
    most = (nodes - 1) * (nodes - 2) // 2
    require(extra <= most, f"a tree on {nodes} nodes has room for {most} {option}, not {extra}")
