"""Plays one episode, and turns it into an `EpisodeResult`."""

from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing.episodes import is_stopped, start
from cpenv.evaluation.playing.timed_policy import PolicyFailure, TimedPolicy
from cpenv.evaluation.reporting.results import EpisodeResult, failed
from cpenv.planning.planner import Planner
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER


class _Decisions(NamedTuple):
    """What the history of an episode does not tell about the preventer's decisions."""

    had_counterplan: list[bool | None]
    """Its `has_counterplan` after each of them."""
    illegal_commands: int


def measure(
    env: CounterplanningEnv, seeker: TimedPolicy, preventer: TimedPolicy, blank: EpisodeResult
) -> EpisodeResult:
    """Play the episode that `blank` names, and fill in its figures or its policy's failure."""
    try:
        return _figures(env, seeker, preventer, blank, _play(env, seeker, preventer, blank.task))
    except PolicyFailure as failure:
        result = failed(blank, failure.agent, str(failure))
        return _judged(env, result) if failure.agent == SEEKER else result


def _play(
    env: CounterplanningEnv, seeker: TimedPolicy, preventer: TimedPolicy, number: int
) -> _Decisions:
    observations, infos = start(env, number)
    task = env.episode.task
    if task.bound:  # The world keeps these, so the first preventer would pay for all.
        for goal in task.goals:
            task.bound(task.game, goal)
    policies = {SEEKER: seeker, PREVENTER: preventer}
    for agent, policy in policies.items():
        env.brief(agent, policy)
    had_counterplan, illegal_commands = [], 0
    while env.agents:
        actions = {a: policy.act(observations[a], infos[a]) for a, policy in policies.items()}
        had_counterplan.append(getattr(preventer, "has_counterplan", None))
        observations, _, _, _, infos = env.step(actions)
        illegal_commands += bool(infos[PREVENTER]["illegal"])
    return _Decisions(had_counterplan, illegal_commands)


def _figures(
    env: CounterplanningEnv,
    seeker: TimedPolicy,
    preventer: TimedPolicy,
    blank: EpisodeResult,
    decisions: _Decisions,
) -> EpisodeResult:
    had_counterplan = decisions.had_counterplan
    turns, secret = env.history.turns, env.briefing(SEEKER)
    assert secret.plan
    pairs = zip(had_counterplan, turns, strict=True)
    acted = [had for had, turn in pairs if turn.preventer != NO_ACTION]
    tells = all(had is not None for had in had_counterplan)
    return replace(
        blank,
        goal=secret.goal,
        outcome=env.outcome,
        stopped=is_stopped(env),
        valid=env.valid,
        steps=len(turns),
        plan_share=min(1.0, sum(turn.observed != NO_ACTION for turn in turns) / len(secret.plan)),
        actions=len(acted),
        illegal_commands=decisions.illegal_commands,
        anticipatory_actions=sum(not had for had in acted) if tells else None,
        seconds=preventer.reset_seconds + sum(preventer.act_seconds),
        seconds_per_iteration=_per_iteration(preventer, had_counterplan) if tells else None,
        exact=_switch(preventer, "exact"),
        value=_chance(preventer, "value"),
        upper_bound=_chance(preventer, "upper_bound"),
        seeker_exact=_switch(seeker, "exact"),
    )


def _switch(policy: TimedPolicy, member: str) -> bool | None:
    """None also if a user's policy has a member of this name that means something else."""
    value = getattr(policy, member, None)
    return bool(value) if isinstance(value, bool | np.bool_) else None


def _chance(policy: TimedPolicy, member: str) -> float | None:
    """Like `_switch`, for a number from 0 to 1."""
    value = getattr(policy, member, None)
    return float(value) if isinstance(value, Real) and 0 <= float(value) <= 1 else None


def _per_iteration(preventer: TimedPolicy, had_counterplan: list[bool | None]) -> float:
    """The loop of Algorithm 1 runs once for each decision that starts without a counterplan."""
    before = [False, *had_counterplan[:-1]]
    iterations = [s for s, had in zip(preventer.act_seconds, before, strict=True) if not had]
    return (preventer.reset_seconds + sum(iterations)) / len(iterations)


def _judged(env: CounterplanningEnv, result: EpisodeResult) -> EpisodeResult:
    """Whether the block was a lasting one, in an episode that the seeker's failure cut short.

    That can be told if the seeker had lost its goal by then, or had run into a block that left
    it a way. Otherwise the preventer has not had its chance, and the question stays open.
    """
    episode, turns = env.episode, env.history.turns
    planner = Planner(episode.task, limits=env.limits)
    valid = planner.plan(env.history.state, episode.task.goals[episode.goal]) is None
    blocked = any(turn.seeker != NO_ACTION and not turn.seeker_applied for turn in turns)
    return replace(result, steps=len(turns), valid=valid, valid_is_known=valid or blocked)
