"""Raises a network's own worst case, by exploitability descent (Lockhart et al. 2019).

The seeker `adversary` finds the plan that is worst for the network as it now plays. Against that
plan we follow all of the network's likely commands, and so find what each gains without sampling.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch

from cpenv.core.chance import KEYS
from cpenv.core.compiled import Array
from cpenv.interface.policy import Policy
from cpenv.simulation.rules import Rules
from cpenv.strips.state import NO_OP

from ...rehearsal.episode_graph import EpisodeNode, Score, at_the_start, first_arrival
from .models import Model
from .optimiser import Optimiser
from .validation import single_env, worst_plans

_TASKS_AT_ONCE = 8
_BATCH = 256
_ADVERSARY_BUDGET = 300
_SMALLEST_SHARE, _SMALLEST_REACH = 0.05, 0.01
"""The likeliest command is always followed. Another one must have this share of its chance, and
the episode must come to it with this probability."""
_SMALLEST_STAKE = 1e-3
_LOSS_SCALE = 10
"""The gains are small, and the optimiser would seldom clip an outlier without this."""


class Gains(NamedTuple):
    """The decisions in which the choice matters, one a row."""

    observations: Array
    followed: Array
    """A mask of the commands that were followed."""
    gains: Array
    """How much each of those raises the chance of a win, times the chance of the decision."""


@dataclass
class _Decision:
    """A node to which the network may come against one plan."""

    episode_node: EpisodeNode
    plan: Sequence[int]
    """The seeker's commands from here on."""
    reach: float = 0.0
    """The probability that the episode comes here."""
    played: dict[int, float] = field(default_factory=dict)
    """The probability of each command that is followed."""
    results: dict[int, EpisodeNode | Score] = field(default_factory=dict)


class Descent:
    """A `Trainer` for a network that plays well already, since it tries no unlikely command.

    Args:
        model: The network.
        optimiser: One of the model's that is for this trainer alone.
        frozen: Gives the network as the policy that it is at the time.
        rules: The world and the objective.
        tasks: The training tasks, from which it draws at random.
        extra_cost: How much more than an optimal plan a plan with a feint may cost.
    """

    def __init__(
        self,
        model: Model,
        optimiser: Optimiser,
        frozen: Callable[[], Policy],
        rules: Rules,
        tasks: Sequence[int],
        extra_cost: int,
    ) -> None:
        self._model = model
        self._optimiser = optimiser
        self._frozen = frozen
        self._env = single_env(rules)
        self._tasks = tasks
        self._extra_cost = extra_cost

    def begin_round(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def improve(self, share_spent: float) -> int:
        found, steps = exact_gains(self._model, self._worst_plans())
        if count := len(found.gains):
            for rows in np.array_split(self._rng.permutation(count), -(-count // _BATCH)):
                self._optimiser.step(partial(_loss, self._model, found), rows, share_spent)
        return steps

    def state(self) -> dict[str, Any]:
        return {"optimiser": self._optimiser.state()}

    def restore(self, state: dict[str, Any]) -> None:
        self._optimiser.restore(state["optimiser"])

    def _worst_plans(self) -> dict[EpisodeNode, Sequence[int]]:
        """For every goal of some tasks, the start of its episode and the adversary's commands."""
        env = self._env
        policy = self._frozen()
        plans = dict[EpisodeNode, Sequence[int]]()
        for place in self._rng.integers(len(self._tasks), size=_TASKS_AT_ONCE).tolist():
            number = self._tasks[place]
            seed = int(self._rng.integers(KEYS))
            found = worst_plans(env, policy, number, self._extra_cost, _ADVERSARY_BUDGET, seed)
            for goal, finding in found.items():
                start = first_arrival(at_the_start(env, goal)).episode_node
                plans[start] = list(map(env.world.game.command, finding.plan))
        return plans


def exact_gains(model: Model, plans: Mapping[EpisodeNode, Sequence[int]]) -> tuple[Gains, int]:
    """What the network's commands gain against some plans, and how many decisions it looked at.

    Args:
        model: The network.
        plans: The first node of each episode, with all commands of its seeker.
    """
    present = [_Decision(start, plan, reach=1.0) for start, plan in plans.items()]
    decisions = list[_Decision]()
    while present:
        decisions += present
        present = _following(model, present)

    observations, masks = _seen(decisions)
    followed = np.zeros(masks.shape, bool)
    gains = np.zeros(masks.shape, np.float32)
    matters = np.zeros(len(decisions), bool)
    values = dict[EpisodeNode, float]()
    for row, decision in reversed(list(enumerate(decisions))):
        commands = list(decision.played)
        played = np.array(list(decision.played.values()))
        results = decision.results.values()
        chances = np.array([r.won if isinstance(r, Score) else values[r] for r in results])
        values[decision.episode_node] = value = played @ chances
        followed[row, commands] = True
        gains[row, commands] = decision.reach * (chances - value)
        matters[row] = played @ abs(gains[row, commands]) > _SMALLEST_STAKE
    return Gains(observations[matters], followed[matters], gains[matters]), len(decisions)


def _following(model: Model, present: Sequence[_Decision]) -> list[_Decision]:
    """Fill in the commands and results of one step's decisions, and give those of the next."""
    following: dict[EpisodeNode, _Decision] = {}
    scores, _ = model.predict(*_seen(present))
    for decision, played in zip(present, scores.softmax(1).numpy(), strict=True):
        least = max(_SMALLEST_SHARE * played.max(), _SMALLEST_REACH / decision.reach)
        commands = np.flatnonzero(played >= min(least, played.max()))
        seeker_command, *rest = decision.plan or [NO_OP]
        for command in commands.tolist():
            decision.played[command] = chance = float(played[command] / played[commands].sum())
            after = decision.episode_node.after(seeker_command, command)
            if isinstance(after, Score):
                decision.results[command] = after
            else:
                decision.results[command] = episode_node = after.episode_node
                later = following.setdefault(episode_node, _Decision(episode_node, rest))
                later.reach += decision.reach * chance
    return list(following.values())


def _seen(decisions: Sequence[_Decision]) -> tuple[Array, Array]:
    """The observations, flat, and the action masks."""
    seen = [decision.episode_node.observation for decision in decisions]
    observations = np.stack([each["observation"].ravel() for each in seen])
    return observations, np.stack([each["action_mask"] for each in seen])


def _loss(model: Model, found: Gains, rows: Array) -> torch.Tensor:
    scores, _ = model(found.observations[rows], found.followed[rows])
    gain: torch.Tensor = (scores.softmax(1) * model.tensor(found.gains[rows])).sum(1).mean()
    return -_LOSS_SCALE * gain
