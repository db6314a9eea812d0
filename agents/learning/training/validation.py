"""Chooses the validation tasks, and measures a learner and the ladder on them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cpenv.core.progress import with_progress
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing.episodes import play_from
from cpenv.interface.exactness import Bounds
from cpenv.interface.policy import Policy
from cpenv.interface.world import World
from cpenv.simulation.rules import Rules
from cpenv.simulation.task_numbers import MAX_POOL
from cpenv.strips.state import PREVENTER, SEEKER

from ...adversary import Adversary
from ...bayes import BayesOptimal, OpenLoop, Reactive
from ...minimax import Minimax
from ...rehearsal.search import Finding
from ...seekers import OptimalSeeker
from .arenas import AgainstOptimalSeeker, arguments_of
from .models import Model, sample

_FIRST_VALIDATION_PLACE = 1_900_000
"""In a generated world this is task 2,000,000, which no training pool reaches."""
_HELD_BACK_PART = 5
_EPISODES_A_TASK = 5
_FEWEST_EPISODES = 100
_ADVERSARY_BUDGET = 500
"""Far below the default, since it is spent in every round. A search that is cut can flatter."""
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


def win_rate(
    model: Model, rules: Rules, tasks: Sequence[int], features: bool, cutoff: float
) -> float:
    """The share of wins against the `optimal` seeker. The episodes are always the same."""
    episodes = max(_EPISODES_A_TASK * len(tasks), _FEWEST_EPISODES)
    env = AgainstOptimalSeeker(rules, episodes, tasks, features)
    rng = np.random.default_rng(0)
    view = env.reset(seed=0)[PREVENTER]
    running = np.arange(episodes)
    wins = 0
    while len(running):
        commands = np.zeros(episodes, np.int64)
        scores, _ = model.predict(view.observations[running], view.masks[running])
        commands[running] = sample(scores, rng, cutoff)
        step = env.step({PREVENTER: commands})
        wins += int((step.ended & _is_win(step.rewards[PREVENTER]))[running].sum())
        view = step.views[PREVENTER]
        running = running[~step.ended[running]]
    return wins / episodes


def _is_win(last_reward: Any) -> Any:
    """Under `stopped` a timeout pays 0, and counts as a stop, as it does for the ladder."""
    return last_reward >= 0


def worst_case(policy: Policy, rules: Rules, tasks: Sequence[int], extra_cost: int) -> Bounds:
    """A preventer's mean chance against the seeker `adversary`, on every goal of some tasks.

    Where the search is not exact, the chance that it found is only an upper bound.
    """
    env = single_env(rules)
    return Bounds.mean(_worst_case(env, policy, number, extra_cost) for number in tasks)


def _worst_case(env: CounterplanningEnv, policy: Policy, number: int, extra_cost: int) -> Bounds:
    def bounds(found: Finding) -> Bounds:
        chance = 1.0 if found.chance is None else found.chance
        return Bounds(0.0 if found.reason_not_exact else chance, chance)

    findings = worst_plans(env, policy, number, extra_cost, _ADVERSARY_BUDGET)
    return Bounds.mean(map(bounds, findings.values()))


def worst_plans(
    env: CounterplanningEnv,
    policy: Policy,
    number: int,
    extra_cost: int,
    budget: int,
    seed: int = 0,
) -> dict[int, Finding]:
    """Reset `env` to a task, and give what `adversary` finds for each of its goals."""
    env.reset(seed=seed, options={"task": number})
    env.brief(PREVENTER, policy)
    env.brief(SEEKER, adversary := Adversary(extra_cost, budget))
    return adversary.every_goal()


@lru_cache(maxsize=8)
def minimax_value(rules: Rules, tasks: Sequence[int], extra_cost: int) -> Bounds:
    """The mean of the best worst cases. `tasks` is a range or a tuple."""
    env = single_env(rules)
    minimax = Minimax(extra_cost)
    values = []
    for number in with_progress(tasks, len(tasks), "Solving for the worst case"):
        if env.world.true_goal_of(number) is None:
            env.reset(seed=0, options={"task": number})
            env.brief(PREVENTER, minimax)
            values.append(Bounds.of_rung(minimax))
        else:
            values.append(_worst_case(env, minimax, number, extra_cost))
    return Bounds.mean(values)


def single_env(rules: Rules) -> CounterplanningEnv:
    return CounterplanningEnv(rules.world, **arguments_of(rules))


@lru_cache(maxsize=8)
def ladder_values(rules: Rules, tasks: Sequence[int]) -> dict[str, Bounds]:
    """Each rung's mean chance of a win. `tasks` is a range or a tuple."""
    env = single_env(rules)
    names = [name for name in _RUNGS if not (name == "reactive" and rules.world.has_cameras)]
    values: dict[str, list[Bounds]] = {name: [] for name in names}
    for number in with_progress(tasks, len(tasks), "Solving the validation tasks"):
        for name in names:
            values[name].append(_chance(env, _RUNGS[name](), number))
    return {name: Bounds.mean(each) for name, each in values.items()}


def _chance(env: CounterplanningEnv, rung: BayesOptimal | OpenLoop, number: int) -> Bounds:
    if env.world.true_goal_of(number) is None:
        env.reset(seed=0, options={"task": number})
        env.brief(PREVENTER, rung)
        return Bounds.of_rung(rung)
    # A rung's value is a mean over all goals, but only one is ever true in this task.
    wins = 0
    for seed in range(_EPISODES_A_TASK):
        for _ in play_from(env, OptimalSeeker(), rung, *env.reset(seed, {"task": number})):
            pass
        wins += _is_win(env.episode.rewards().preventer)
    return Bounds(wins / _EPISODES_A_TASK, wins / _EPISODES_A_TASK)
