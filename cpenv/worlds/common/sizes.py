"""Checks that a world's options can give a task. Each raises `InputError` if not."""

from cpenv.core.errors import InputError


def require(condition: bool, problem: str) -> None:
    """Refuse a world's options unless a condition holds.

    Args:
        condition: Whether the options can give a task.
        problem: What is wrong with them if they cannot. It becomes part of the message.

    Raises:
        InputError: If `condition` is false.
    """
    if not condition:
        raise InputError(f"these sizes cannot give a task: {problem}")


def at_least(options: object, **minimum: int) -> None:
    """Refuse a world's options if one of them is too small.

    Args:
        options: The world's `self.options`.
        **minimum: The least value of each option to check, such as `servers=2`.

    Raises:
        InputError: If one of those options is below its least value.
    """
    for name, least in minimum.items():
        require(getattr(options, name) >= least, f"{name} must be at least {least}")


def room_for_edges(nodes: int, extra: int, option: str) -> None:
    """Refuse a world's options if `random_graph` could not add so many edges to its tree.

    Args:
        nodes: The number of nodes in the graph.
        extra: The number of edges to add to the tree.
        option: The name of the option that sets `extra`, for the message.

    Raises:
        InputError: If fewer than `extra` pairs of nodes are left to join.
    """
    most = (nodes - 1) * (nodes - 2) // 2
    require(extra <= most, f"a tree on {nodes} nodes has room for {most} {option}, not {extra}")
