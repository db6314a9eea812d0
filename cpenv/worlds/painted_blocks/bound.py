"""An admissible heuristic for building one word: the lifts and placings that cannot be avoided."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import permutations

import numpy as np

from cpenv.strips.bound import Bound
from cpenv.strips.game import Game
from cpenv.strips.lifted import Atom
from cpenv.strips.state import Goal

_Conclusion = tuple[str | int, ...]
_Rule = tuple[_Conclusion, Atom | None, list[_Conclusion]]
_WEIGHTS: dict[str | int, int] = {"lift": 1, "place": 1, "again": 2}


@lru_cache(maxsize=512)
def moves_needed(game: Game, goal: Goal) -> Bound:
    word = [game.facts[literal >> 1][1] for literal in reversed(goal[1:])]
    blocks = [atom[1] for atom in game.facts if atom[0] == "clear"]
    numbers: dict[_Conclusion, int] = {}
    rows = []
    for head, atom, body in _rules(word, blocks):
        first, second = [*(numbers.setdefault(c, len(numbers)) for c in body), -1, -1][:2]
        literal = 2 * game.fact_number[atom] if atom else -1
        rows.append((literal, first, second, numbers.setdefault(head, len(numbers))))
    weights = [_WEIGHTS.get(conclusion[0], 0) for conclusion in numbers]
    return Bound(np.array(rows, np.int64), np.array(weights, np.int64))


def _rules(word: list[str], blocks: list[str]) -> Iterator[_Rule]:
    """`word` goes from the table up. Each rule is a conclusion, a fact, and earlier conclusions."""
    height = {block: level for level, block in enumerate(word)}
    for top, below in permutations(blocks, 2):
        on = ("on", top, below)
        in_place = top in height and height[top] - 1 == height.get(below)
        wrong = not in_place and (top in height or below in height)
        yield ("lift", top), on, [] if wrong else [("lift", below)]
        if below in height:
            yield ("covered", below), on, []
        # ("over", b, k): somewhere under b lies one of the word's lowest k blocks.
        for level in range(1, len(word)):
            direct = height.get(below, level) < level
            yield ("over", top, level), on, [] if direct else [("over", below, level)]
    for level, block in enumerate(word):
        holding = ("holding", block)
        yield ("place", block), holding, []
        yield ("place", block), None, [("lift", block)]
        yield ("unfinished",), None, [("place", block)]
        if level:
            yield ("lift", block), ("on-table", block), []
            # A block whose place cannot be ready when it first comes down must move twice.
            yield ("again", block), None, [("lift", block), ("over", block, level)]
            yield ("again", block), holding, [("place", word[level - 1])]
            yield ("again", block), holding, [("covered", word[level - 1])]
    for block in blocks:
        # A plan may end with a block in the arm, if it came off the finished word.
        if block not in height:
            yield ("place", block), ("holding", block), [("unfinished",)]
            yield ("place", block), None, [("lift", block), ("unfinished",)]
