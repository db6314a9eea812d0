"""Naming a world's objects, and drawing and reading relations between them."""

from collections.abc import Iterable, Sequence
from itertools import combinations

from cpenv.core.chance import Dice
from cpenv.strips.lifted import Atom


def numbered(prefix: str, count: int) -> list[str]:
    """Names such as `w0`, `w1` and `w2`."""
    return [f"{prefix}{number}" for number in range(count)]


def random_graph(dice: Dice, predicate: str, nodes: Sequence[str], extra: int) -> list[Atom]:
    """A random recursive tree and `extra` more edges. Each edge is two atoms, one for each way."""
    order = dice.shuffled(nodes)
    edges = [(order[dice.below(at)], order[at]) for at in range(1, len(order))]
    taken = set(edges)
    if extra:
        edges += dice.sample([pair for pair in combinations(order, 2) if pair not in taken], extra)
    return [(predicate, *ends) for a, b in edges for ends in ((a, b), (b, a))]


def listing(pairs: Iterable[Atom], first: str) -> list[str]:
    """The objects that a binary relation pairs with `first`."""
    return [pair[1] for pair in pairs if pair[0] == first]
