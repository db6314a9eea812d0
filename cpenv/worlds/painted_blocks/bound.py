"""An admissible heuristic for building one word: the lifts and placings that cannot be avoided."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.strips.bound import NO_CONDITION, Bound
from cpenv.strips.game import Game
from cpenv.strips.state import Goal

_Conclusion = tuple[str | int, ...]
_Fact = tuple[str, int] | tuple[str, int, int]
_Rule = tuple[_Conclusion, _Fact | None, list[_Conclusion]]
_WEIGHTS: dict[str | int, int] = {"lift": 1, "place": 1, "again": 2}
_PREDICATES = ("", "on", "holding", "on-table")
"""Those that rules test. The first stands for a rule that tests none."""


class _Template(NamedTuple):
    """The bound for the word of the first blocks in order. Any other word renames its blocks."""

    bound: Bound
    """Without its literals."""
    predicate: Array
    """For each rule, the fact that it tests: a place in `_PREDICATES`, and the two arguments."""
    first_block: Array
    last_block: Array


@lru_cache(maxsize=512)
def moves_needed(game: Game, goal: Goal) -> Bound:
    """The bound for a goal that is one word, given as its top block and then its tower downward."""
    number, literals = _literals(game)
    word = [number[game.facts[literal >> 1][1]] for literal in reversed(goal[1:])]
    template = _template(len(word), len(number))
    renamed = np.array(word + [block for block in range(len(number)) if block not in word])
    rules = template.bound.rules.copy()
    first = renamed[template.first_block]
    last = renamed[template.last_block]
    rules[:, 0] = literals[template.predicate, first, last]
    return Bound(rules, template.bound.weights)


@lru_cache(maxsize=8)
def _literals(game: Game) -> tuple[dict[str, int], Array]:
    """Each block's number, and the literal of each predicate by its first and last argument."""
    blocks = [atom[1] for atom in game.facts if atom[0] == "clear"]
    number = {block: place for place, block in enumerate(blocks)}
    literals = np.full((len(_PREDICATES), len(blocks), len(blocks)), NO_CONDITION)
    for fact, atom in enumerate(game.facts):
        if atom[0] in _PREDICATES:
            literals[_PREDICATES.index(atom[0]), number[atom[1]], number[atom[-1]]] = 2 * fact
    return number, literals


@lru_cache(maxsize=64)
def _template(letters: int, blocks: int) -> _Template:
    numbers: dict[_Conclusion, int] = {}
    rows = []
    tested = []
    for head, fact, body in _rules(range(letters), range(blocks)):
        needed = [numbers.setdefault(conclusion, len(numbers)) for conclusion in body]
        first, second, *_ = [*needed, NO_CONDITION, NO_CONDITION]
        rows.append((NO_CONDITION, first, second, numbers.setdefault(head, len(numbers))))
        tested.append((_PREDICATES.index(fact[0]), fact[1], fact[-1]) if fact else (0, 0, 0))
    weights = [_WEIGHTS.get(conclusion[0], 0) for conclusion in numbers]
    predicate, first_block, last_block = np.array(tested).T.copy()
    bound = Bound(np.array(rows, np.int64), np.array(weights, np.int64))
    return _Template(bound, predicate, first_block, last_block)


def _rules(word: range, blocks: range) -> Iterator[_Rule]:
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
