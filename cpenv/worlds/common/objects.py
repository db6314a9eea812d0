"""Naming a world's objects, and drawing and reading relations between them."""

from collections.abc import Iterable, Sequence
from itertools import combinations

from cpenv.core.chance import Dice
from cpenv.strips.lifted import Atom


def numbered(prefix: str, count: int) -> list[str]:
    """Make numbered names for objects, such as `w0`, `w1` and `w2`.

    Args:
        prefix: The text with which every name begins.
        count: How many names to make.

    Returns:
        The names, numbered from 0.
    """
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
    """Find the objects that a binary relation pairs with one object.

    Args:
        pairs: The pairs of the relation, as `World.facts` gives them for one predicate.
        first: The object to look for in the first place of a pair.

    Returns:
        The second object of each pair that begins with `first`.
    """
    return [pair[1] for pair in pairs if pair[0] == first]
