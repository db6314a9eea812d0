"""Finds the plan against which a preventer does worst."""

import heapq
from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from cpenv.guard.guarded_policy import PolicyFailure
from cpenv.interface.exactness import BUDGET, FAILED_REHEARSAL, MOST_LINES, TOO_MANY_LINES
from cpenv.planning.search.plan_graph import ROOT
from cpenv.strips.state import NO_ACTION

from .decisions import BrokenMember, Decision, NotExact
from .episode_graph import UNKNOWN_SCORE, EpisodeNode, Score
from .goal_rehearsal import GoalRehearsal, OutOfBudget, Plan
from .trials import confirm, estimated_chance, sampled_plan, trial

_FIRST_ABREAST = 3
_MOST_ABREAST = 64
_DECISIONS_A_NEW_PLAN = 8
_BUDGET_A_PLAN = 100
"""With a small budget, many plans abreast would all be cut short."""


class Finding(NamedTuple):
    """The best plan that was found for a goal."""

    plan: Plan
    chance: float | None
    """That of the preventer against it, or None if no rehearsal came to its end."""
    reason_not_exact: str | None = None
    is_sampled: bool = False
    """Whether the chance is a share of episodes, which holds whatever the preventer draws."""
    failure: str | None = None
    """How the preventer failed against this plan, if it did."""


def worst_plan(rehearsal: GoalRehearsal, repeats: int) -> Finding:
    """Search the tree of plans, or sample some if the preventer's draws cannot be followed.

    Args:
        rehearsal: The goal's plans and the preventer.
        repeats: How often the chosen plan is played again, to notice that the preventer draws.
    """
    try:
        if rehearsal.preventer.sign:
            return _sampled(rehearsal, rehearsal.preventer.sign, repeats)
        try:
            return _TreeSearch(rehearsal).run(repeats)
        except NotExact as obstacle:
            return _sampled(rehearsal, obstacle.reason, repeats)
    except BrokenMember:
        raise
    except PolicyFailure as failure:
        plan = rehearsal.completed(rehearsal.under_way)
        return Finding(plan, 0.0, FAILED_REHEARSAL, failure=str(failure))


def _sampled(rehearsal: GoalRehearsal, reason: str, repeats: int) -> Finding:
    plan = sampled_plan(rehearsal)
    with suppress(OutOfBudget):
        return Finding(plan, estimated_chance(rehearsal, plan, 2 * repeats), reason, True)
    return Finding(plan, None, reason)


class _Line(NamedTuple):
    """One way in which the episode can have gone, for the beginning of a plan."""

    episode_node: EpisodeNode
    decision: Decision


_Lines = dict[_Line, float]
"""The chance of each line."""


@dataclass(order=True)
class _Branch:
    """The beginning of a plan. While it waits, its last action has not been played."""

    length: int
    draw: float
    plan: Plan = field(compare=False)
    node: int = field(compare=False)
    lines: _Lines = field(compare=False)
    score: Score = field(compare=False)
    """Of the lines that have ended."""


class _TreeSearch:
    """Follows one plan at a time to its end, and keeps the branches that it passes.

    The shortest of those comes next. So the plans differ as early as they can, and a budget that
    runs out has been spread over the whole tree. Against a preventer that answers in batches, ever
    more lines are followed abreast.
    """

    def __init__(self, rehearsal: GoalRehearsal) -> None:
        self._rehearsal = rehearsal
        self._preventer = rehearsal.preventer
        self._best_plan = rehearsal.first_plan
        self._best_score = UNKNOWN_SCORE
        self._waiting: list[_Branch] = []
        self._scores_so_far: dict[Hashable, Score] = {}

    def run(self, repeats: int) -> Finding:
        """Raises `NotExact` if the preventer's draws cannot be followed."""
        rehearsal = self._rehearsal
        reason = None
        try:
            self._walk()
        except OutOfBudget:
            reason = BUDGET
        plan = rehearsal.completed(self._best_plan)
        if self._best_score == UNKNOWN_SCORE:
            return Finding(plan, None, reason)
        if not self._preventer.is_predictable:
            with suppress(OutOfBudget):
                confirm(rehearsal, plan, self._best_score, repeats)
        return Finding(plan, float(self._best_score.won), reason)

    def _walk(self) -> None:
        rehearsal = self._rehearsal
        preventer = self._preventer
        # A new copy is about to draw just what the original will. So its first episode is only
        # compared with the later ones, and decides nothing.
        warm_up = [] if preventer.is_predictable else trial(rehearsal, rehearsal.first_plan)
        first_line = _Line(rehearsal.start.episode_node, preventer.first)
        followed = [_Branch(0, 0.0, (), ROOT, {first_line: 1.0}, Score())]
        while followed:
            self._let_the_preventer_decide(followed)
            followed = [*filter(None, (self._play(self._branch_out(each)) for each in followed))]
            if warm_up and self._best_score != UNKNOWN_SCORE:
                preventer.compare(rehearsal.start, warm_up)
                warm_up = []
            self._take_up_waiting(followed)

    def _take_up_waiting(self, followed: list[_Branch]) -> None:
        """Fill the list of the branches that are followed, or empty it if the search is over."""
        rehearsal = self._rehearsal
        abreast = 1
        if self._preventer.plays_batches:
            growing = _FIRST_ABREAST + rehearsal.spent // _DECISIONS_A_NEW_PLAN
            abreast = min(growing, _MOST_ABREAST, 1 + rehearsal.budget // _BUDGET_A_PLAN)
        while not rehearsal.is_unbeatable(self._best_score):
            if sum(len(each.lines) for each in followed) >= abreast or not self._waiting:
                return
            if branch := self._play(heapq.heappop(self._waiting)):
                followed.append(branch)
        followed.clear()

    def _play(self, branch: _Branch) -> _Branch | None:
        """The branch after its last action, or None if its plans are done with."""
        lines, score = self._step(branch)
        if len(lines) > MOST_LINES:
            raise NotExact(TOO_MANY_LINES)
        if score >= self._best_score:
            return None
        if not lines:
            self._best_plan = branch.plan
            self._best_score = score
            return None
        place = branch.node, frozenset((line, round(chance, 12)) for line, chance in lines.items())
        if self._scores_so_far.get(place, UNKNOWN_SCORE) <= score:
            return None  # Another beginning has led to the same lines.
        self._scores_so_far[place] = score
        return _Branch(branch.length, branch.draw, branch.plan, branch.node, lines, score)

    def _step(self, branch: _Branch) -> tuple[_Lines, Score]:
        """The lines that go on after a branch's last action, and the score of all others."""
        seeker_command = self._rehearsal.game.command(branch.plan[-1])
        lines: _Lines = defaultdict(float)
        score = branch.score
        for (episode_node, decision), reach in branch.lines.items():
            assert decision.chances is not None
            for command, chance in decision.chances.items():
                after = episode_node.after(seeker_command, command)
                if isinstance(after, Score):
                    score = score.plus(reach * chance, after)
                else:
                    following = self._preventer.following(decision, command, after)
                    lines[_Line(after.episode_node, following)] += reach * chance
        return lines, score

    def _let_the_preventer_decide(self, branches: list[_Branch]) -> None:
        rehearsal = self._rehearsal
        decisions = [line.decision for branch in branches for line in branch.lines]
        rehearsal.under_way = branches[0].plan
        rehearsal.spend(len(decisions))
        redraws = self._preventer.redraws
        self._preventer.ask(decisions)
        rehearsal.spend(self._preventer.redraws - redraws)

    def _branch_out(self, stem: _Branch) -> _Branch:
        """Make a branch for each next action. Returns one, and keeps the others."""
        rehearsal = self._rehearsal
        plan = stem.plan
        # A seeker whose plan has run out waits.
        branches = [
            _Branch(
                len(plan), rehearsal.rng.random(), (*plan, action), child, stem.lines, stem.score
            )
            for action, child in (
                rehearsal.plans.edges(stem.node) or {NO_ACTION: stem.node}
            ).items()
        ]
        first = rehearsal.first_plan[: len(plan) + 1]
        chosen, *others = sorted(branches, key=lambda branch: (branch.plan != first, branch.draw))
        for other in others:
            heapq.heappush(self._waiting, other)
        return chosen
