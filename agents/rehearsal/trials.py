"""Ordinary episodes of the copy: they show that it draws, and stand in for a search if it does."""

import math
from statistics import fmean

from cpenv.guard.guarded_policy import PolicyFailure

from .decisions import Play
from .episode_graph import CERTAIN_WIN, UNKNOWN_SCORE, Score
from .goal_rehearsal import GoalRehearsal, OutOfBudget, Plan
from .preventer_copy import MOST_DRAWS

_SAMPLED_PLANS = 32
_SEEDS = 16
_TRIAL_SEEDS = 3
_USUAL_STEPS = 16
"""A shorter episode shows fewer draws, and so is repeated more often."""
_IMPOSSIBLE = 1e-7
"""What has a smaller chance than this contradicts the preventer's probabilities."""


def trial(rehearsal: GoalRehearsal, plan: Plan) -> list[Play]:
    """Play a plan, and raise `NotExact` if the preventer contradicts an earlier answer."""
    preventer = rehearsal.preventer
    _, plays = rehearsal.play(plan, with_chances=preventer.has_probabilities)
    preventer.compare(rehearsal.start, plays)
    return plays


def confirm(rehearsal: GoalRehearsal, plan: Plan, score: Score, repeats: int) -> None:
    """Raise `NotExact` if some more episodes show that the search cannot be relied on.

    A plan that surely wins for the seeker proves itself. Any other is the best only if the other
    plans were judged rightly, so some of those are played too.
    """
    episodes = [trial(rehearsal, plan)]
    repeats *= max(_USUAL_STEPS // len(episodes[0]), 1)
    episodes += [trial(rehearsal, plan) for _ in range(repeats - 1)]
    if rehearsal.preventer.has_probabilities and _never_draws(rehearsal, plan, episodes):
        raise rehearsal.preventer.contradiction()
    if score.won:
        for _ in range(repeats):
            trial(rehearsal, rehearsal.completed())


def _never_draws(rehearsal: GoalRehearsal, plan: Plan, episodes: list[list[Play]]) -> bool:
    """Whether one line comes up every time, as when `act` just takes the likeliest command."""
    line = _commands(episodes[0])
    chance = math.prod(play.chances[play.command] for play in episodes[0] if play.chances)
    if chance**MOST_DRAWS > _IMPOSSIBLE or any(_commands(each) != line for each in episodes):
        return False
    count = len(episodes)
    while chance**count > _IMPOSSIBLE:
        if _commands(trial(rehearsal, plan)) != line:
            return False
        count += 1
    return True


def _commands(plays: list[Play]) -> list[int]:
    return [play.command for play in plays]


def sampled_plan(rehearsal: GoalRehearsal) -> Plan:
    """The best of some random plans, which all get the same seeds.

    A plan is given up once it cannot be the best, or if its first few seeds go no better than those
    of the best plan did.
    """
    best_plan = rehearsal.first_plan
    best_score = best_start = UNKNOWN_SCORE
    seeds = [rehearsal.preventer.new_seed() for _ in range(_SEEDS)]
    drawn = [rehearsal.completed() for _ in range(4 * _SAMPLED_PLANS)]
    for plan in list(dict.fromkeys([rehearsal.first_plan, *drawn]))[:_SAMPLED_PLANS]:
        score = start = Score()
        for number, seed in enumerate(seeds):
            try:
                ending, plays = rehearsal.play(plan, seed)
                rehearsal.spend(len(plays))
            except OutOfBudget:
                return best_plan
            score = score.plus(1 / _SEEDS, ending)
            if number < _TRIAL_SEEDS:
                start = score
            if score >= best_score or (start >= best_start and start != CERTAIN_WIN):
                break
        else:
            best_plan = plan
            best_score = score
            best_start = start
        if rehearsal.is_unbeatable(best_score):
            break
    return best_plan


def estimated_chance(rehearsal: GoalRehearsal, plan: Plan, episodes: int) -> float:
    """The preventer's share of wins against a plan, on seeds that had no part in choosing it."""
    return fmean(_won(rehearsal, plan) for _ in range(episodes))


def _won(rehearsal: GoalRehearsal, plan: Plan) -> float:
    try:
        score, _ = rehearsal.play(plan)
    except PolicyFailure:
        return 0.0
    return score.won
