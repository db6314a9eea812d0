"""Finds the plan against which a preventer does worst."""

import heapq
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cpenv.evaluation.playing.episodes import PolicyFailure
from cpenv.planning.feints import Feints
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.strips.game import Game
from cpenv.strips.state import NO_ACTION, NO_OP

from .copies import BrokenMember, Choice, Copies, Unpredictable
from .moments import Moment, Score, Sight

Plan = tuple[int, ...]

_CERTAIN_WIN, _UNKNOWN = Score(0.0, 0.0), Score(np.inf, np.inf)
_MOST_LINES = 256
"""If a preventer's draws lead to more lines than this for one plan, they are sampled."""
_SAMPLED_PLANS, _SEEDS, _TRIAL_SEEDS = 32, 16, 3
_REPEATS = 8
"""So often the chosen plan is replayed, to notice a source of chance that we cannot watch."""


class Finding(NamedTuple):
    """The best plan that was found."""

    plan: Plan
    chance: float | None
    """That of the preventer against it, or None if no rehearsal came to its end."""
    exact: bool
    failure: str | None = None
    """How the preventer failed against this plan, if it did."""


class _Line(NamedTuple):
    """One way in which the episode can have gone, for the beginning of a plan."""

    chance: float
    sight: Sight
    past: Any
    key: Hashable | None = None
    """Lines with the same key go on alike."""


class _Move(NamedTuple):
    """A line, with a command that the preventer gives in it."""

    chance: float
    moment: Moment
    choice: Choice


@dataclass(order=True)
class _Branch:
    """The beginning of a plan, whose last action has not been played yet."""

    length: int
    draw: float
    plan: Plan = field(compare=False)
    node: int = field(compare=False)
    moves: list[_Move] = field(compare=False)
    score: Score = field(compare=False)
    """Of the lines that have ended."""


class _OutOfBudget(Exception):
    pass


@dataclass
class PlanSearch:
    """One episode's search. Call `run` once.

    Attributes:
        game: The rules.
        plans: The plans to choose from.
        first_plan: The one to try first.
        copies: The preventer.
        start: The episode's first decision.
        budget: The most decisions of the preventer to look at.
        rng: Orders the plans.
    """

    game: Game
    plans: PlanGraph | Feints
    first_plan: Plan
    copies: Copies
    start: Sight
    budget: int
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self._best_plan, self._best_score = self.first_plan, _UNKNOWN
        self._rehearsed: Plan = self.first_plan
        self._waiting: list[_Branch] = []
        self._choices: dict[Hashable, list[Choice]] = {}
        self._scores_so_far: dict[Hashable, Score] = {}

    def run(self) -> Finding:
        exact = False
        try:
            try:
                self._walk_the_tree()
                exact = True
            except Unpredictable:
                self._sample()
        except _OutOfBudget:
            pass
        except BrokenMember:
            raise
        except PolicyFailure as failure:
            return Finding(self._completed(self._rehearsed), 0.0, False, str(failure))
        chance = None if self._best_score == _UNKNOWN else float(self._best_score.won)
        return Finding(self._completed(self._best_plan), chance, exact)

    def _walk_the_tree(self) -> None:
        """Follow one plan at a time to its end, and keep the branches that it passes.

        The shortest of those comes next. So the plans differ as early as they can, and a budget
        that runs out has been spread over the whole tree.
        """
        lines = [_Line(1.0, self.start, self.copies.start())]
        branch: _Branch | None = self._branch_out((), ROOT, lines, Score())
        while self._best_score != _CERTAIN_WIN and (branch or self._waiting):
            branch = self._play(branch or heapq.heappop(self._waiting))
            if branch is None and not self.copies.has_probabilities:
                self.copies.check_no_draws()
        if not (self.copies.is_shipped or self.copies.has_probabilities):
            plan = self._completed(self._best_plan)
            for _ in range(_REPEATS):
                if self._rehearse(plan, self.copies.new_seed())[0] != self._best_score:
                    raise Unpredictable

    def _play(self, branch: _Branch) -> _Branch | None:
        """Play a branch's last action. Returns the next branch, unless the plan is done with."""
        command, score = self.game.command(branch.plan[-1]), branch.score
        lines: dict[Hashable, _Line] = {}
        for chance, moment, choice in branch.moves:
            after = moment.after(command, choice.command)
            if isinstance(after, Score):
                score = score.plus(chance, after)
                continue
            memory = self.copies.memory(choice.past, command)
            key = None if memory is None else (after.moment, memory)
            earlier = lines[key].chance if key in lines else 0.0
            # A line without a key is merged with none, and gets a number of its own.
            lines[key or len(lines)] = _Line(earlier + chance, after, choice.past, key)
        if len(lines) > _MOST_LINES:
            raise Unpredictable
        if score >= self._best_score:
            return None
        if not lines:
            self._best_plan, self._best_score = branch.plan, score
            return None
        if all(line.key for line in lines.values()):
            chances = frozenset((line.key, round(line.chance, 12)) for line in lines.values())
            if self._scores_so_far.get((branch.node, chances), _UNKNOWN) <= score:
                return None  # Another beginning has led to the same lines.
            self._scores_so_far[branch.node, chances] = score
        return self._branch_out(branch.plan, branch.node, list(lines.values()), score)

    def _branch_out(self, plan: Plan, node: int, lines: list[_Line], score: Score) -> _Branch:
        """Let the preventer decide in each line. Returns one branch, and keeps the others."""
        self._rehearsed = plan
        new = {line.key: line.sight for line in lines if line.key and line.key not in self._choices}
        if new and (found := self.copies.many_choices(list(new.values()))):
            self._choices.update(zip(new, found, strict=True))
        moves = [
            _Move(line.chance * choice.chance, line.sight.moment, choice)
            for line in lines
            for choice in self._choices_in(line)
        ]
        # A seeker whose plan has run out waits.
        branches = [
            _Branch(len(plan), self.rng.random(), (*plan, action), child, moves, score)
            for action, child in (self.plans.edges(node) or {NO_ACTION: node}).items()
        ]
        first = self.first_plan[: len(plan) + 1]
        chosen, *others = sorted(branches, key=lambda branch: (branch.plan != first, branch.draw))
        for other in others:
            heapq.heappush(self._waiting, other)
        return chosen

    def _choices_in(self, line: _Line) -> list[Choice]:
        self._spend(1)
        if line.key in self._choices:
            return self._choices[line.key]
        asked = self.copies.decisions
        choices = self.copies.choices(line.past, line.sight)
        self._spend(self.copies.decisions - asked - 1)  # It may have had to draw several times.
        if line.key is not None:
            self._choices[line.key] = choices
        return choices

    def _sample(self) -> None:
        """Try some random plans, each with the same seeds.

        A plan is given up once it cannot be the best, or if its first few seeds go no better than
        those of the best plan did.
        """
        self._best_plan, self._best_score, best_trial = self.first_plan, _UNKNOWN, _UNKNOWN
        seeds = [self.copies.new_seed() for _ in range(_SEEDS)]
        drawn = [self._completed(()) for _ in range(4 * _SAMPLED_PLANS)]
        for plan in list(dict.fromkeys([self.first_plan, *drawn]))[:_SAMPLED_PLANS]:
            score = trial = Score()
            for number, seed in enumerate(seeds):
                ending, decisions = self._rehearse(plan, seed)
                self._spend(decisions)
                score = score.plus(1 / _SEEDS, ending)
                trial = score if number < _TRIAL_SEEDS else trial
                if score >= self._best_score or (trial >= best_trial and trial != _CERTAIN_WIN):
                    break
            else:
                self._best_plan, self._best_score, best_trial = plan, score, trial
            if self._best_score == _CERTAIN_WIN:
                return

    def _rehearse(self, plan: Plan, seed: int) -> tuple[Score, int]:
        """Play a plan from the start. Gives its score and its number of steps."""
        self._rehearsed = plan
        policy, commands, steps = self.copies.begin(seed), map(self.game.command, plan), 0
        now: Sight | Score = self.start
        while isinstance(now, Sight):
            if steps > len(plan) + self.budget:  # The seeker waits for a timeout that is far off.
                raise _OutOfBudget
            now = now.moment.after(next(commands, NO_OP), self.copies.act(policy, now))
            steps += 1
        return now, steps

    def _completed(self, beginning: Plan) -> Plan:
        """A whole plan with some beginning, and without the waits after its end."""
        plan: list[int] = []
        node = ROOT
        while edges := self.plans.edges(node):
            if len(plan) < len(beginning):
                plan.append(beginning[len(plan)])
            else:
                plan.append(list(edges)[self.rng.integers(len(edges))])
            node = edges[plan[-1]]
        return tuple(plan)

    def _spend(self, decisions: int) -> None:
        self.budget -= decisions
        if self.budget < 0:
            raise _OutOfBudget
