"""Whether a stop is valid, for the solver's kernels: has the seeker no plan left for its goal?

If the delete relaxation does not reach the goal, there is no plan. If it does, that settles the
question only in a world that promises so. In any other world it takes a search, which a kernel
cannot start. The kernel then files the question and returns to Python, which answers it.
"""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, inner
from cpenv.planning.heuristics.delete_relaxation import Reachable, relaxation_reaches
from cpenv.solver.reduced_game import Problem, ReducedGame, task_state
from cpenv.solver.transposition_table import TranspositionTable, find_or_add, rehash


class ValidityTest(NamedTuple):
    """What `block_lasts` needs beside the game."""

    relaxation_decides: bool
    seeker_rows: Array
    goal_facts: Array
    """For each goal, as packed bits: the facts on which its having a plan depends."""
    reachable: Reachable
    searches: TranspositionTable
    """The states that needed a search, tagged with the goal. The value is 1 if there is no plan.
    Only the last entry can be inexact, and it is then the open question."""

    @classmethod
    def of(cls, problem: Problem, game: ReducedGame) -> "ValidityTest":
        rows = np.arange(game.first_seeker_row, len(game.table.cost), dtype=np.int32)
        literals = np.unpackbits(game.goal_support.view(np.uint8), axis=1, bitorder="little")
        facts = np.packbits(literals[:, ::2] | literals[:, 1::2], axis=1, bitorder="little")
        words = game.relevant_facts.shape[1]
        return cls(
            relaxation_decides=bool(problem.relaxation_decides),
            seeker_rows=rows,
            goal_facts=facts.view(np.uint64),
            reachable=Reachable.empty(game.table, len(rows), 64 * words),
            searches=TranspositionTable.empty(words, capacity=16),
        )


@inner
def block_lasts(game: ReducedGame, test: ValidityTest, state: Array, goal: int) -> bool:
    """Whether the seeker has no plan for a goal. Meaningless if `has_open_question` afterwards."""
    table = game.table
    literals = table.literals[table.start[2 * goal] : table.start[2 * goal + 1]]
    if not relaxation_reaches(table, test.seeker_rows, state, literals, test.reachable):
        return True
    if test.relaxation_decides or has_open_question(test):
        return False
    rehash(test.searches)
    entry = find_or_add(test.searches, state, test.goal_facts[goal], goal, 0.0)
    return bool(test.searches.entries[entry].value)


@inner
def has_open_question(test: ValidityTest) -> bool:
    entries = test.searches.counts[0].entries
    return bool(entries > 0 and not test.searches.entries[entries - 1].exact)


def answered(test: ValidityTest, problem: Problem, game: ReducedGame) -> ValidityTest:
    """Answer the open question by a search. Returns the test, with room for the next question."""
    searches = test.searches
    task = problem.seeker.task
    key = searches.keys[searches.size - 1]
    entry = searches.entries[searches.size - 1]
    state = key[:-1]
    goal = key[-1]
    plan = problem.seeker.plan(
        task_state(game, task, state, test.goal_facts[goal]), task.goals[goal]
    )
    entry["value"] = plan is None
    entry["exact"] = True
    is_full = searches.size == len(searches.entries)
    return test._replace(searches=searches.grown()) if is_full else test
