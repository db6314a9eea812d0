"""Optimal search on a subtask, within limits and open to Ctrl-C.

No one search suits every task. LM-cut saves exponentially many states in most, but on a large grid
a single estimate costs more than visiting every tile. So a blind search and one with LM-cut take
turns, and the first to finish answers. Turns are measured in work as `astar.py` counts it, not in
time, so that the same question always gets the same plan.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

from cpenv.core.compiled import Array
from cpenv.core.limits import Limits
from cpenv.planning.heuristics.h2 import proves_unsolvable
from cpenv.planning.heuristics.lm_cut import LmCutMemory
from cpenv.planning.heuristics.rule_based import RuleIndex
from cpenv.planning.preprocessing.subtask import Subtask
from cpenv.planning.search.astar import (
    ALL_PLANS,
    DONE,
    EACH_ATOM,
    FULL,
    blind_astar,
    lm_cut_astar,
    rule_based_astar,
)
from cpenv.planning.search.search_space import MOST_NODES, SearchSpace
from cpenv.strips.budget import Budget

_FIRST_ROWS = 1024
_CUT_ENTRIES_A_ROW = 16
_FIRST_WORDS = 2**17
"""The most room for states that a search begins with."""

_HEAD_START = 60_000
"""The work that the blind search does before LM-cut is tried: some hundreds of states."""
_HEAD_START_OPERATORS = 300
"""With more operators than this it grows in proportion, as the work of one estimate does."""
_SWEEP = 1_000_000
"""The work allowed where one blind search stands in for a search to each goal atom."""
_FIRST_TURN = 500_000
_WORK_BETWEEN_PAUSES = 10_000_000
"""A few hundredths of a second."""
_SHARE_AHEAD, _SHARE_BEHIND = 2, 1 / 16
"""The blind search's turn as a multiple of LM-cut's, when it makes good progress and when not."""
_THIN_FRONTIER = 1 / 8
_BLIND_MEMORY_SHARE = 1 / 2
_MOST_SKIPS = 64


@dataclass
class HeadStarts:
    """Learns whether the blind search's head start is worth trying in a series of like searches.

    Each time that it fails to finish, it is skipped for twice as many searches as the time before.
    """

    skips_left: int = 0
    last_skips: int = 0

    def is_due(self) -> bool:
        """Whether to try it in the search that is about to begin."""
        self.skips_left -= 1
        return self.skips_left < 0

    def note(self, finished: bool) -> None:
        """Take in how a try ended."""
        skips = 0 if finished else min(2 * self.last_skips + 1, _MOST_SKIPS)
        self.skips_left = self.last_skips = skips


class _Run:
    """One A* search, which can be advanced a little at a time."""

    def __init__(self, search: "Search", state: Array, wanted: int, is_blind: bool) -> None:
        task = search.task
        self._task = task
        self._state = state
        self._wanted = wanted
        atoms = len(task.atoms)
        operators = len(task.operators)
        uses_lm_cut = not (is_blind or search.rules)
        self._astar: Callable[..., tuple[int, int]] = blind_astar
        if uses_lm_cut:
            self._astar = partial(lm_cut_astar, LmCutMemory.of(atoms, operators))
        elif search.rules and not is_blind:
            self._astar = partial(rule_based_astar, search.rules)
        words = atoms // 64 + 1
        rows = min(_FIRST_ROWS, 1 << (_FIRST_WORDS // words).bit_length())
        edges = 2 * rows if wanted == ALL_PLANS else 0
        goals = search.goal_atoms if wanted == EACH_ATOM else 1
        cuts = _CUT_ENTRIES_A_ROW * rows if uses_lm_cut else 0
        self.space = SearchSpace.empty(rows, words, edges, cuts, operators, goals)
        self.is_out_of_room = self._is_full = False
        self.last_work = 0
        """What its last turn took. One long estimate can make that far more than was asked."""

    def advance(self, work: float, room: float, budget: Budget) -> bool:
        """Do about this much more work, in at most `room` bytes. True if the search has ended."""
        self.last_work = 0
        while self.last_work < work:
            if self._is_full and not self._grow(room):
                break
            allowance = int(min(work - self.last_work, _WORK_BETWEEN_PAUSES)) + 1
            status, done = self._astar(self._task, self.space, self._state, self._wanted, allowance)
            if status == DONE:
                return True
            self.last_work = self.last_work + done
            self._is_full = status == FULL
            budget.check_time()
        return False

    def _grow(self, room: float) -> bool:
        rows = len(self.space.nodes)
        size = self.space.nbytes
        factor = 4 if rows < 2**16 and size < 2**24 else 2
        # While it is copied, the old space stands beside the new one.
        self.is_out_of_room = (factor + 1) * size > room or factor * rows > MOST_NODES
        if not self.is_out_of_room:
            self.space = self.space.grown(factor)
        return not self.is_out_of_room

    @property
    def lower_bound(self) -> int:
        """What this search has proved a plan to cost at least."""
        return int(self.space.open_list[0]["priority"]) if self.space.progress["queued"][0] else 0

    @property
    def has_thin_frontier(self) -> bool:
        """Whether few of its states are open. They are many where states multiply with depth."""
        progress = self.space.progress[0]
        return bool(progress["queued"] < _THIN_FRONTIER * progress["nodes"])


@dataclass
class Search:
    """Runs A* on one subtask, from any state."""

    task: Subtask
    limits: Limits
    rules: RuleIndex | None = None
    """The world's own heuristic. Where there is one, no other is tried."""
    _sweep_failed: bool = False

    @cached_property
    def goal_atoms(self) -> int:
        goal = self.task.operators[-1]
        return int(goal["adds"] - goal["preconditions"])

    def sweep(self, state: Array) -> SearchSpace | None:
        """Search blindly for `EACH_ATOM` of the goal. None unless the state space proves small."""
        if self._sweep_failed:
            return None
        run = _Run(self, state, EACH_ATOM, is_blind=True)
        budget = Budget(self.limits)
        self._sweep_failed = not run.advance(_SWEEP, budget.bytes, budget)
        return None if self._sweep_failed else run.space

    def run(self, state: Array, wanted: int, head_starts: HeadStarts) -> SearchSpace:
        """Search to the end, for `ONE_PLAN` or `ALL_PLANS`, from a packed state of the facts."""
        budget = Budget(self.limits)
        blind = None
        if not self.rules and head_starts.is_due():
            blind = _Run(self, state, wanted, is_blind=True)
            work = _HEAD_START * max(1, len(self.task.operators) / _HEAD_START_OPERATORS)
            finished = blind.advance(work, _BLIND_MEMORY_SHARE * budget.bytes, budget)
            head_starts.note(finished)
            if finished:
                return blind.space
        informed = _Run(self, state, wanted, is_blind=False)
        if informed.advance(_FIRST_TURN, budget.bytes, budget):
            return informed.space
        if wanted != ALL_PLANS and proves_unsolvable(self.task, state, budget):
            return informed.space
        if not self.rules:
            blind = blind or _Run(self, state, wanted, is_blind=True)
        return _take_turns(informed, blind, budget)


def _take_turns(informed: _Run, blind: _Run | None, budget: Budget) -> SearchSpace:
    """Advance two searches until one ends. The blind one drops out when memory runs short."""
    turn = _FIRST_TURN
    while True:
        if blind:
            is_ahead = blind.has_thin_frontier or blind.lower_bound > informed.lower_bound
            work = informed.last_work * (_SHARE_AHEAD if is_ahead else _SHARE_BEHIND)
            if blind.advance(work, _BLIND_MEMORY_SHARE * budget.bytes, budget):
                return blind.space
            if blind.is_out_of_room or informed.is_out_of_room:
                blind = None
        turn = min(2 * turn, _WORK_BETWEEN_PAUSES)
        if informed.advance(turn, budget.bytes - (blind.space.nbytes if blind else 0), budget):
            return informed.space
        if informed.is_out_of_room and not blind:
            raise budget.out_of_memory(informed.space.progress["nodes"].item())
