"""Train a preventer with MaskablePPO on the batched environment. Needs the `train` extra.

    python scripts/train_preventer.py police-control --out runs/mine
    cpenv evaluate --world police-control --preventer adicp --preventer runs/mine/weights.npz

The folder gets `weights.npz`, `checkpoint.zip`, `curve.json` and `curve.png` after each round.
The same command goes on from the last round. Only tasks from 100,000 up are ever used.

`cpenv train` is the quicker way to a policy. This script shows how to use Stable-Baselines3.
"""

import json
import math
import shlex
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import torch
import typer
from cpenv_agents.learned import load_sb3
from cpenv_agents.learning.networks import DILATIONS
from cpenv_agents.learning.pytorch.relational_model import mlp
from cpenv_agents.learning.training.models import PerAction
from cpenv_agents.learning.weights import FEATURES, PLAIN, About, save_weights
from matplotlib.figure import Figure
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.utils import ConstantSchedule
from torch import Tensor, nn

import cpenv
from cpenv.cli.options import parse_options
from cpenv.core.files import replacing
from cpenv.envs.sb3 import CounterplanningVecEnv
from cpenv.evaluation.reporting.figures import colour_of, line_of, write_figure
from cpenv.worlds.registry import FIRST_TRAINING_TASK

FIRST_VALIDATION_TASK = 2_000_000
"""Above every training pool, and far from the evaluation tasks."""
COPIES = 128
PPO: dict[str, Any] = {"n_steps": 32, "batch_size": 512, "n_epochs": 3, "ent_coef": 0.005}
IMITATION_RATE = 1.5e-3


class Grid(nn.Module):
    """Convolves a stack of planes, and reads the result off where each plane has its marks."""

    def __init__(self, shape: tuple[int, ...], commands: int, channels: int = 32) -> None:
        super().__init__()
        self.shape = shape
        self.stem = nn.Conv2d(shape[0] + 2, channels, 3, padding=1)
        self.centres = nn.Linear(2 * shape[0], channels)
        self.blocks = nn.ModuleList(
            nn.Conv2d(channels, channels, 3, padding=step, dilation=step) for step in DILATIONS
        )
        self.actor = mlp(shape[0] * channels, 128, commands)
        self.critic = mlp(shape[0] * channels, 64, 1)

    def forward(self, observation: Tensor) -> tuple[Tensor, Tensor]:
        planes = observation.clamp(max=1).reshape(-1, *self.shape)
        axes = [torch.linspace(-1, 1, size) for size in self.shape[1:]]
        coordinates = torch.stack(torch.meshgrid(*axes, indexing="ij"))
        marks = planes.flatten(2) / planes.flatten(2).sum(2, keepdim=True).clamp(min=1)
        centres = self.centres((marks @ coordinates.flatten(1).T).flatten(1))
        planes = torch.cat([planes, coordinates.expand(len(planes), -1, -1, -1)], 1)
        hidden = self.stem(planes.contiguous(memory_format=torch.channels_last))
        hidden = (hidden + centres[:, :, None, None]).relu()
        for block in self.blocks:
            hidden = (hidden + block(hidden)).relu()
        read = (marks @ hidden.flatten(2).transpose(1, 2)).flatten(1)
        return self.actor(read), self.critic(read)


class Flat(nn.Module):
    def __init__(self, shape: tuple[int, ...], commands: int) -> None:
        super().__init__()
        self.actor = mlp(shape[0], 64, commands)
        self.critic = mlp(shape[0], 64, 1)

    def forward(self, observation: Tensor) -> tuple[Tensor, Tensor]:
        return self.actor(observation), self.critic(observation)


NETWORKS = {"per-action": PerAction, "grid": Grid, "flat": Flat}
"""`cpenv_agents.learning.networks` plays these without torch. Your own plays from the zip."""


class Heads(nn.Module):
    """Stands where Stable-Baselines3 expects hidden layers, and gives scores and values."""

    def __init__(self, network: nn.Module, commands: int) -> None:
        super().__init__()
        self.network = network
        self.latent_dim_pi = commands
        self.latent_dim_vf = 1

    def forward(self, observation: Tensor) -> Any:
        return self.network(observation)

    def forward_actor(self, observation: Tensor) -> Any:
        return self.network(observation)[0]

    def forward_critic(self, observation: Tensor) -> Any:
        return self.network(observation)[1]


class Policy(MaskableActorCriticPolicy):
    def __init__(self, *arguments: Any, network: str, **keywords: Any) -> None:
        self.network_name = network
        super().__init__(*arguments, **keywords)

    def _build(self, lr_schedule: Any) -> None:
        shape, commands = self.observation_space.shape or (), int(self.action_dist.action_dim)  # type: ignore[attr-defined]
        self.mlp_extractor = Heads(NETWORKS[self.network_name](shape, commands), commands)  # type: ignore[assignment]
        self.action_net, self.value_net = nn.Identity(), nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1))


def imitate(
    model: MaskablePPO, teacher: MaskablePPO, env: CounterplanningVecEnv, steps: int, rate: float
) -> None:
    """Act with the student, and pull its choices and values toward a teacher that sees features."""
    optimizer = model.policy.optimizer
    plain = math.prod(model.observation_space.shape or ())
    optimizer.param_groups[0]["lr"] = rate
    observation: Any = env.reset()
    for _ in range(steps // env.num_envs):
        seen = torch.from_numpy(observation)
        illegal = torch.from_numpy(env.action_masks() == 0)
        with torch.no_grad():
            wanted, worth = teacher.policy.mlp_extractor(seen)
        scores, values = model.policy.mlp_extractor(seen[:, :plain])
        scores = scores.masked_fill(illegal, -1e4)
        wanted = wanted.masked_fill(illegal, -1e4)
        loss = nn.functional.cross_entropy(scores, wanted.softmax(1))
        optimizer.zero_grad()
        (loss + 0.5 * nn.functional.mse_loss(values, worth)).backward()  # type: ignore[no-untyped-call]
        nn.utils.clip_grad_norm_(model.policy.parameters(), 1)
        optimizer.step()
        chosen = torch.multinomial((scores.softmax(1) + wanted.softmax(1)).detach(), 1)
        observation = env.step(chosen[:, 0].numpy())[0]
    model.num_timesteps += steps


def figure_of(curve: dict[str, Any], title: str) -> Figure:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    steps, rates = ([point[key] for point in curve["points"]] for key in ("steps", "stopped"))
    axes.plot(steps, rates, "o-", color=colour_of("learned"), label="learned")
    for name in ("bayes-optimal", "adicp"):
        axes.axhline(curve[name], label=name, **line_of(name))
    axes.set(xlabel="environment steps", ylabel="stopped, on validation tasks", ylim=(0, 1.03))
    axes.set_xlim(left=0)
    axes.set_title(title)
    axes.legend(loc="lower right")
    return figure


def train(
    world: str,
    out: Annotated[Path, typer.Option(help="The folder for weights, checkpoint and curve.")],
    raw: Annotated[bool, typer.Option(help="See the plain observation only.")] = False,
    steps: Annotated[int, typer.Option(min=1, help="Steps of PPO.")] = 400_000,
    rounds: Annotated[int, typer.Option(min=1, help="Checkpoints in each phase.")] = 10,
    tasks: Annotated[
        int, typer.Option(min=1, max=10**6, help="The size of the training pool.")
    ] = 4096,
    validation: Annotated[int, typer.Option(min=1, help="Tasks for the curve.")] = 300,
    learning_rate: Annotated[float, typer.Option(min=0, help="Of PPO; it falls to 0.")] = 2e-3,
    teacher: Annotated[
        Path | None, typer.Option(help="A checkpoint with features, to imitate first.")
    ] = None,
    imitation_steps: Annotated[int, typer.Option(min=1)] = 900_000,
    option: Annotated[list[str] | None, typer.Option(help="A world's option: key=value.")] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1)] = 0,
    threads: Annotated[int, typer.Option(min=1)] = 1,
) -> None:
    """Train a preventer against the optimal seeker."""
    settings = json.loads(json.dumps(locals(), default=str))
    del settings["out"], settings["threads"]
    torch.set_num_threads(threads)
    started = time.monotonic()
    options = parse_options(option or [])
    if "features" in options:
        raise cpenv.InputError("the features are on by default; --raw turns them off")
    single = cpenv.parallel_env(world, **options)
    trained = single.world
    planes = single.world.encoding.high.ndim == 3
    encoding, network = (PLAIN, "grid" if planes else "flat") if raw else (FEATURES, "per-action")
    command = shlex.join(["python", "scripts/train_preventer.py", *sys.argv[1:]])
    about = About(trained.id, dict(trained.settings), encoding, network, command, cpenv.__version__)
    if teacher:
        taught = getattr(load_sb3(teacher).model, "cpenv_about", {})
        if not raw or taught.get("encoding") != FEATURES:
            raise cpenv.InputError("--teacher needs --raw, and the checkpoint of a run without it")
        single.reset()
        About(**taught).check(str(teacher), single.briefing("preventer"))
    checkpoint = out / "checkpoint.zip"
    weights = out / "weights.npz"
    model = load_sb3(checkpoint).model if checkpoint.exists() else None
    if model and getattr(model, "cpenv_curve", {}).get("settings") != settings:
        raise cpenv.InputError(f"{out} holds a run with other settings; choose another folder")
    out.mkdir(parents=True, exist_ok=True)

    def make_env(features: bool) -> CounterplanningVecEnv:
        pool = range(FIRST_TRAINING_TASK, FIRST_TRAINING_TASK + tasks)
        return CounterplanningVecEnv(world, COPIES, tasks=pool, features=features, **options)

    def stop_rate(preventer: str) -> float:
        which: Any = {"episodes": validation, "first_task": FIRST_VALIDATION_TASK}
        report = cpenv.evaluate(world, preventer, options=options, jobs=1, progress=False, **which)
        return report.rows[0].stopped

    env = make_env(features=not raw)
    if model is None:
        model = MaskablePPO(Policy, env, policy_kwargs={"network": network}, seed=seed, **PPO)
        references = {name: stop_rate(name) for name in ("adicp", "bayes-optimal")}
        curve: dict[str, Any] = {"version": 1, "settings": settings, **references, "points": []}
    else:
        model, curve = MaskablePPO.load(checkpoint, env), vars(model)["cpenv_curve"]
        started -= curve["points"][-1]["seconds"]
    vars(model).update(cpenv_about=asdict(about), cpenv_curve=curve)

    phases = ["imitation"] * rounds if teacher else []
    phases += ["ppo"] * rounds
    for number in range(len(curve["points"]), len(phases)):
        # Each round has seeds of its own, so a resumed run goes on as an unbroken one would.
        round_seed = (seed * len(phases) + number) * COPIES % 2**31
        model.set_env(env)
        model.set_random_seed(round_seed)
        share_left = 1 - number % rounds / rounds
        if teacher and phases[number] == "imitation":
            teachers_env = make_env(features=True)
            rate = IMITATION_RATE * share_left
            teachers_env.seed(round_seed)
            imitate(model, MaskablePPO.load(teacher), teachers_env, imitation_steps // rounds, rate)
        else:
            model.lr_schedule = ConstantSchedule(learning_rate * share_left)
            model.learn(steps // rounds, reset_num_timesteps=False)
        arrays = model.policy.mlp_extractor.network.state_dict()  # type: ignore[union-attr]
        save_weights(weights, about, {k: v.numpy() for k, v in arrays.items() if "critic" not in k})
        point = {"phase": phases[number], "steps": model.num_timesteps}
        point |= {"stopped": stop_rate(str(weights)), "seconds": round(time.monotonic() - started)}
        curve["points"].append(point)
        model.save(out / "partial.zip")
        (out / "partial.zip").replace(checkpoint)
        with replacing(out / "curve.json") as draft:
            draft.write_text(json.dumps(curve, indent=1))
        write_figure(lambda: figure_of(curve, trained.name), out / "curve.png")
        print(
            f"round {number + 1}/{len(phases)} ({phases[number]}): {model.num_timesteps:,} steps, "
            f"{point['seconds']} s, stopped {point['stopped']:.3f} "
            f"(ADICP {curve['adicp']:.3f}, best possible {curve['bayes-optimal']:.3f})",
            flush=True,
        )
    print(f"The weights are in {weights}")


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(train)
    try:
        app()
    except (cpenv.InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
