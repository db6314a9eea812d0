"""Train a seeker and a preventer against each other with PPO. Needs the `train` extra.

    python scripts/self_play.py police-control --out runs/duel
    cpenv evaluate --world police-control --seeker runs/duel/seeker.zip --preventer passive
    cpenv evaluate --world police-control --preventer runs/duel/preventer.zip

They play the zero-sum game, to which `--option extra_cost=2` adds feints. `--option zero_sum=false`
or `allow_replanning=true` frees the seeker. The script shows how to put a network of your own into
cpenv's PPO. Only tasks from 100,000 up are used.
"""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import gymnasium
import numpy as np
import torch
import typer
from cpenv_agents.learning.pytorch.relational_model import ILLEGAL_SCORE, mlp
from cpenv_agents.learning.training.arenas import FreePlay
from cpenv_agents.learning.training.models import Model
from cpenv_agents.learning.training.optimiser import Optimiser
from cpenv_agents.learning.training.ppo import ROLLOUT_STEPS, Player, Ppo
from cpenv_agents.learning.weights import PLAIN, About
from sb3_contrib import MaskablePPO
from torch import Tensor, nn
from torch.nn.utils import parameters_to_vector, vector_to_parameters

import cpenv
from cpenv.cli.options import parse_options
from cpenv.core.compiled import Array
from cpenv.core.files import replacing
from cpenv.core.task_ranges import FIRST_TRAINING_TASK
from cpenv.envs.vector_parallel import VectorParallelEnv

HIDDEN = 64
STEPS_AN_UPDATE = 32
LEARNING_RATE = 2e-3
ENTROPY_REWARD = 0.005


class FlatModel(Model):  # type: ignore[misc]
    """One agent's actor and critic, each with a weight for every cell of the observation."""

    def __init__(self, envs: VectorParallelEnv, agent: str) -> None:
        super().__init__()
        self.observation_space = envs.single_observation_space(agent)["observation"]
        self.action_space = envs.single_action_space(agent)
        self.about = About(
            world=envs.world.id,
            options=dict(envs.world.settings),
            encoding=PLAIN,
            network="mlp",
            command="scripts/self_play.py",
            package_version=cpenv.__version__,
            agent=agent,
            zero_sum=envs.zero_sum and agent == "seeker",
            extra_cost=envs.extra_cost,
        )
        cells = gymnasium.spaces.flatdim(self.observation_space)
        self.actor = mlp(cells, HIDDEN, int(self.action_space.n))
        self.critic = mlp(cells, HIDDEN, 1)

    def forward(self, observations: Array, masks: Array) -> tuple[Tensor, Tensor]:
        cells = self.tensor(observations).flatten(1).float()
        scores = self.actor(cells).masked_fill(self.tensor(masks == 0), ILLEGAL_SCORE)
        return scores, self.critic(cells)[:, 0]

    def save(self, path: Path) -> None:
        """Write the networks as a MaskablePPO zip, which `cpenv evaluate` can play."""
        spaces_only: gymnasium.Env[np.ndarray, np.integer] = gymnasium.Env()
        spaces_only.observation_space = self.observation_space
        spaces_only.action_space = self.action_space
        same_layers = {"net_arch": [HIDDEN, HIDDEN], "activation_fn": nn.ReLU}
        model = MaskablePPO("MlpPolicy", spaces_only, policy_kwargs=same_layers, device="cpu")
        theirs = model.policy
        actor = nn.Sequential(theirs.mlp_extractor.policy_net, theirs.action_net)
        critic = nn.Sequential(theirs.mlp_extractor.value_net, theirs.value_net)
        for source, target in ((self.actor, actor), (self.critic, critic)):
            vector_to_parameters(parameters_to_vector(source.parameters()), target.parameters())
        # By this, a seeker is shown in an evaluation what it was shown here.
        vars(model)["cpenv_about"] = asdict(self.about)
        with replacing(path) as draft, draft.open("wb") as stream:
            model.save(stream)


def train(
    world: Annotated[str, typer.Argument(help="A world's name, or a task folder.")],
    out: Annotated[Path, typer.Option(help="The folder for seeker.zip and preventer.zip.")],
    updates: Annotated[int, typer.Option(min=1, help="Each plays 32 steps a copy.")] = 200,
    copies: Annotated[int, typer.Option(min=1, help="Copies of the world.")] = 128,
    tasks: Annotated[int, typer.Option(min=1, help="How many training tasks to use.")] = 4096,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    option: Annotated[list[str] | None, typer.Option(help="KEY=VALUE, for the world.")] = None,
) -> None:
    """Train a seeker and a preventer against each other."""
    torch.manual_seed(seed)
    pool = range(FIRST_TRAINING_TASK, FIRST_TRAINING_TASK + tasks)
    options = parse_options(option)
    options.setdefault("zero_sum", not options.get("allow_replanning"))
    envs = VectorParallelEnv(world, copies, tasks=pool, autoreset_mode="SameStep", **options)
    out.mkdir(parents=True, exist_ok=True)
    models = {agent: FlatModel(envs, agent) for agent in envs.possible_agents}
    players = {
        agent: Player(model, Optimiser(model, LEARNING_RATE), ENTROPY_REWARD)
        for agent, model in models.items()
    }
    ppo = Ppo(FreePlay(envs), players)
    steps = 0
    ppo.begin_round(np.random.default_rng(seed))
    for update in range(1, updates + 1):
        for _ in range(STEPS_AN_UPDATE // ROLLOUT_STEPS):
            steps += ppo.improve(share_spent=(update - 1) / updates)
        if update % 10 == 0 or update == updates:
            wins = [f"the {agent} wins {share:.2f}" for agent, share in ppo.win_rates.items()]
            print(f"{steps:,} steps: {', '.join(wins)}", flush=True)
    for agent, model in models.items():
        model.save(out / f"{agent}.zip")
    print(f"The policies are {out / 'seeker.zip'} and {out / 'preventer.zip'}")


if __name__ == "__main__":
    try:
        typer.run(train)
    except (cpenv.InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
