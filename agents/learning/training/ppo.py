"""Proximal policy optimisation (Schulman et al. 2017) with action masks, from reward alone."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from cpenv.core.compiled import Array
from cpenv.simulation.rules import Rules

from .models import Model, sample
from .optimiser import Optimiser
from .validation import batched_env

_COPIES, _ROLLOUT_STEPS = 128, 16
_EPOCHS, _BATCH = 2, 256
_DISCOUNT, _TRACE_DECAY = 0.99, 0.9
_CLIP, _VALUE_WEIGHT, _ENTROPY_WEIGHT = 0.2, 0.5, 0.01


class _Rollout(NamedTuple):
    """One row for each step of each copy."""

    observations: Array
    masks: Array
    commands: Array
    log_probabilities: Array
    advantages: Array
    returns: Array


class Ppo:
    """A `Trainer` that plays the batched environment against the `optimal` seeker.

    Args:
        model: The actor and the critic.
        optimiser: That of the model.
        rules: The world and the objective.
        tasks: The pool of training tasks.
        features: Whether the model reads the planning features.
    """

    def __init__(
        self, model: Model, optimiser: Optimiser, rules: Rules, tasks: Sequence[int], features: bool
    ) -> None:
        self._model, self._optimiser = model, optimiser
        self._env = batched_env(rules, _COPIES, tasks, features)

    def begin_round(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._observations, _ = self._env.reset(seed=int(rng.integers(2**31)))

    def improve(self, share_spent: float) -> int:
        rollout = self._play()
        steps = len(rollout.commands)
        for _ in range(_EPOCHS):
            for rows in self._rng.permutation(steps).reshape(-1, _BATCH):
                batch = _Rollout(*(column[rows] for column in rollout))
                self._optimiser.step(self._loss(batch), share_spent)
        return steps

    def state(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """Every round begins with new episodes, so there is nothing to restore."""

    @torch.no_grad()
    def _play(self) -> _Rollout:
        env, steps, outcomes = self._env, [], []
        for _ in range(_ROLLOUT_STEPS):
            observations, masks = self._observations, env.action_masks()
            scores, values = self._model(observations, masks)
            commands = sample(scores, self._rng)
            chosen = scores.log_softmax(1).numpy()[np.arange(_COPIES), commands]
            self._observations, rewards, terminated, truncated, _ = env.step(commands)
            steps.append((observations, masks, commands, chosen))
            # A timeout is an ending with a reward of its own, so nothing is estimated beyond it.
            outcomes.append((values.numpy(), rewards, terminated | truncated))
        values, rewards, ended = map(np.stack, zip(*outcomes, strict=True))
        last = self._model(self._observations, env.action_masks())[1].numpy()
        gains = advantages(rewards, ended, np.vstack([values, last]))
        seen, legal, played, logs = map(np.concatenate, zip(*steps, strict=True))
        return _Rollout(seen, legal, played, logs, gains.ravel(), (gains + values).ravel())

    def _loss(self, batch: _Rollout) -> torch.Tensor:
        scores, values = self._model(batch.observations, batch.masks)
        logs = scores.log_softmax(1)
        chosen = logs.gather(1, torch.from_numpy(batch.commands)[:, None])[:, 0]
        ratio = (chosen - torch.from_numpy(batch.log_probabilities)).exp()
        gain = torch.from_numpy(batch.advantages)
        gain = (gain - gain.mean()) / (gain.std() + 1e-8)
        clipped = torch.minimum(ratio * gain, ratio.clamp(1 - _CLIP, 1 + _CLIP) * gain).mean()
        entropy = -(logs.exp() * logs).sum(1).mean()
        value_error = nn.functional.mse_loss(values, torch.from_numpy(batch.returns))
        loss: torch.Tensor = _VALUE_WEIGHT * value_error - clipped - _ENTROPY_WEIGHT * entropy
        return loss


def advantages(rewards: Array, ended: Array, values: Array) -> Array:
    """Generalised advantage estimates. `values` has one more step than the other two."""
    found, later = np.zeros(rewards.shape, np.float32), np.zeros(rewards.shape[1])
    for step in reversed(range(len(rewards))):
        discount = _DISCOUNT * ~ended[step]
        surprise = rewards[step] + discount * values[step + 1] - values[step]
        found[step] = later = surprise + discount * _TRACE_DECAY * later
    return found
