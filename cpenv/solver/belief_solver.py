"""The best chance of a preventer behind cameras, by expectimax over its beliefs.

A *member* of a belief is a position in which the goal and the state are known. It comes with the
number of the seeker's histories that lead to it. After a command, the members part by their
*signal*, which is the sighting together with the preventer's new mask.

The exact solver plays each step, and tells what a member would be worth to a preventer that was
told the goal and saw everything. A member that is worth nothing even then is dropped, and the sum
over the others bounds the value of a belief. Every legal command is tried, since one that is of no
use with full sight may still show something in the mask.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cpenv.core.activity import SOLVING, doing
from cpenv.core.compiled import Array
from cpenv.planning.search.plan_graph import ROOT, PlanGraph, offsets
from cpenv.solver.belief_graph import belief_graph
from cpenv.solver.exact_solver import ExactSolver
from cpenv.solver.expectimax import ROUNDING
from cpenv.solver.reduced_game import Problem, reduced_state
from cpenv.solver.seeker_belief import Hypothesis
from cpenv.solver.transitions import Horizon, Positions, legal_rows
from cpenv.strips.sight import sighting_of
from cpenv.strips.state import NO_OP

_Signal = tuple[int, bytes]
_Belief = dict["_Member", int]


@dataclass
class _Move:
    """What one command does to one history of a member."""

    won: float
    children: list[tuple[_Signal, "_Member"]] = field(default_factory=list)


@dataclass(eq=False, slots=True)
class _Member:
    state: Array
    node: int
    bound: float
    rows: Array
    """The row that each command means: see `legal_rows`."""
    mask: bytes
    moves: dict[int, _Move] | None = None
    """By the command, without those that can win nothing. They are worked out when needed."""


class _Option(NamedTuple):
    """What one command does to a belief."""

    bound: float
    children: list[tuple[float, _Belief]]
    """Each with its part of `bound`, the largest first. The rest of that is won at once."""


class BeliefChances(NamedTuple):
    by_command: dict[int, float]
    """It leaves out the commands that can win nothing. The most promising one comes first."""
    exact: bool
    """If not, the budget has run out, and the chances are lower bounds."""


class BeliefSolver:
    """Expectimax against a seeker that draws from some plans. One search serves the next ones.

    Args:
        problem: The task and what counts as a win.
        plans: The graph of each goal's plans.
        budget: The most members that the beliefs of one search may have together.
    """

    def __init__(self, problem: Problem, plans: Mapping[int, PlanGraph], budget: int) -> None:
        self.plans = plans
        self._task = task = problem.seeker.task
        self._budget = budget
        beliefs = belief_graph(plans, dict.fromkeys(plans, 1.0), budget, is_told=True)
        self._solver = solver = ExactSolver(problem, beliefs, budget)
        first_nodes = offsets([len(graph.plans) for graph in plans.values()]).tolist()
        self._first_node = dict(zip(plans, first_nodes, strict=False))
        self._sightings = [sighting_of(task, action) for action in beliefs.action.tolist()]
        commands = [task.game.command(action) for action in solver.choices]
        self._commands, columns = np.unique(commands, return_inverse=True)
        self._column_of_row = np.append(np.full(solver.game.wait_row, -1), columns)
        self._members: dict[tuple[int, int, bytes], _Member | None] = {}
        self._values: dict[frozenset[tuple[_Member, int]], float] = {}
        self._work_left = budget

    @doing(SOLVING)
    def chances(self, histories: Mapping[Hypothesis, int], steps_left: int) -> BeliefChances:
        """The chance of a win after each command, given the `histories` of a `SeekerBelief`."""
        self._work_left = self._budget
        game = self._solver.game
        states = [reduced_state(game, self._task, each.state, [each.goal]) for each in histories]
        nodes = [self._first_node[each.goal] + each.node for each in histories]
        members = self._members_at(Positions(np.stack(states), np.array(nodes)), steps_left)
        belief = defaultdict[_Member, int](int)
        total = 0.0
        for member, (hypothesis, count) in zip(members, histories.items(), strict=True):
            plans = self.plans[hypothesis.goal].plans
            total += count * plans.item(hypothesis.node) / plans.item(ROOT)
            if member:
                belief[member] += count
        by_command = {
            command: min(self._worth(option, steps_left, -math.inf) / total, 1.0)
            for command, option in self._options(belief, steps_left)
        }
        return BeliefChances(by_command, self._work_left >= 0 and self._solver.sees_all_plans)

    def _value(self, belief: _Belief, steps_left: int) -> float:
        """The probability of the belief's histories, times the chance that the best play wins."""
        scale = math.gcd(*belief.values())
        key = frozenset((member, count // scale) for member, count in belief.items())
        if key in self._values:
            return scale * self._values[key]
        self._work_left -= len(belief)
        if self._work_left < 0:
            return 0.0
        best = 0.0
        for _, option in self._options(belief, steps_left):
            best = max(best, self._worth(option, steps_left, best * (1 + ROUNDING)))
        if self._work_left >= 0:
            self._values[key] = best / scale
        return best

    def _worth(self, option: _Option, steps_left: int, to_beat: float) -> float:
        """An option's value, or 0 as soon as it is certain not to exceed `to_beat`."""
        worth = option.bound
        for bound, child in option.children:
            if worth <= to_beat:
                return 0.0
            worth += self._value(child, steps_left - 1) - bound
        return max(worth, 0.0)

    def _options(self, belief: _Belief, steps_left: int) -> list[tuple[int, _Option]]:
        """The commands that may win something, from the highest bound down."""
        self._find_moves([member for member in belief if member.moves is None], steps_left)
        won = defaultdict[int, float](float)
        children = defaultdict[int, dict[_Signal, _Belief]](dict)
        for member, count in belief.items():
            for command, move in (member.moves or {}).items():
                won[command] += count * move.won
                by_signal = children[command]
                for signal, child in move.children:
                    after = by_signal.setdefault(signal, {})
                    after[child] = after.get(child, 0) + count
        options = []
        for command in sorted(won):
            bounded = [(_bound(child), child) for child in children[command].values()]
            bounded.sort(key=lambda each: -each[0])
            options.append((command, _Option(won[command] + sum(b for b, _ in bounded), bounded)))
        return sorted(options, key=lambda each: -each[1].bound)

    def _find_moves(self, members: list[_Member], steps_left: int) -> None:
        """Play every legal command of some members, with one call of each kernel."""
        if not members:
            return
        solver = self._solver
        states = np.stack([member.state for member in members])
        positions = Positions(states, np.array([member.node for member in members]))
        rows = np.stack([member.rows for member in members])
        is_move = rows != solver.game.wait_row
        is_move[:, NO_OP] = True
        owners, columns = is_move.nonzero()
        starts = positions.select(owners)
        found = solver.successors(starts, rows[is_move], Horizon(steps_left, times_out=True))
        distinct, number_of_child = found.children.distinct()
        reached = self._members_at(distinct, steps_left - 1)
        children = [reached[number] for number in number_of_child.tolist()]
        first_children = found.first_child.tolist()
        first_edges = solver.beliefs.first_edge[starts.nodes].tolist()
        commands = self._commands[columns].tolist()
        moves: list[dict[int, _Move]] = [{} for _ in members]
        for number, (owner, won) in enumerate(
            zip(owners.tolist(), found.won.tolist(), strict=True)
        ):
            own_children = children[first_children[number] : first_children[number + 1]]
            move = _Move(won)
            for edge, child in enumerate(own_children, first_edges[number]):
                if child:
                    move.children.append(((self._sightings[edge], child.mask), child))
            if won or move.children:
                moves[owner][commands[number]] = move
        for member, own_moves in zip(members, moves, strict=True):
            member.moves = own_moves

    def _members_at(self, positions: Positions, steps_left: int) -> list[_Member | None]:
        """The member of each position, or None where nothing can be won."""
        solver = self._solver
        bounds = solver.upper_bounds(positions, Horizon(steps_left, times_out=True))
        (alive,) = bounds.nonzero()
        hopeful = positions.select(alive)
        rows = legal_rows(solver.game, hopeful, self._column_of_row, len(self._commands))
        masks = rows != solver.game.wait_row
        members: list[_Member | None] = [None] * len(bounds)
        for at, (place, node) in enumerate(
            zip(alive.tolist(), hopeful.nodes.tolist(), strict=True)
        ):
            state = hopeful.states[at]
            key = steps_left, node, state.tobytes()
            if key not in self._members:
                mask = masks[at].tobytes()
                self._members[key] = _Member(state, node, bounds.item(place), rows[at], mask)
            members[place] = self._members[key]
        return members


def _bound(belief: _Belief) -> float:
    return sum([count * member.bound for member, count in belief.items()])
