"""One task's game, cut down to the actions and facts that can matter to the exact solver."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import ONE, Array, bit, inner, kernel, set_bit
from cpenv.planning.planner import Planner
from cpenv.solver.belief_graph import BeliefGraph
from cpenv.strips.game import Task
from cpenv.strips.state import NO_ACTION, State, fact_set, true_facts
from cpenv.strips.table import ActionTable, clash, unpack
from cpenv.strips.variants import NO_VARIANTS, end_of_variants, first_variant, variant_records


class ReducedGame(NamedTuple):
    """All that the solver's kernels read.

    The game has facts of its own. Fact g, for each goal g, says that this goal is still possible.
    The task's facts that its actions mention come after those.
    """

    table: ActionTable
    """Its rows are, in order: each goal as a precondition without effects, an empty row for
    waiting, the preventer's actions, and the seeker's."""
    variants: Array
    beliefs: BeliefGraph
    needs_lasting_block: bool
    """Whether the objective is `valid`. If not, any stop wins."""
    waits_until_certain: bool
    """Whether the preventer may act only once a single goal is possible."""
    goals: int
    """How many goals there are. The rows of the goals end here."""
    wait_row: int
    first_seeker_row: int
    """The preventer chooses among the rows from `wait_row` up to this one."""
    seeker_row: Array
    """For each edge of `beliefs`, the row of its action."""
    goal_support: Array
    """For each goal, as packed bits: the literals that can help the seeker to reach it, by any
    plan. They are all clear unless the game `needs_lasting_block`."""
    facts: Array
    """For each fact after those of the goals, its number in the task."""
    height: Array
    """For each belief node, the most steps until the episode is decided."""
    useful_rows: Array
    """For each belief node, as packed bits: the rows that could be better than waiting."""
    relevant_facts: Array
    """For each belief node, as packed bits: the facts on which the rest can depend."""


class Problem(NamedTuple):
    """What the solver is asked to play, whatever the seeker is expected to do."""

    seeker: Planner
    """The seeker's planner, which also holds the task."""
    preventer_actions: Array
    """The preventer's ground actions that can ever apply in the task, `with_variants`."""
    needs_lasting_block: bool = False
    relaxation_decides: bool = False
    """Whether the delete relaxation is enough to tell that a block does not last."""
    waits_until_certain: bool = False


def reduced_game(problem: Problem, beliefs: BeliefGraph) -> ReducedGame:
    """Cut a task down to what can matter if the seeker acts as `beliefs` describe."""
    task = problem.seeker.task
    actions = problem.preventer_actions
    goals = len(task.goals)
    changing = 2 * task.game.dynamic_facts
    seeker_actions = np.unique(beliefs.action[beliefs.action != NO_ACTION])
    if problem.needs_lasting_block:  # Whether a block lasts depends on all other plans too.
        goal_literals = [literal for goal in task.goals for literal in goal]
        seeker_actions = np.union1d(seeker_actions, problem.seeker.relevant(goal_literals)[0])
    seeker_actions = with_variants(task, seeker_actions)
    goal_rows = [
        ([literal for literal in goal if literal < changing], (), 0) for goal in task.goals
    ]
    can_change = np.arange(2 * len(task.game.facts)) < changing
    table = ActionTable.of([*goal_rows, ((), (), 0)]).followed_by(
        task.game.table.select(np.append(actions, seeker_actions), can_change)
    )
    facts, renumbered = np.unique(table.literals >> 1, return_inverse=True)
    literals = (2 * (renumbered + goals) + (table.literals & 1)).astype(np.uint32)
    first_seeker_row = goals + 1 + len(actions)
    nodes = len(beliefs.children_first)
    words = (goals + len(facts)) // 64 + 1
    game = ReducedGame(
        table=table._replace(literals=literals),
        variants=_variants(task, table, np.append(actions, seeker_actions)),
        beliefs=beliefs,
        needs_lasting_block=bool(problem.needs_lasting_block),
        waits_until_certain=bool(problem.waits_until_certain),
        goals=goals,
        wait_row=goals,
        first_seeker_row=first_seeker_row,
        seeker_row=np.where(
            beliefs.action == NO_ACTION,
            goals,
            first_seeker_row + seeker_actions.searchsorted(beliefs.action),
        ),
        goal_support=np.zeros((goals, 2 * words), np.uint64),
        facts=facts,
        height=np.zeros(nodes, np.int64),
        useful_rows=np.zeros((nodes, first_seeker_row // 64 + 1), np.uint64),
        relevant_facts=np.zeros((nodes, words), np.uint64),
    )
    _analyse_relevance(game, np.zeros((nodes, 2 * words), np.uint64))
    return game


def with_variants(task: Task, actions: Array) -> Array:
    """Some ground actions in order, with their variants that the task's static facts allow.

    Interference asks about states that never come, so it needs those that never apply too.
    """
    game = task.game
    if not len(game.variants):
        return actions
    changing = (1 << game.dynamic_facts) - 1

    def is_allowed(variant: int) -> bool:
        action = game.action(variant)
        return action.applicable(task.initial & ~changing | action.pre & changing)

    runs = dict.fromkeys(map(game.variants_of, actions.tolist()))
    return np.array([variant for run in runs for variant in run if is_allowed(variant)], np.int64)


def _variants(task: Task, table: ActionTable, last_rows: Array) -> Array:
    """Those of a table that ends with some of the task's ground actions."""
    if not len(task.game.variants):
        return NO_VARIANTS
    keys = map(task.game.action_key, last_rows.tolist())
    return variant_records(table, [*range(len(table.cost) - len(last_rows)), *keys])


def reduced_state(game: ReducedGame, task: Task, state: State, goals: Collection[int]) -> Array:
    """A state of the task, and the goals that are still possible, as the game's packed facts."""
    bits = np.zeros(64 * game.relevant_facts.shape[1], np.uint8)
    bits[list(goals)] = 1
    bits[game.goals : game.goals + len(game.facts)] = task.game.truth_values(state)[game.facts]
    return np.packbits(bits, bitorder="little").view(np.uint64)


def task_state(game: ReducedGame, task: Task, state: Array, facts: Array) -> State:
    """Undo `reduced_state` for some packed `facts`. All others are as they were at the start."""

    def in_task(words: Array) -> State:
        return fact_set(game.facts[list(true_facts(unpack(words) >> game.goals))].tolist())

    return task.initial & ~in_task(facts) | in_task(state & facts)


@inner
def _mark_preconditions(table: ActionTable, row: int, negated: bool, literals: Array) -> None:
    for at in range(table.start[2 * row], table.start[2 * row + 1]):
        set_bit(literals, table.literals[at] ^ negated)


@inner
def _achieves_any(table: ActionTable, row: int, literals: Array) -> bool:
    for at in range(table.start[2 * row + 1], table.start[2 * row + 2]):
        if bit(literals, table.literals[at]):
            return True
    return False


@inner
def _find_goal_support(game: ReducedGame, goal: int) -> None:
    """Gather the goal's literals, the preconditions of their achievers, and so on."""
    table = game.table
    support = game.goal_support[goal]
    _mark_preconditions(table, goal, False, support)
    grew = True
    while grew:
        grew = False
        for row in range(game.first_seeker_row, len(table.cost)):
            if _achieves_any(table, row, support):
                for at in range(table.start[2 * row], table.start[2 * row + 1]):
                    grew |= not bit(support, table.literals[at])
                    set_bit(support, table.literals[at])


@inner
def _negations(literals: np.uint64) -> np.uint64:
    """A word of packed literals, with each bit swapped for that of its negation."""
    positive = np.uint64(0x5555555555555555)
    return (literals & positive) << ONE | (literals >> ONE) & positive


@inner
def _is_useful(game: ReducedGame, node: int, row: int, helpful_later: Array) -> bool:
    table = game.table
    variants = game.variants
    beliefs = game.beliefs
    if _achieves_any(table, row, helpful_later):
        return True
    for edge in range(beliefs.first_edge[node], beliefs.first_edge[node + 1]):
        seeker = game.seeker_row[edge]
        for variant in range(first_variant(variants, seeker), end_of_variants(variants, seeker)):
            if clash(table, variant, row):
                return True
    return False


@inner
def _mark_what_variants_read(game: ReducedGame, row: int, literals: Array) -> None:
    """Either value of a fact may help, if it decides which variant of an action applies."""
    first, end = first_variant(game.variants, row), end_of_variants(game.variants, row)
    for variant in range(first, end if end > first + 1 else first):
        _mark_preconditions(game.table, variant, True, literals)
        _mark_preconditions(game.table, variant, False, literals)


@kernel
def _analyse_relevance(game: ReducedGame, helpful_by_node: Array) -> None:
    """Fill in `goal_support`, `height`, `useful_rows` and `relevant_facts`, from the end back.

    The method is regression. A literal is *helpful* at a node if its being true can help the
    preventer from there on: it is the negation of something that the seeker still needs, or a
    precondition of a useful action. An action is *useful* at a node if it interferes with one of
    the seeker's next actions, or makes true a literal that is helpful afterwards.

    Where a block has to last, two more kinds of literal are helpful. One is the negation of
    anything in a possible goal's support. The other is whatever the seeker's next actions need,
    since it may pay to let the seeker pass now and block it for good later.

    Any other action does no better than waiting. Making a candidate goal true gains nothing either.
    If it is the true goal, the preventer loses. If not, the preventer learns that, but it could
    have ignored that goal just as well without knowing.

    `helpful_by_node` is working memory: for each node, one bit for each literal, all clear.
    """
    table = game.table
    beliefs = game.beliefs
    for goal in range(game.goals if game.needs_lasting_block else 0):
        _find_goal_support(game, goal)
    for node in beliefs.children_first:
        helpful = helpful_by_node[node]
        useful = game.useful_rows[node]
        edges = range(beliefs.first_edge[node], beliefs.first_edge[node + 1])
        for edge in edges:
            child = beliefs.child[edge]
            game.height[node] = max(game.height[node], game.height[child] + 1)
            for word in range(len(helpful)):
                helpful[word] |= helpful_by_node[child, word]
            for goal in beliefs.goal[beliefs.first_case[edge] : beliefs.first_case[edge + 1]]:
                _mark_preconditions(table, goal, True, helpful)
                for word in range(len(helpful)):
                    helpful[word] |= _negations(game.goal_support[goal, word])
        # So far `helpful` is about the state after this step. What follows adds the step itself.
        for row in range(game.wait_row + 1, game.first_seeker_row):
            if _is_useful(game, node, row, helpful):
                set_bit(useful, row)
        for row in range(game.wait_row + 1, game.first_seeker_row):
            if bit(useful, row):
                _mark_preconditions(table, row, False, helpful)
                _mark_what_variants_read(game, row, helpful)
        for edge in edges:
            _mark_preconditions(table, game.seeker_row[edge], True, helpful)
            _mark_what_variants_read(game, game.seeker_row[edge], helpful)
            if game.needs_lasting_block:
                _mark_preconditions(table, game.seeker_row[edge], False, helpful)
        for fact in range(game.goals + len(game.facts)):
            if fact < game.goals or bit(helpful, 2 * fact) or bit(helpful, 2 * fact + 1):
                set_bit(game.relevant_facts[node], fact)
