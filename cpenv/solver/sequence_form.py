"""Unfolds the unsettled positions into the game against a seeker that chooses its plan.

Such a seeker can make two ways to one belief node mean different things. So each *history*, which
is a sequence of the seeker's actions, gets decisions of its own. The seeker has one there for each
goal, and the preventer one for each kind of position. History 0 is the empty one.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cpenv.core.compiled import Array
from cpenv.planning.search.plan_graph import offsets
from cpenv.solver.belief_graph import BeliefGraph
from cpenv.solver.position_graph import ENDED, Layer, Outlook, owners, places
from cpenv.solver.regret_matching import Decisions


class Histories(NamedTuple):
    """One row for each history after which the game is not settled."""

    node: Array
    """Its belief node."""
    parent: Array
    """The history that is one action shorter, or -1."""
    edge: Array
    """The edge of the belief graph that is its last action, or -1."""


class PreventerChoices(NamedTuple):
    """One row for each choice of the preventer."""

    history: Array
    kind: Array
    move_kind: Array


class SeekerChoices(NamedTuple):
    """One row for each choice of the seeker."""

    history: Array
    goal: Array
    edge: Array


class SequenceForm(NamedTuple):
    """The game. A payoff counts the goals that are won, so it is not yet divided by their number.

    The two payoff matrices differ only where the budget cut a history short.
    """

    histories: Histories
    preventer: Decisions
    preventer_choices: PreventerChoices
    seeker: Decisions
    seeker_choices: SeekerChoices
    sure_payoff: csr_array
    """What the preventer wins at least, if it takes the safe moves after the last decision."""
    best_payoff: csr_array
    """What it wins at most, however it goes on."""


class _Branches(NamedTuple):
    """One row for each choice of the preventer and each action that the seeker takes meanwhile."""

    choice: Array
    history: Array
    edge: Array
    decision: Array
    """The preventer's next decision, or `ENDED` if it has none."""
    sure: Array
    """The goal set that is paid here in `sure_payoff`."""
    best: Array


def sequence_form(
    beliefs: BeliefGraph, layers: list[Layer], outlooks: list[Outlook], budget: int
) -> SequenceForm:
    """Unfold the layers, step by step while the preventer has at most `budget` choices."""
    histories = [Histories(layers[0].node, np.array([-1]), np.array([-1]))]
    choices: list[PreventerChoices] = []
    branches: list[_Branches] = []
    sizes = []
    # The history and a position of each decision of the present step.
    history, position = np.zeros((2, 1), np.int64)
    history_count = 1
    decision_count = 1
    choice_count = 0
    for step, layer in enumerate(layers):
        now, later = outlooks[step : step + 2]
        (kept,) = now.move_kind.nonzero()
        first_kept = kept.searchsorted(layer.first_move)
        decision, move = _members(first_kept, position)
        move = kept[move]
        sizes.append(np.diff(first_kept)[position])
        choices.append(
            PreventerChoices(history[decision], now.kind[position][decision], now.move_kind[move])
        )

        choice, branch = _members(layer.first_branch, move)
        node = layer.node[position][decision][choice]
        before = history[decision][choice]
        edge = beliefs.first_edge[node] + branch - layer.first_branch[move][choice]
        child = layer.child[branch]
        sure = layer.won[branch]
        best = layer.won[branch]
        has_room = choice_count + len(move) + len(branch) <= budget
        goes_on = child != ENDED
        goes_on[goes_on] = (later.kind[child[goes_on]] != 0) & has_room
        stops = (child != ENDED) & ~goes_on
        sure[stops] |= later.winnable[child[stops]] & ~later.at_risk[child[stops]]
        best[stops] |= later.winnable[child[stops]]

        before_it = before[goes_on]
        edge_to_it = edge[goes_on]
        child = child[goes_on]
        new, history_of = _distinct(before_it, edge_to_it)
        histories.append(Histories(beliefs.child[edge_to_it[new]], before_it[new], edge_to_it[new]))
        examples, decision_of = _distinct(history_of, later.kind[child])
        following = np.full(len(branch), ENDED)
        following[goes_on] = decision_count + decision_of
        branches.append(_Branches(choice_count + choice, before, edge, following, sure, best))

        history = history_count + history_of[examples]
        position = child[examples]
        history_count = history_count + len(new)
        decision_count = decision_count + len(examples)
        choice_count += len(move)
        if not len(examples):
            break
    return _joined(
        beliefs,
        Histories(*map(np.concatenate, zip(*histories, strict=True))),
        np.concatenate(sizes),
        PreventerChoices(*map(np.concatenate, zip(*choices, strict=True))),
        _Branches(*map(np.concatenate, zip(*branches, strict=True))),
    )


def _joined(
    beliefs: BeliefGraph,
    histories: Histories,
    decision_sizes: Array,
    choices: PreventerChoices,
    branches: _Branches,
) -> SequenceForm:
    """Add the seeker's side and the payoffs to the preventer's side."""
    goals = int(beliefs.goal.max()) + 1
    edges = len(beliefs.action)
    history, case = _members(beliefs.first_case[beliefs.first_edge], histories.node)
    keys = np.sort(
        (history * goals + beliefs.goal[case]) * edges + owners(beliefs.first_case)[case]
    )
    seeker_choices = SeekerChoices(keys // edges // goals, keys // edges % goals, keys % edges)

    def seeker_choice(history: Array, goal: Array, edge: Array) -> Array:
        found: Array = keys.searchsorted((history * goals + goal) * edges + edge)
        return found

    def payoff(goal_sets: Array) -> csr_array:
        (paid,) = goal_sets.nonzero()
        branch, goal = (goal_sets[paid, None] >> np.arange(goals, dtype=np.uint64) & 1).nonzero()
        branch = paid[branch]
        columns = seeker_choice(branches.history[branch], goal, branches.edge[branch])
        entries = (np.ones(len(branch)), (branches.choice[branch], columns))
        return csr_array(entries, (len(choices.history), len(keys)))

    _, first, sizes = np.unique(keys // edges, return_index=True, return_counts=True)
    history = seeker_choices.history[first]
    goal = seeker_choices.goal[first]
    (later,) = history.nonzero()
    parent = histories.parent[history[later]]
    last_edge = histories.edge[history[later]]
    linked = branches.decision != ENDED
    return SequenceForm(
        histories=histories,
        preventer=_decisions(decision_sizes, branches.choice[linked], branches.decision[linked]),
        preventer_choices=choices,
        seeker=_decisions(sizes, seeker_choice(parent, goal[later], last_edge), later),
        seeker_choices=seeker_choices,
        sure_payoff=payoff(branches.sure),
        best_payoff=payoff(branches.best),
    )


def _decisions(sizes: Array, from_choice: Array, to_decision: Array) -> Decisions:
    """From the number of choices of each decision, and both ends of each link."""
    links = np.bincount(from_choice, minlength=sizes.sum())
    return Decisions(
        first_choice=offsets(sizes).astype(np.uint32),
        first_link=offsets(links).astype(np.uint32),
        link=to_decision[from_choice.argsort(kind="stable")].astype(np.uint32),
        roots=int(to_decision.min(initial=len(sizes))),
    )


def _members(first: Array, groups: Array) -> tuple[Array, Array]:
    """List the items of some groups. Gives each one's place in `groups`, and the item itself."""
    listed = offsets(first[groups + 1] - first[groups])
    owner = owners(listed)
    return owner, first[groups][owner] + places(listed)


def _distinct(firsts: Array, seconds: Array) -> tuple[Array, Array]:
    """Number the distinct pairs in order. Gives one row for each number, and each row's number."""
    ranks = np.unique(seconds, return_inverse=True)[1]
    _, rows, numbers = np.unique(firsts * len(ranks) + ranks, True, True)
    return rows, numbers
