"""Optimal search on a subtask, within limits and open to Ctrl-C."""

import time
from dataclasses import dataclass

from cpenv.core.compiled import Array
from cpenv.core.errors import LimitError
from cpenv.core.limits import Limits
from cpenv.planning.heuristics.h2 import proves_unsolvable
from cpenv.planning.heuristics.lm_cut import LmCutMemory
from cpenv.planning.heuristics.rule_based import RuleIndex
from cpenv.planning.preprocessing.subtask import Subtask
from cpenv.planning.search.astar import (
    ALL_PLANS,
    BLIND,
    DONE,
    EACH_ATOM,
    FULL,
    LM_CUT,
    RULES,
    astar,
)
from cpenv.planning.search.search_space import SearchSpace

_NO_CUTS = LmCutMemory.of(0, 0, 0)
_NO_RULES = RuleIndex.empty(0, 0, 0)
_BLIND_ALLOWANCE = 3000
"""In a state space this small, looking at every state is quicker than evaluating a heuristic."""
_FIRST_ROWS = 512
_WORK_BETWEEN_PAUSES = 2_000_000


@dataclass
class Search:
    """Runs A* on one subtask, from any state."""

    task: Subtask
    limits: Limits
    rules: RuleIndex | None = None
    """Used in place of LM-cut."""
    small: bool = True
    """False once a blind search has run out of its allowance."""

    def __post_init__(self) -> None:
        self.small = self.rules is None

    def run(self, state: Array, wanted: int) -> SearchSpace:
        """Search to the end for `ONE_PLAN` or `ALL_PLANS`."""
        space = self.run_blind(state, wanted) if self.small else None
        if space is not None:
            return space
        task, space = self.task, self._space(wanted)
        if wanted != ALL_PLANS and proves_unsolvable(task, state):
            return space
        rules, heuristic = (self.rules, RULES) if self.rules else (_NO_RULES, LM_CUT)
        cuts = LmCutMemory.of(len(task.atoms), len(task.operators), len(task.items))
        allowance = _WORK_BETWEEN_PAUSES // len(task.operators) + 1
        deadline = time.monotonic() + self.limits.seconds
        while True:
            status = astar(task, space, cuts, rules, state, heuristic, wanted, allowance)
            if status == DONE:
                return space
            if status == FULL:
                space = self._grown(space)
            if time.monotonic() > deadline:
                raise LimitError(
                    f"a search took over {self.limits.seconds:g} s (the limit seconds)"
                )

    def run_blind(self, state: Array, wanted: int) -> SearchSpace | None:
        """Search without a heuristic. None unless the state space proves small."""
        space = self._space(wanted)
        while self.small:
            allowance = _BLIND_ALLOWANCE - space.progress["nodes"].item()
            status = astar(self.task, space, _NO_CUTS, _NO_RULES, state, BLIND, wanted, allowance)
            if status == DONE:
                return space
            if status == FULL:
                space = self._grown(space)
            else:
                self.small = False
        return None

    def _space(self, wanted: int) -> SearchSpace:
        operators, goal = len(self.task.operators), self.task.operators[-1]
        rows = max(_FIRST_ROWS, 1 << (2 * operators).bit_length())
        goals = int(goal["adds"] - goal["preconditions"]) if wanted == EACH_ATOM else 1
        edges = 2 * rows if wanted == ALL_PLANS else 0
        return SearchSpace.empty(rows, len(self.task.atoms) // 64 + 1, edges, operators, goals)

    def _grown(self, old: SearchSpace) -> SearchSpace:
        factor = 4 if len(old.nodes) < 2**16 else 2
        # While it is copied, the old space stands beside the new one.
        if (factor + 1) * sum(part.nbytes for part in old) > self.limits.memory_megabytes * 2**20:
            raise LimitError(
                f"a search needs over {self.limits.memory_megabytes:g} MB "
                f"(the limit memory_megabytes) after {old.progress['nodes'].item():,} states"
            )
        return old.grown(factor)
