"""Train a seeker and a preventer against each other with PPO. Needs the `train` extra.

    python scripts/self_play.py police-control --out runs/duel
    cpenv evaluate --world police-control --seeker runs/duel/seeker.zip --preventer passive
    cpenv evaluate --world police-control --preventer runs/duel/preventer.zip

The training is plain PyTorch, to be read and copied. Only tasks from 100,000 up are used.
"""

import sys
from pathlib import Path
from typing import Annotated, NamedTuple

import gymnasium
import numpy as np
import torch
import typer
from sb3_contrib import MaskablePPO
from torch import Tensor, nn
from torch.distributions import Categorical
from torch.nn.utils import parameters_to_vector, vector_to_parameters

import cpenv
from cpenv.cli.options import parse_options
from cpenv.core.files import replacing
from cpenv.core.task_ranges import FIRST_TRAINING_TASK
from cpenv.envs.observer import Observations
from cpenv.envs.vector_parallel import VectorParallelEnv

HIDDEN = 64
ROLLOUT_STEPS, EPOCHS, MINIBATCHES = 32, 2, 8
DISCOUNT, GAE_LAMBDA, CLIP = 0.97, 0.9, 0.2
LEARNING_RATE, ENTROPY_BONUS, MAX_GRADIENT = 2e-3, 0.02, 0.5


class Steps(NamedTuple):
    """One agent's experience. Each tensor has one row a copy, or is a stack of such rows."""

    observations: Tensor
    masks: Tensor
    actions: Tensor
    log_probabilities: Tensor
    values: Tensor
    rewards: Tensor
    ended: Tensor
    played: Tensor
    """False for the step after an ending, which ignores the action and only resets the copy."""


def mlp(inputs: int, outputs: int) -> nn.Sequential:
    layers = [nn.Linear(inputs, HIDDEN), nn.Linear(HIDDEN, HIDDEN), nn.Linear(HIDDEN, outputs)]
    return nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2])


class Player(nn.Module):
    """One agent's actor, critic and optimiser."""

    def __init__(self, cells: int, commands: int) -> None:
        super().__init__()
        self.actor, self.critic = mlp(cells, commands), mlp(cells, 1)
        self.optimiser = torch.optim.Adam(self.parameters(), LEARNING_RATE)

    def forward(self, observations: Tensor, masks: Tensor) -> tuple[Categorical, Tensor]:
        """The distribution over the legal commands, and the value, for each observation."""
        cells = observations.flatten(1).float()
        logits = self.actor(cells).masked_fill(~masks, -1e9)
        return Categorical(logits=logits, validate_args=False), self.critic(cells)[:, 0]

    def learn(self, steps: Steps) -> None:
        """One update of PPO. The rollout's last step serves only to value the one before it."""
        advantages = estimate_advantages(steps)
        played = steps.played[:-1]
        batch, advantages = Steps(*(field[:-1][played] for field in steps)), advantages[played]
        returns = advantages + batch.values
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(returns)).chunk(MINIBATCHES):
                choice, values = self(batch.observations[rows], batch.masks[rows])
                ratio = (choice.log_prob(batch.actions[rows]) - batch.log_probabilities[rows]).exp()
                clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
                gain = torch.min(ratio * advantages[rows], clipped * advantages[rows])
                value_error = (values - returns[rows]).square() / 2
                loss = (value_error - gain - ENTROPY_BONUS * choice.entropy()).mean()
                self.optimiser.zero_grad()
                loss.backward()
                nn.utils.clip_grad_norm_(self.parameters(), MAX_GRADIENT)
                self.optimiser.step()


def estimate_advantages(steps: Steps) -> Tensor:
    """Generalised advantage estimation, for every step but the last.

    A timeout is an ending of the game with a reward of its own, so nothing is added beyond it.
    """
    goes_on = DISCOUNT * ~steps.ended[:-1]
    advantages = steps.rewards[:-1] + goes_on * steps.values[1:] - steps.values[:-1]
    for step in reversed(range(len(advantages) - 1)):
        advantages[step] += GAE_LAMBDA * goes_on[step] * advantages[step + 1]
    return advantages


class SelfPlay:
    """Both players, and the copies of the world in which they meet."""

    def __init__(self, envs: VectorParallelEnv, seed: int) -> None:
        self.envs, self.players = envs, {}
        for agent in envs.possible_agents:
            cells = gymnasium.spaces.flatdim(envs.single_observation_space(agent)["observation"])
            self.players[agent] = Player(cells, int(envs.single_action_space(agent).n))
        self._observations: Observations = envs.reset(seed=seed)[0]
        self._ended = torch.zeros(envs.num_envs, dtype=torch.bool)

    def rollout(self) -> dict[str, Steps]:
        """Play on for `ROLLOUT_STEPS` steps, and return each agent's experience."""
        steps = [self._step() for _ in range(ROLLOUT_STEPS)]
        return {
            agent: Steps(*map(torch.stack, zip(*(step[agent] for step in steps), strict=True)))
            for agent in self.players
        }

    @torch.no_grad()
    def _step(self) -> dict[str, Steps]:
        decisions, actions = {}, {}
        for agent, player in self.players.items():
            seen = torch.tensor(self._observations[agent]["observation"])
            masks = torch.tensor(self._observations[agent]["action_mask"], dtype=torch.bool)
            choice, values = player(seen, masks)
            chosen = choice.sample()
            decisions[agent] = (seen, masks, chosen, choice.log_prob(chosen), values)
            actions[agent] = chosen.numpy()
        self._observations, rewards, terminated, truncated, _ = self.envs.step(actions)
        played, self._ended = ~self._ended, torch.tensor(terminated["seeker"] | truncated["seeker"])
        return {
            agent: Steps(*decision, torch.tensor(rewards[agent]).float(), self._ended, played)
            for agent, decision in decisions.items()
        }

    def save(self, agent: str, path: Path) -> None:
        """Write an agent's networks as a MaskablePPO zip, which `cpenv evaluate` can play."""
        spaces_only: gymnasium.Env[np.ndarray, np.integer] = gymnasium.Env()
        spaces_only.observation_space = self.envs.single_observation_space(agent)["observation"]
        spaces_only.action_space = self.envs.single_action_space(agent)
        same_layers = {"net_arch": [HIDDEN, HIDDEN], "activation_fn": nn.ReLU}
        model = MaskablePPO("MlpPolicy", spaces_only, policy_kwargs=same_layers, device="cpu")
        ours, theirs = self.players[agent], model.policy
        actor = nn.Sequential(theirs.mlp_extractor.policy_net, theirs.action_net)
        critic = nn.Sequential(theirs.mlp_extractor.value_net, theirs.value_net)
        for source, target in ((ours.actor, actor), (ours.critic, critic)):
            vector_to_parameters(parameters_to_vector(source.parameters()), target.parameters())
        with replacing(path) as draft, draft.open("wb") as stream:
            model.save(stream)


def train(
    world: Annotated[str, typer.Argument(help="A world's name, or a task folder.")],
    out: Annotated[Path, typer.Option(help="The folder for seeker.zip and preventer.zip.")],
    updates: Annotated[int, typer.Option(min=1, help="How many rollouts to learn from.")] = 200,
    copies: Annotated[int, typer.Option(min=1, help="Copies of the world.")] = 128,
    tasks: Annotated[int, typer.Option(min=1, help="How many training tasks to use.")] = 4096,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    option: Annotated[list[str] | None, typer.Option(help="KEY=VALUE, for the world.")] = None,
) -> None:
    """Train a seeker and a preventer against each other."""
    torch.manual_seed(seed)
    pool = range(FIRST_TRAINING_TASK, FIRST_TRAINING_TASK + tasks)
    envs = VectorParallelEnv(world, copies, tasks=pool, **parse_options(option))
    out.mkdir(parents=True, exist_ok=True)
    game = SelfPlay(envs, seed)
    for update in range(1, updates + 1):
        wins = []
        for agent, steps in game.rollout().items():
            game.players[agent].learn(steps)
            share = (steps.rewards > 0).sum() / steps.ended.sum().clamp(min=1)
            wins.append(f"the {agent} wins {share:.2f}")
        if update % 10 == 0 or update == updates:
            print(f"{update * ROLLOUT_STEPS * copies:,} steps: {', '.join(wins)}", flush=True)
    for agent in game.players:
        game.save(agent, out / f"{agent}.zip")
    print(f"The policies are {out / 'seeker.zip'} and {out / 'preventer.zip'}")


if __name__ == "__main__":
    try:
        typer.run(train)
    except (cpenv.InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
