"""Optimal search on a subtask, within limits and open to Ctrl-C."""

import time
from dataclasses import dataclass

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import LimitError
from cpenv.core.limits import Limits
from cpenv.planning.heuristics.h2 import proves_unsolvable
from cpenv.planning.heuristics.lm_cut import scratch_for
from cpenv.planning.preprocessing.subtask import FIRST_ATOM, PRE, TRUE, Subtask
from cpenv.planning.search import astar
from cpenv.planning.search.astar import (
    ALL_PLANS,
    BLIND,
    DONE,
    EACH_ATOM,
    FULL,
    LM_CUT,
    RULES,
    Space,
)
from cpenv.strips.game import Bound

_NO_BOUND = Bound(np.empty((0, 4), np.int64), np.empty(0, np.int64))
_NO_SCRATCH = np.empty((0, 0), np.int64), np.empty(0, np.int64)
_BLIND_ALLOWANCE = 3000
"""In a state space this small, looking at every state is quicker than evaluating a heuristic."""
_FIRST_ROWS = 512
_WORK_BETWEEN_PAUSES = 2_000_000


@dataclass
class Search:
    """Runs A* on one subtask, from any state."""

    task: Subtask
    limits: Limits
    bound: Bound | None = None
    """Used in place of LM-cut."""
    small: bool = True
    """False once a blind search has run out of its allowance."""

    def __post_init__(self) -> None:
        if self.bound is not None:
            self.bound, self.small = _on_atoms(self.bound, self.task), False

    def run(self, state: Array, wanted: int) -> Space:
        """Search to the end for `ONE_PLAN` or `ALL_PLANS`."""
        space = self.run_blind(state, wanted) if self.small else None
        if space is not None:
            return space
        space = self._space(wanted)
        if wanted != ALL_PLANS and proves_unsolvable(self.task, state):
            return space
        bound = self.bound or _NO_BOUND
        heuristic = LM_CUT if self.bound is None else RULES
        scratch = scratch_for(self.task, bound)
        allowance = _WORK_BETWEEN_PAUSES // len(self.task.cost) + 1
        deadline = time.monotonic() + self.limits.seconds
        while True:
            status = astar.astar(
                self.task, bound, space, *scratch, state, heuristic, wanted, allowance
            )
            if status == DONE:
                return space
            if status == FULL:
                space = self._grown(space)
            if time.monotonic() > deadline:
                raise LimitError(
                    f"a search took over {self.limits.seconds:g} s (the limit seconds)"
                )

    def run_blind(self, state: Array, wanted: int) -> Space | None:
        """Search without a heuristic. None unless the state space proves small."""
        space = self._space(wanted)
        while self.small:
            allowance = _BLIND_ALLOWANCE - int(space.counts[astar.NODES])
            status = astar.astar(
                self.task, _NO_BOUND, space, *_NO_SCRATCH, state, BLIND, wanted, allowance
            )
            if status == DONE:
                return space
            if status == FULL:
                space = self._grown(space)
            else:
                self.small = False
        return None

    def _space(self, wanted: int) -> Space:
        task = self.task
        rows = max(_FIRST_ROWS, 1 << (2 * len(task.cost)).bit_length())
        goal = task.start[PRE, len(task.action) : len(task.action) + 2]
        found = _unset(int(goal[1] - goal[0]) if wanted == EACH_ATOM else 1)
        edges = 2 * rows if wanted == ALL_PLANS else 0
        return _allocate(rows, len(task.literal) // 64 + 1, edges, np.zeros(5, np.int64), found)

    def _grown(self, old: Space) -> Space:
        factor = 4 if len(old.nodes) < 2**16 else 2
        # While it is copied, the old space stands beside the new one.
        if (factor + 1) * sum(part.nbytes for part in old) > self.limits.memory_megabytes * 2**20:
            raise LimitError(
                f"a search needs over {self.limits.memory_megabytes:g} MB "
                f"(the limit memory_megabytes) after {old.counts[astar.NODES]:,} states"
            )
        rows, words = old.states.shape
        new = _allocate(factor * rows, words, factor * len(old.edges), old.counts, old.found)
        for part in ("states", "nodes", "queue", "edges"):
            getattr(new, part)[: len(getattr(old, part))] = getattr(old, part)
        new.counts[astar.FILED] = 0
        return new


def path(space: Space, node: int) -> list[int]:
    """The operators that lead to a node."""
    operators = []
    while node:
        operators.append(space.nodes.item(node, astar.OPERATOR))
        node = space.nodes.item(node, astar.PARENT)
    return operators[::-1]


def _unset(size: int) -> Array:
    result = np.empty(size, np.int32)
    result.fill(-1)
    return result


def _allocate(rows: int, words: int, edges: int, counts: Array, found: Array) -> Space:
    return Space(
        np.empty((rows, words), np.uint64),
        np.empty((rows, 4), np.int64),
        _unset(2 * rows),
        np.empty((rows, 2), np.int64),
        np.empty((edges, 4), np.int64),
        counts,
        found,
    )


def _on_atoms(bound: Bound, task: Subtask) -> Bound:
    """Rename literals to atoms. A rule about an irrelevant literal goes, which is admissible."""
    literals = bound.rules[:, 0]
    atom_of = np.full(max(literals.max(), task.literal.max()) + 2, -1)
    atom_of[task.literal[FIRST_ATOM:]] = np.arange(FIRST_ATOM, len(task.literal))
    atom_of[-1] = TRUE
    rules = bound.rules.copy()
    rules[:, 0] = atom_of[literals]
    return Bound(rules[rules[:, 0] >= 0], bound.weights)
