"""Chooses the validation tasks, and measures a learner and the ladder on them."""

import statistics
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch

from cpenv.core.progress import with_progress
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.vector import BatchedEnv
from cpenv.interface.world import World
from cpenv.simulation.rules import Rules
from cpenv.simulation.task_numbers import MAX_POOL
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER

from ...bayes import BayesOptimal, OpenLoop, Reactive
from ...seekers import OptimalSeeker
from .models import Model

_FIRST_VALIDATION_PLACE = 1_900_000
"""In a generated world this is task 2,000,000, which no training pool reaches."""
_HELD_BACK_PART = 5
_EPISODES_A_TASK, _FEWEST_EPISODES, _BATCH = 5, 100, 128
_RUNGS = {"open-loop": OpenLoop, "reactive": Reactive, "bayes-optimal": BayesOptimal}


class TaskSplit(NamedTuple):
    training: Sequence[int]
    validation: Sequence[int]


def split_tasks(world: World, validation: int) -> TaskSplit:
    """Divide a world's training tasks, and so never touch its evaluation tasks.

    Args:
        world: The world.
        validation: The most validation tasks that are wanted.

    Returns:
        The tasks to learn from and those to measure on. A finite world holds back its last fifth
        at most. If it has fewer than five tasks, it is measured on those that it learns from.
    """
    tasks = world.training_tasks()[: world.distinct_tasks]
    if len(tasks) > _FIRST_VALIDATION_PLACE:
        return TaskSplit(tasks[:MAX_POOL], tasks[_FIRST_VALIDATION_PLACE:][:validation])
    held_back = min(validation, len(tasks) // _HELD_BACK_PART)
    if not held_back:
        return TaskSplit(tasks, tasks)
    return TaskSplit(tasks[:-held_back][:MAX_POOL], tasks[-held_back:])


def batched_env(rules: Rules, copies: int, tasks: Sequence[int], features: bool) -> BatchedEnv:
    """Copies that begin their next episode in the step that ends the last."""
    return BatchedEnv(
        copies,
        rules.world,
        tasks=tasks,
        autoreset_mode="SameStep",
        features=features,
        objective=rules.objective,
        max_cycles=rules.max_cycles,
        limits=rules.limits,
    )


@torch.no_grad()
def win_rate(model: Model, rules: Rules, tasks: Sequence[int], features: bool) -> float:
    """The share of wins when a model takes its best command. The episodes are always the same."""
    episodes = max(_EPISODES_A_TASK * len(tasks), _FEWEST_EPISODES)
    env = batched_env(rules, episodes, tasks, features)
    observations, _ = env.reset(seed=0)
    running, wins = np.arange(episodes), 0
    while len(running):
        commands, masks = np.zeros(episodes, np.int64), env.action_masks()
        for rows in np.array_split(running, -(-len(running) // _BATCH)):
            commands[rows] = model(observations[rows], masks[rows])[0].argmax(1).numpy()
        observations, rewards, terminated, truncated, _ = env.step(commands)
        wins += int((rewards[running] > 0).sum())
        running = running[~(terminated | truncated)[running]]
    return wins / episodes


@lru_cache(maxsize=8)
def ladder_values(rules: Rules, tasks: Sequence[int]) -> dict[str, float]:
    """Each rung's mean chance of a win. `tasks` is a range or a tuple."""
    env = CounterplanningEnv(
        rules.world, objective=rules.objective, max_cycles=rules.max_cycles, limits=rules.limits
    )
    values: dict[str, list[float]] = {name: [] for name in _RUNGS}
    for number in with_progress(tasks, len(tasks), "Solving the validation tasks"):
        for name, kind in _RUNGS.items():
            values[name].append(_chance(env, kind(), number))
    return {name: statistics.fmean(each) for name, each in values.items()}


def _chance(env: CounterplanningEnv, rung: BayesOptimal | OpenLoop, number: int) -> float:
    if env.world.true_goal_of(number) is None:
        env.reset(seed=0, options={"task": number})
        env.brief(PREVENTER, rung)
        return rung.value
    # A rung's value is a mean over all goals, but only one is ever true in this task.
    policies, wins = {SEEKER: OptimalSeeker(), PREVENTER: rung}, 0
    for seed in range(_EPISODES_A_TASK):
        observations, infos = env.reset(seed=seed, options={"task": number})
        for agent in AGENTS:
            env.brief(agent, policies[agent])
        while env.agents:
            commands = {a: policies[a].act(observations[a], infos[a]) for a in AGENTS}
            observations, rewards, _, _, infos = env.step(commands)
        wins += rewards[PREVENTER] > 0
    return wins / _EPISODES_A_TASK
