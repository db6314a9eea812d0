"""Where the players of PPO meet. A copy begins its next episode in the step that ends the last."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from cpenv.core.chance import KEYS
from cpenv.core.compiled import Array
from cpenv.envs.observer import Observations
from cpenv.envs.vector import BatchedEnv
from cpenv.envs.vector_parallel import VectorParallelEnv
from cpenv.planning.search.plan_graph import ROOT
from cpenv.simulation.episode import Episode
from cpenv.simulation.prepared_task import recurring_task
from cpenv.simulation.rules import Rules
from cpenv.strips.state import AGENTS, NO_ACTION, NO_OP, PREVENTER, SEEKER

from ...adversary import plans_of


class View(NamedTuple):
    """What one player sees, with one row a copy."""

    observations: Array
    masks: Array


class Step(NamedTuple):
    views: Mapping[str, View]
    rewards: Mapping[str, Array]
    ended: Array


class Arena(Protocol):
    """Copies of a world. Everything is given by the name of the player."""

    def reset(self, seed: int) -> Mapping[str, View]:
        """Begin new episodes in all copies."""

    def step(self, commands: Mapping[str, Array]) -> Step:
        """Play one command of each player in each copy."""


class AgainstOptimalSeeker:
    """The preventer is the only player."""

    def __init__(self, rules: Rules, copies: int, tasks: Sequence[int], features: bool) -> None:
        self._env = BatchedEnv(
            copies,
            rules.world,
            tasks=tasks,
            autoreset_mode="SameStep",
            copy=False,
            features=features,
            objective=rules.objective,
            max_cycles=rules.max_cycles,
            limits=rules.limits,
        )

    def reset(self, seed: int) -> dict[str, View]:
        observations, infos = self._env.reset(seed=seed)
        return {PREVENTER: View(observations, infos["action_mask"])}

    def step(self, commands: Mapping[str, Array]) -> Step:
        observations, rewards, terminated, truncated, infos = self._env.step(commands[PREVENTER])
        views = {PREVENTER: View(observations, infos["action_mask"])}
        return Step(views, {PREVENTER: rewards}, terminated | truncated)


class FreePlay:
    """Both agents are players, and get the rewards of the game.

    Args:
        env: A batch whose `autoreset_mode` is `SameStep`.
    """

    def __init__(self, env: VectorParallelEnv) -> None:
        self._env = env

    def reset(self, seed: int) -> dict[str, View]:
        return _views(self._env.reset(seed=seed)[0])

    def step(self, commands: Mapping[str, Array]) -> Step:
        observations, rewards, terminated, truncated, _ = self._env.step(commands)
        return Step(_views(observations), rewards, terminated[SEEKER] | truncated[SEEKER])


def _views(observations: Observations) -> dict[str, View]:
    return {a: View(seen["observation"], seen["action_mask"]) for a, seen in observations.items()}


class Sparring:
    """The game of the worst case, in which the seeker picks the plan that the preventer fears.

    The seeker may only follow its plans, and is paid minus the preventer's reward. It commits to a
    plan without watching, so it is shown the episode as if the preventer had waited.

    Args:
        rules: The world and the objective.
        copies: How many episodes run side by side.
        tasks: The training tasks.
        extra_cost: How much more than an optimal plan a plan with a feint may cost.
    """

    def __init__(self, rules: Rules, copies: int, tasks: Sequence[int], extra_cost: int) -> None:
        self._rules, self._copies, self._tasks, self._extra_cost = rules, copies, tasks, extra_cost

    def reset(self, seed: int) -> dict[str, View]:
        self._rng = np.random.default_rng(seed)
        self._bouts = [self._new_bout() for _ in range(self._copies)]
        return self._views()

    def step(self, commands: Mapping[str, Array]) -> Step:
        rewards, ended = np.zeros(self._copies), np.zeros(self._copies, bool)
        for row, bout in enumerate(self._bouts):
            bout.step(commands[SEEKER].item(row), commands[PREVENTER].item(row))
            if bout.episode.outcome:
                rewards[row], ended[row] = bout.episode.rewards().preventer, True
                self._bouts[row] = self._new_bout()
        return Step(self._views(), {PREVENTER: rewards, SEEKER: -rewards}, ended)

    def _new_bout(self) -> "_Bout":
        rules, number = self._rules, self._tasks[int(self._rng.integers(len(self._tasks)))]
        prepared = recurring_task(rules.world, number, rules.limits)
        if (goal := prepared.true_goal) is None:
            goal = int(self._rng.integers(len(prepared.goals)))
        sizes = {agent: len(rules.world.game.commands[agent]) for agent in AGENTS}
        episode = Episode(rules, number, prepared, goal, int(self._rng.integers(KEYS)), sizes)
        return _Bout(episode, self._extra_cost)

    def _views(self) -> dict[str, View]:
        public = self._rules.world.encoding.high.size
        real = [bout.episode.arrays for bout in self._bouts]
        return {
            PREVENTER: View(
                np.stack([arrays.observation[:public] for arrays in real]),
                np.stack([arrays.preventer_mask for arrays in real]),
            ),
            SEEKER: View(
                np.stack([bout.undisturbed.arrays.observation for bout in self._bouts]),
                np.stack([bout.seeker_mask() for bout in self._bouts]),
            ),
        }


class _Bout:
    """One episode of sparring, and its twin in which the preventer waits."""

    def __init__(self, episode: Episode, extra_cost: int) -> None:
        self.episode, self.undisturbed = episode, episode.fork()
        self._plans = plans_of(episode, extra_cost)
        self._enter(ROOT)

    def seeker_mask(self) -> Array:
        mask = np.zeros_like(self.episode.arrays.seeker_mask)
        mask[list(self._children)] = 1
        return mask

    def step(self, seeker: int, preventer: int) -> None:
        self.episode.step(seeker, preventer)
        self.undisturbed.step(seeker, NO_OP)
        if not self.episode.outcome:
            self._enter(self._children[seeker])

    def _enter(self, node: int) -> None:
        game, edges = self.episode.task.game, self._plans.edges(node) or {NO_ACTION: node}
        self._children = {game.command(action): child for action, child in edges.items()}
