"""Helps a generator to name objects, draw graphs, and refuse options that can give no task."""

from collections.abc import Iterable, Sequence
from itertools import combinations

from cpenv.core.chance import Dice
from cpenv.core.errors import InputError
from cpenv.strips.lifted import Atom


def numbered(prefix: str, count: int) -> list[str]:
    """Make numbered names for objects, such as `w0`, `w1` and `w2`."""
    return [f"{prefix}{number}" for number in range(count)]


def random_graph(dice: Dice, predicate: str, nodes: Sequence[str], extra: int) -> list[Atom]:
    """Draw a connected graph: a random recursive tree, with some more edges added.

    Args:
        dice: The generator's source of chance.
        predicate: The name of the predicate that says that two nodes are joined.
        nodes: The names of the nodes.
        extra: How many edges to add to the tree.

    Returns:
        Two atoms for each edge, one for each direction.
    """
    order = dice.shuffled(nodes)
    edges = [(order[dice.below(at)], order[at]) for at in range(1, len(order))]
    taken = set(edges)
    if extra:
        edges += dice.sample([pair for pair in combinations(order, 2) if pair not in taken], extra)
    return [(predicate, *ends) for a, b in edges for ends in ((a, b), (b, a))]


def listing(pairs: Iterable[Atom], first: str) -> list[str]:
    """Find the second object of each of the `pairs` that begins with `first`."""
    return [pair[1] for pair in pairs if pair[0] == first]


def require(condition: bool, problem: str) -> None:
    """Refuse a world's options, with `problem` in the message, unless a condition holds."""
    if not condition:
        raise InputError(f"these sizes cannot give a task: {problem}")


def at_least(options: object, **minimum: int) -> None:
    """Refuse a world's options if one of them is below its least value, such as `servers=2`."""
    for name, least in minimum.items():
        require(getattr(options, name) >= least, f"{name} must be at least {least}")


def room_for_edges(nodes: int, extra: int, option: str) -> None:
    """Refuse the `option` if `random_graph` could not add `extra` edges to a tree of `nodes`."""
    most = (nodes - 1) * (nodes - 2) // 2
    require(extra <= most, f"a tree on {nodes} nodes has room for {most} {option}, not {extra}")
