"""`cpenv train`. The training itself belongs to the agents, and is found by its entry point."""

from importlib.metadata import entry_points
from pathlib import Path
from typing import Annotated

import typer

from cpenv.cli.options import LimitOptions, WorldArgument, parse_limits, parse_options
from cpenv.cli.output import print_progress
from cpenv.core.errors import InputError


def train(
    world: WorldArgument,
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="For the weights and the curve. The same command resumes from it."
        ),
    ],
    method: Annotated[
        str,
        typer.Option(
            metavar="M",
            help="ppo learns from reward alone, distil from the exact solver. With --robust, "
            "descent begins as distil and then learns from the seeker adversary.",
        ),
    ] = "ppo",
    features: Annotated[
        bool,
        typer.Option("--features", help="Read the planning features, not the plain observation."),
    ] = False,
    robust: Annotated[
        bool, typer.Option("--robust", help="Train for the worst case, not for the average.")
    ] = False,
    extra_cost: Annotated[
        int, typer.Option(metavar="K", help="With --robust, allow for feints that cost so much.")
    ] = 0,
    minutes: Annotated[
        float | None, typer.Option(metavar="T", help="The budget in CPU time.  [default: 5]")
    ] = None,
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="The budget in steps, in place of --minutes.")
    ] = None,
    rounds: Annotated[int, typer.Option(metavar="N", help="Validations and checkpoints.")] = 10,
    tasks: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The most training tasks.  [default: 8192; 2048 with --features; all unless ppo]",
        ),
    ] = None,
    validation: Annotated[int, typer.Option(metavar="N", help="Tasks for the curve.")] = 200,
    width: Annotated[
        int | None,
        typer.Option(metavar="N", help="Of the relational network.  [default: 16; 32 unless ppo]"),
    ] = None,
    layers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Of the relational network.  [default: 2; 4 unless ppo]"),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes the weights and the draws.")] = 0,
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="They share each batch.  [default: 2]")
    ] = None,
    device: Annotated[
        str, typer.Option(metavar="D", help="A PyTorch device. Only the CPU is tested.")
    ] = "cpu",
    tensorboard: Annotated[
        bool, typer.Option("--tensorboard", help="Write the curve as TensorBoard events too.")
    ] = False,
    option: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="A world's option, or objective or max_cycles. May be repeated.",
        ),
    ] = None,
    limit: LimitOptions = None,
) -> None:
    """Train a preventer, for the average or for the worst case."""
    try:
        run = entry_points(group="cpenv.training")["train"].load()
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        raise InputError('training needs PyTorch: pip install ".[train]"') from error
    run(
        world,
        out,
        limits=parse_limits(limit),
        report=print_progress,
        threads=threads,
        device=device,
        tensorboard=tensorboard,
        method=method,
        features=features,
        robust=robust,
        extra_cost=extra_cost,
        steps=steps,
        minutes=minutes,
        rounds=rounds,
        tasks=tasks,
        validation=validation,
        width=width,
        layers=layers,
        seed=seed,
        options=parse_options(option),
    )
