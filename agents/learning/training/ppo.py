"""Proximal policy optimisation (Schulman et al. 2017) with action masks, from reward alone.

One player or two learn at once, each with a network of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch

from cpenv.core.compiled import Array

from .anchor import Anchor
from .arenas import TrainingEnv, View
from .models import Model, sample
from .optimiser import Optimiser

ROLLOUT_STEPS = 16
_DISCOUNT = 0.99
_CLIP = 0.2
_VALUE_WEIGHT = 0.5
_LEAST_SIZE = 0.25
"""In units of the mean, this is added to the size of each advantage, so no weight is huge."""


class Learning(NamedTuple):
    """How a player learns from a rollout."""

    batch: int = 256
    """The steps for one gradient."""
    gae_lambda: float = 0.9
    share_of_steps: float = 1.0
    """It learns from about this share of its steps, and mostly from the surprising ones."""


@dataclass
class Player:
    """One agent that learns.

    Attributes:
        model: Its actor and critic.
        optimiser: That of the model.
        first_entropy: What a unit of entropy earns at each step, beside the rewards of 1 and -1.
        last_entropy: The same at the end of the budget.
        anchor: What steadies the model after each rollout, if its opponent learns too.
        learning: How it learns from a rollout.
    """

    model: Model
    optimiser: Optimiser
    first_entropy: float
    last_entropy: float = 0.0
    anchor: Anchor | None = None
    learning: Learning = field(default_factory=Learning)

    def entropy_reward(self, share_spent: float) -> float:
        return self.first_entropy + share_spent * (self.last_entropy - self.first_entropy)


class _Decision(NamedTuple):
    """What one player saw and did, with one row a copy."""

    observations: Array
    masks: Array
    commands: Array
    log_probabilities: Array
    values: Array
    entropies: Array


class _Rollout(NamedTuple):
    """One row for each step of each copy."""

    observations: Array
    masks: Array
    commands: Array
    log_probabilities: Array
    advantages: Array
    returns: Array


class Ppo:
    """A `Trainer` that plays in a batch, and learns at most once from each step.

    A step of the environment costs far less than a gradient, so no step is used twice.

    Attributes:
        win_rates: For each player, its share of wins in the last rollout.
    """

    def __init__(self, arena: TrainingEnv, players: Mapping[str, Player]) -> None:
        self._env = arena
        self._players = players
        self.win_rates: dict[str, float] = {}

    def begin_round(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._views = self._env.reset(int(rng.integers(2**31)))
        for player in self._players.values():
            if player.anchor:
                player.anchor.reset()

    def improve(self, share_spent: float) -> int:
        for agent, rollout in self._play(share_spent).items():
            player = self._players[agent]
            steps = len(rollout.commands)
            learning = player.learning
            drawn, weights = drawn_steps(rollout.advantages, learning.share_of_steps, self._rng)
            entropy_reward = player.entropy_reward(share_spent)
            loss = partial(_loss, player.model, entropy_reward, rollout, weights)
            for rows in np.array_split(drawn, -(-len(drawn) // learning.batch)):
                player.optimiser.step(loss, rows, share_spent)
            if player.anchor:
                player.anchor.pull(share_spent)
        return steps

    def state(self) -> dict[str, Any]:
        """Every round begins with new episodes and anchors, so only a second player is kept."""
        _, *others = self._players.items()
        return {
            agent: {"model": player.model.state_dict(), "optimiser": player.optimiser.state()}
            for agent, player in others
        }

    def restore(self, state: dict[str, Any]) -> None:
        for agent, saved in state.items():
            self._players[agent].model.load_state_dict(saved["model"])
            self._players[agent].optimiser.restore(saved["optimiser"])

    def _play(self, share_spent: float) -> dict[str, _Rollout]:
        decisions = []
        steps = []
        for _ in range(ROLLOUT_STEPS):
            decisions.append({agent: self._decide(agent) for agent in self._players})
            step = self._env.step({agent: own.commands for agent, own in decisions[-1].items()})
            self._views = step.views
            steps.append(step)
        # A timeout is an ending with a reward of its own, so nothing is estimated beyond it.
        ended = np.stack([step.ended for step in steps])
        rollouts = {}
        for agent, player in self._players.items():
            own = _Decision(*map(np.stack, zip(*(each[agent] for each in decisions), strict=True)))
            rewards = np.stack([step.rewards[agent] for step in steps])
            self.win_rates[agent] = (rewards > 0).sum() / max(ended.sum(), 1)
            # Entropy is a reward, as in soft actor-critic, so a command that leaves fewer choices
            # for later has a price. Without that, a preventer spends its one block at once on a
            # guess, never sees what waiting would have won, and stays there.
            rewards = rewards + player.entropy_reward(share_spent) * own.entropies
            values = np.vstack([own.values, self._decide(agent).values])
            gains = advantages(rewards, ended, values, player.learning.gae_lambda)
            columns = (own.observations, own.masks, own.commands, own.log_probabilities)
            rollouts[agent] = _Rollout(*map(np.concatenate, (*columns, gains, gains + own.values)))
        return rollouts

    def _decide(self, agent: str) -> _Decision:
        view = View(*map(np.copy, self._views[agent]))  # The next step may overwrite these.
        scores, values = self._players[agent].model.predict(*view)
        commands = sample(scores, self._rng)
        logs = scores.log_softmax(1).numpy()
        chosen = logs[np.arange(len(logs)), commands]
        entropies = -(np.exp(logs) * logs).sum(1)
        return _Decision(*view, commands, chosen, values.numpy(), entropies)


def advantages(rewards: Array, ended: Array, values: Array, gae_lambda: float) -> Array:
    """Generalised advantage estimates. `values` has one more step than the other two."""
    found = np.zeros(rewards.shape, np.float32)
    later = np.zeros(rewards.shape[1])
    for step in reversed(range(len(rewards))):
        discount = _DISCOUNT * ~ended[step]
        td_error = rewards[step] + discount * values[step + 1] - values[step]
        found[step] = later = td_error + discount * gae_lambda * later
    return found


def drawn_steps(gains: Array, share: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw a share of the steps, in random order, and give each step's weight in the loss.

    A step's gradient grows with the size of its advantage, and so does its chance to be drawn. The
    weights make up for that, so the expected gradient is that of all steps.
    """
    order = rng.permutation(len(gains))
    if share == 1:
        return order, np.ones(len(gains), np.float32)
    sizes = np.abs(gains - gains.mean())
    sizes = sizes + _LEAST_SIZE * sizes.mean() + 1e-6
    chances = np.minimum(share * sizes / sizes.mean(), 1)
    return order[rng.random(len(order)) < chances[order]], chances.mean() / chances


def _loss(
    model: Model, entropy_reward: float, rollout: _Rollout, weights: Array, rows: Array
) -> torch.Tensor:
    batch = _Rollout(*(column[rows] for column in rollout))
    scores, values = model(batch.observations, batch.masks)
    logs = scores.log_softmax(1)
    chosen = logs.gather(1, model.tensor(batch.commands)[:, None])[:, 0]
    ratio = (chosen - model.tensor(batch.log_probabilities)).exp()
    gain = model.tensor(batch.advantages - rollout.advantages.mean())
    clipped = torch.minimum(ratio * gain, ratio.clamp(1 - _CLIP, 1 + _CLIP) * gain)
    entropy = -(logs.exp() * logs).sum(1)
    # Both are scaled alike, so that small advantages do not drown the entropy.
    objective = (clipped + entropy_reward * entropy) / (float(rollout.advantages.std()) + 1e-3)
    value_error = (values - model.tensor(batch.returns)).square()
    losses: torch.Tensor = _VALUE_WEIGHT * value_error - objective
    return (model.tensor(weights[rows]) * losses).mean()
