"""PPO for a preventer, in one file that is meant to be copied and changed.

    python ppo.py rovers-and-martians-hard --minutes 5 --out runs/rovers
    cpenv leaderboard --preventer runs/rovers/weights.npz --name mine --track reward \\
        --world rovers-and-martians-hard --episodes 50

With --memory the network has a GRU. It is then saved as model.pt, and plays as ppo:Recurrent.
"""

import argparse
import copy
import os
import time
from functools import cache, partial
from pathlib import Path

import gymnasium
import numpy as np
import torch
from cpenv_agents.torch_models import RelationalModel, Soap
from torch import nn
from torch.distributions import Categorical
from torch.utils.tensorboard import SummaryWriter

import cpenv

COPIES = 256
ROLLOUT_STEPS = 16
MINIBATCHES = 16
LEARNING_RATE = 1e-2
GAMMA = 0.99
GAE_LAMBDA = 0.7
CLIP = 0.2
VALUE_WEIGHT = 0.5
ENTROPY_REWARD = 0.04
WIDTH = 16
LAYERS = 2
TRAINING_TASKS = 4096
HELD_OUT_TASKS = 500
VALIDATIONS = 5
CUTOFF = 0.3  # In play, the recurrent network draws no command that is much less likely.


class Agent(nn.Module):
    """Takes a sequence of steps of several copies: each array is (steps, copies, ...)."""

    def __init__(self, world, has_memory):
        super().__init__()
        self.network = RelationalModel(world, width=WIDTH, layers=LAYERS)
        self.has_memory = has_memory
        if has_memory:
            self.gru = nn.GRUCell(2 * WIDTH, WIDTH)
            self.actor = nn.Sequential(nn.Linear(2 * WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1))
            self.critic = nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1))

    def forward(self, observations, masks, is_first, memory):
        """Gives the scores, the values, and the memory after the last step."""
        steps_and_copies = is_first.shape
        observations = observations.flatten(0, 1)
        masks = masks.flatten(0, 1)
        if self.has_memory:
            vectors = self.network.vectors(observations, masks)
            # Behind cameras, which commands are legal tells more than the observation does.
            legal = torch.zeros_like(vectors.state).index_add(0, vectors.rows, vectors.commands)
            inputs = torch.cat([vectors.state, legal], dim=1).unflatten(0, steps_and_copies)
            memories = []
            for step, seen in enumerate(inputs):
                memory = self.gru(seen, memory.masked_fill(is_first[step, :, None], 0))
                memories.append(memory)
            memories = torch.cat(memories)
            with_memory = torch.cat([vectors.commands, memories[vectors.rows]], dim=1)
            scores = vectors.spread(self.actor(with_memory))
            values = self.critic(memories)[:, 0]
        else:
            scores, values = self.network(observations, masks)
        return scores.unflatten(0, steps_and_copies), values.view(steps_and_copies), memory

    @torch.no_grad()
    def step(self, observations, masks, is_first, memory):
        """The same for one step, without gradients."""
        one_step = [torch.as_tensor(each)[None] for each in (observations, masks, is_first)]
        scores, values, memory = self(*one_step, memory)
        return scores[0], values[0], memory


def validate(agent, envs):
    """The share of wins in one episode of each held-out task, with the likeliest commands."""
    observations, infos = envs.reset(seed=0, options={"task": envs.tasks})
    memory = torch.zeros(envs.num_envs, WIDTH)
    is_running = np.ones(envs.num_envs, bool)
    wins = 0
    while is_running.any():
        scores, _, memory = agent.step(observations, infos["action_mask"], ~is_running, memory)
        observations, rewards, terminated, truncated, infos = envs.step(scores.argmax(1).numpy())
        has_ended = is_running & (terminated | truncated)
        wins += (rewards[has_ended] >= 0).sum()  # Under the objective "stopped", a timeout pays 0.
        is_running &= ~has_ended
    return wins / envs.num_envs


def train(world, minutes, seed, out, has_memory):
    torch.manual_seed(seed)
    torch.set_num_threads(1)  # The operations are too small to share.
    tasks = cpenv.parallel_env(world).world.training_tasks()  # None is on the leaderboard.
    held_out = tasks[-max(min(HELD_OUT_TASKS, len(tasks) // 5), 1) :]
    training = tasks[: -len(held_out)][:TRAINING_TASKS] or held_out
    make = partial(gymnasium.make_vec, "cpenv/Custom-v0", world=world, threads=1)
    # With "SameStep", the step that ends an episode already returns the start of the next one.
    envs = make(COPIES, tasks=training, autoreset_mode="SameStep")
    held_out_envs = make(len(held_out), tasks=held_out)
    agent = Agent(envs.world, has_memory)
    optimiser = Soap(agent.parameters(), lr=LEARNING_RATE)
    writer = SummaryWriter(out)

    observations, infos = envs.reset(seed=seed)
    is_first = np.ones(COPIES, bool)
    memory = torch.zeros(COPIES, WIDTH)
    steps = validations = seconds = 0
    while seconds < 60 * minutes:
        started = time.process_time()
        share_left = 1 - seconds / (60 * minutes)
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * share_left
        entropy_reward = ENTROPY_REWARD * share_left

        # Play.
        first_memory = memory
        inputs = []
        decisions = []
        outcomes = []
        for _ in range(ROLLOUT_STEPS):
            inputs.append([*map(torch.as_tensor, (observations, infos["action_mask"], is_first))])
            scores, value, memory = agent.step(*inputs[-1], memory)
            policy = Categorical(logits=scores, validate_args=False)
            command = policy.sample()
            decisions.append([command, policy.log_prob(command), policy.entropy(), value])
            observations, reward, terminated, truncated, infos = envs.step(command.numpy())
            is_first = terminated | truncated
            outcomes.append([torch.tensor(reward).float(), torch.tensor(is_first)])
        inputs = stacked(inputs)
        commands, log_probabilities, entropies, values = stacked(decisions)
        rewards, ended = stacked(outcomes)

        # Estimate the advantages. A timeout has its own reward, so nothing is estimated beyond it.
        _, next_value, _ = agent.step(observations, infos["action_mask"], is_first, memory)
        advantages = torch.zeros_like(values)
        advantage = 0
        for step in reversed(range(ROLLOUT_STEPS)):
            discount = GAMMA * ~ended[step]
            # As a reward, entropy puts a price on a command that leaves fewer choices for later.
            reward = rewards[step] + entropy_reward * entropies[step]
            td_error = reward + discount * next_value - values[step]
            advantages[step] = advantage = td_error + discount * GAE_LAMBDA * advantage
            next_value = values[step]
        returns = advantages + values
        advantages -= advantages.mean()
        scale = advantages.std() + 1e-3

        # Learn. A step of the environment costs far less than a gradient, so each is used once.
        for copies in torch.randperm(COPIES).chunk(MINIBATCHES):
            scores, value, _ = agent(*(each[:, copies] for each in inputs), first_memory[copies])
            policy = Categorical(logits=scores, validate_args=False)
            ratio = (policy.log_prob(commands[:, copies]) - log_probabilities[:, copies]).exp()
            gain = advantages[:, copies]
            clipped = torch.minimum(ratio * gain, ratio.clamp(1 - CLIP, 1 + CLIP) * gain)
            policy_loss = -(clipped + entropy_reward * policy.entropy()).mean() / scale
            value_loss = nn.functional.mse_loss(value, returns[:, copies])
            optimiser.zero_grad()
            (policy_loss + VALUE_WEIGHT * value_loss).backward()
            nn.utils.clip_grad_norm_(agent.parameters(), 1.0, foreach=True)
            optimiser.step()

        steps += rewards.numel()
        seconds += time.process_time() - started
        writer.add_scalar("training/won", (rewards[ended] >= 0).float().mean(), steps)
        writer.add_scalar("training/entropy", entropies.mean(), steps)
        writer.add_scalar("training/value_loss", value_loss.item(), steps)
        if seconds >= 60 * minutes * (validations + 1) / VALIDATIONS:
            validations += 1
            won = validate(agent, held_out_envs)
            writer.add_scalar("held_out/won", won, steps)
            print(f"{seconds:.0f} s, {steps:,} steps: wins {won:.3f} of held-out tasks", flush=True)
    writer.close()

    if has_memory:
        model = {"world": world, "id": envs.world.id, "agent": agent.state_dict()}
        torch.save(model, out / "model.pt")
    else:
        agent.network.save(out / "weights.npz")


def stacked(steps):
    """From a list of tensors for each step, one tensor of all steps for each place in that list."""
    return [torch.stack(column) for column in zip(*steps, strict=True)]


@cache
def trained_agent(world_id):
    """The model for a world, among runs/*/model.pt. The variable PPO_RUNS names another folder."""
    folder = Path(os.environ.get("PPO_RUNS", "runs"))
    files = [*folder.glob("model.pt"), *folder.glob("*/model.pt")]
    models = [torch.load(file, weights_only=True) for file in files]
    models = [model for model in models if model["id"] == world_id]
    if len(models) != 1:
        raise cpenv.InputError(f"{folder} holds {len(models)} models for {world_id}, and not one")
    agent = Agent(models[0]["world"], has_memory=True)
    agent.load_state_dict(models[0]["agent"])
    return agent


class Recurrent:
    """Plays what --memory has trained. `probabilities` and `fork` let its worst case be exact."""

    def reset(self, briefing):
        self.agent = trained_agent(briefing.world)
        self.rng = briefing.rng
        self.memory_vector = torch.zeros(1, WIDTH)

    def act(self, observation, info):
        chances, self.memory_vector = self.think(observation)
        return self.rng.choice(len(chances), p=chances)

    def probabilities(self, observation, info):
        chances, _ = self.think(observation)
        return chances

    def fork(self):
        return copy.copy(self)  # The memory is replaced at each step, and never changed in place.

    def think(self, observation):
        seen = observation["observation"][None], observation["action_mask"][None]
        scores, _, memory = self.agent.step(*seen, [False], self.memory_vector)
        chances = scores[0].double().softmax(0).numpy()
        chances[chances < CUTOFF * chances.max()] = 0
        return chances / chances.sum(), memory


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train a preventer with PPO.")
    parser.add_argument("world", help="a name that `cpenv list` shows, or a task folder")
    parser.add_argument("--minutes", type=float, default=5, help="of CPU time for training")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True, help="for the model and the curves")
    parser.add_argument("--memory", action="store_true", help="add a GRU")
    arguments = parser.parse_args()
    train(arguments.world, arguments.minutes, arguments.seed, arguments.out, arguments.memory)
