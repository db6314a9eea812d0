"""Puts the network, the optimiser and the trainer of each method together."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch

from cpenv.envs.vector_parallel import VectorParallelEnv
from cpenv.interface.world import World
from cpenv.simulation.rules import Rules
from cpenv.strips.state import PREVENTER, SEEKER

from .anchor import Anchor
from .arenas import AgainstOptimalSeeker, FreePlay, arguments_of
from .descent import Descent
from .distillation import FOR_THE_AVERAGE, Distillation, for_the_worst_case
from .models import FeatureModel, Placement, TrainedRelationalModel
from .optimiser import Optimiser
from .ppo import Learning, Player, Ppo
from .publishing import as_policy
from .settings import DESCENT, PPO, Settings

_PPO_TASKS = 8192
_COSTLY_TASKS = 2048
"""For a pool with the planning features or with feints, which take long to work out."""
_DISTILLATION_RATE = 1.5e-2
_PPO_RATE = 3e-3
_DESCENT_RATE = 8e-4
_SHARE_BEFORE_DESCENT = 1 / 3
_WEIGHT_DECAY = 0.05
_COPIES = 256
_FIRST_ENTROPY = 0.03
_LAST_ROBUST_ENTROPY = 0.01
_QUICK_RATE = 1e-2
_QUICK_FIRST_ENTROPY = 0.04
_QUICK_LEARNING = Learning(batch=128, gae_lambda=0.7, share_of_steps=0.4)
"""These three are for the relational network against `optimal`, where a gradient is dear."""
_PULL = 0.5
_SEEKER_RATE = 2e-2
"""The seeker learns faster than the preventer, so that it stays near its best reply."""
_SEEKER_LAYERS = 1
"""The seeker only chooses among a few ways on, so it gets by with a small network."""


class Trainer(Protocol):
    """Improves a model a little at a time. The run keeps the budget and the checkpoints."""

    def begin_round(self, rng: np.random.Generator) -> None:
        """Start afresh from a generator, so that a resumed run goes on as an unbroken one."""

    def improve(self, share_spent: float) -> int:
        """Play and learn a little, given the share of the budget that is gone. Returns steps."""

    def state(self) -> dict[str, Any]:
        """What a checkpoint must keep beside the model and the optimiser: tensors and numbers."""

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""


class _InTurn(NamedTuple):
    """A `Trainer` made of two. Each takes its part of the budget for a whole one."""

    first: Trainer
    second: Trainer
    first_share: float

    def begin_round(self, rng: np.random.Generator) -> None:
        self.first.begin_round(rng)
        self.second.begin_round(rng)

    def improve(self, share_spent: float) -> int:
        if share_spent < self.first_share:
            return self.first.improve(share_spent / self.first_share)
        return self.second.improve((share_spent - self.first_share) / (1 - self.first_share))

    def state(self) -> dict[str, Any]:
        return {"first": self.first.state(), "second": self.second.state()}

    def restore(self, state: dict[str, Any]) -> None:
        self.first.restore(state["first"])
        self.second.restore(state["second"])


class Learner(NamedTuple):
    model: FeatureModel | TrainedRelationalModel
    optimiser: Optimiser
    trainer: Trainer
    seeker: TrainedRelationalModel | None = None
    """The opponent, if it learns too."""


def learner(
    settings: Settings, rules: Rules, tasks: Sequence[int], placement: Placement
) -> Learner:
    """A preventer that has learned nothing yet, and what will train it on some of `tasks`."""
    model = _new_model(settings, rules.world, PREVENTER).place(placement)
    if settings.method != PPO:
        optimiser = Optimiser(model, _DISTILLATION_RATE, _WEIGHT_DECAY)
        supervision = (
            for_the_worst_case(settings.extra_cost) if settings.robust else FOR_THE_AVERAGE
        )
        pool = tasks[: settings.tasks]
        trainer: Trainer = Distillation(model, optimiser, rules, pool, supervision)
        if settings.method == DESCENT:
            policy = partial(as_policy, settings, rules.world, model)
            gentle = Optimiser(model, _DESCENT_RATE)
            descent = Descent(model, gentle, policy, rules, pool, settings.extra_cost)
            trainer = _InTurn(trainer, descent, _SHARE_BEFORE_DESCENT)
        return Learner(model, optimiser, trainer)

    is_costly = settings.features or settings.extra_cost > 0
    pool = tasks[: settings.tasks or (_COSTLY_TASKS if is_costly else _PPO_TASKS)]
    if settings.robust:
        return _self_play(model, settings, rules, pool, placement)
    if settings.features:
        player = Player(model, Optimiser(model, _PPO_RATE), _FIRST_ENTROPY)
    else:
        optimiser = Optimiser(model, _QUICK_RATE)
        player = Player(model, optimiser, _QUICK_FIRST_ENTROPY, learning=_QUICK_LEARNING)
    env = AgainstOptimalSeeker(rules, _COPIES, pool, settings.features)
    return Learner(model, player.optimiser, Ppo(env, {PREVENTER: player}))


def _self_play(
    model: FeatureModel | TrainedRelationalModel,
    settings: Settings,
    rules: Rules,
    pool: Sequence[int],
    placement: Placement,
) -> Learner:
    optimiser = Optimiser(model, _PPO_RATE)
    seeker = _new_model(settings, rules.world, SEEKER).place(placement)
    entropy = _FIRST_ENTROPY, _LAST_ROBUST_ENTROPY
    # With many tasks the preventer changes slowly on each, and a pull would only hold it back.
    anchor = Anchor(model, first_pull=0.0, last_pull=_PULL / len(pool) ** 0.5)
    seeker_anchor = Anchor(seeker, first_pull=_PULL, last_pull=_PULL)
    players = {
        PREVENTER: Player(model, optimiser, *entropy, anchor),
        SEEKER: Player(seeker, Optimiser(seeker, _SEEKER_RATE), *entropy, seeker_anchor),
    }
    game = VectorParallelEnv(
        rules.world,
        _COPIES,
        tasks=pool,
        autoreset_mode="SameStep",
        copy=False,
        zero_sum=True,
        extra_cost=settings.extra_cost,
        **arguments_of(rules),
    )
    assert isinstance(seeker, TrainedRelationalModel)
    return Learner(model, optimiser, Ppo(FreePlay(game), players), seeker)


def _new_model(
    settings: Settings, world: World, agent: str
) -> FeatureModel | TrainedRelationalModel:
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(settings.seed % 2**64)
        if settings.features:
            return FeatureModel(len(world.game.commands[agent]))
        width, layers = settings.size
        layers = layers if agent == PREVENTER else _SEEKER_LAYERS
        return TrainedRelationalModel(world, agent, width=width, layers=layers)
