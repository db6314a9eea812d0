"""The form in which a world can give the planner a heuristic of its own."""

from typing import NamedTuple

from cpenv.core.compiled import Array

NO_CONDITION = -1
"""In a rule, in place of a literal or of a conclusion that it needs."""


class Bound(NamedTuple):
    """An admissible heuristic for one goal, written as rules that derive numbered conclusions.

    The estimate of a state is the sum of the weights of the conclusions that are derived in it.

    Attributes:
        rules: An `int64` array with a row `(literal, first, second, head)` for each rule. The rule
            derives the conclusion `head` where the literal holds and the conclusions `first` and
            `second` are derived. Any of the first three may be `NO_CONDITION`.
        weights: An `int64` array with each conclusion's weight.
    """

    rules: Array
    weights: Array
