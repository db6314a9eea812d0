"""Train the shipped preventers of the suites hard and cameras. Needs the `train` extra.

    python scripts/train_shipped.py --out runs/shipped --install

The budgets add up to about eight hours of CPU time. Every run keeps its weights and its
curve in a folder of its own, and the same command goes on where it was stopped. `--install` copies
the weights into `assets/`.
"""

import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from cpenv_agents.learning.training.run import WEIGHTS, train

from cpenv.core.errors import InputError, unknown
from cpenv.core.files import replacing
from cpenv.worlds.registry import SUITES

ROOT = Path(__file__).parents[1]


class Recipe(NamedTuple):
    minutes: float
    """The budget of one run."""
    seeds: int
    settings: dict[str, Any]
    worlds: Sequence[str] = SUITES["hard"]


WORLDS = (*SUITES["hard"], *SUITES["cameras"])


RECIPES = {
    "ppo": Recipe(1, 1, {"features": True}),
    "gnn-distilled": Recipe(5, 1, {"method": "distil"}, WORLDS),
    "gnn-ppo": Recipe(15, 3, {"width": 32, "layers": 4}),
    "gnn-robust": Recipe(8, 1, {"method": "distil", "robust": True, "threads": 1}),
    "gnn-feint": Recipe(
        7, 1, {"method": "distil", "robust": True, "extra_cost": 2, "validation": 100, "threads": 1}
    ),
}
LONGER_BUDGETS = {
    ("gnn-distilled", "police-control-hard"): 20,
    ("gnn-distilled", "police-control-cameras"): 10,
    ("gnn-robust", "police-control-hard"): 57,
    ("gnn-robust", "rovers-and-martians-hard"): 35,
    ("gnn-robust", "human-resources-hard"): 12,
    ("gnn-feint", "police-control-hard"): 36,
    ("gnn-feint", "painted-blocks-hard"): 30,
    ("gnn-feint", "rovers-and-martians-hard"): 55,
    ("gnn-feint", "human-resources-hard"): 35,
}
"""For the worlds that are slower to learn."""
OTHER_SETTINGS: dict[tuple[str, str], dict[str, Any]] = {
    # In police control, imitation alone stays far from its teacher.
    ("gnn-robust", "police-control-hard"): {"method": "descent"},
    ("gnn-feint", "police-control-hard"): {"method": "descent"},
    # With all eight candidates, nine tasks of ten have too many feints for the teacher.
    ("gnn-feint", "human-resources-hard"): {"options": {"candidates": 4}, "validation": 50},
}
NETWORK_SIZES = {"police-control-hard": {"layers": 2}, "police-control-cameras": {"layers": 2}}
"""A layer is dear where there is a node for each tile, and the distances do most of its work."""


def main(
    out: Annotated[Path, typer.Option(help="The folder for all runs.")],
    policy: Annotated[list[str] | None, typer.Option(help="Only this. May be repeated.")] = None,
    world: Annotated[list[str] | None, typer.Option(help="Only this. May be repeated.")] = None,
    minutes: Annotated[float | None, typer.Option(help="For each run, not its budget.")] = None,
    rounds: Annotated[int, typer.Option(help="Points on each curve.")] = 10,
    tasks: Annotated[int | None, typer.Option(help="The most training tasks of a run.")] = None,
    install: Annotated[bool, typer.Option(help="Replace the shipped weights.")] = False,
) -> None:
    """Train the shipped preventers of the suites hard and cameras, one run after another."""
    for kind, given, known in (("policy", policy, RECIPES), ("world", world, WORLDS)):
        if strangers := [name for name in given or () if name not in known]:
            raise unknown(kind, strangers[0], known)
    for name in policy or ():
        if strangers := [each for each in world or () if each not in RECIPES[name].worlds]:
            raise unknown(f"world for {name}", strangers[0], RECIPES[name].worlds)
    for name in policy or RECIPES:
        recipe = RECIPES[name]
        for each in (each for each in recipe.worlds if not world or each in world):
            usual = LONGER_BUDGETS.get((name, each), recipe.minutes)
            budget = usual if minutes is None else minutes
            runs = out / f"{name}-{budget:g}-minutes" / each
            for seed in range(recipe.seeds):
                print(f"{name} in {each}, seed {seed}", flush=True)
                settings = recipe.settings | {"minutes": budget, "rounds": rounds, "seed": seed}
                settings |= {"tasks": tasks} | OTHER_SETTINGS.get((name, each), {})
                if not settings.get("features"):
                    settings |= NETWORK_SIZES.get(each, {})
                train(each, runs / f"seed-{seed}", **settings)
                if install:
                    file = f"{name}-seed-{seed}.npz" if seed else f"{name}.npz"
                    (ROOT / "assets" / each).mkdir(exist_ok=True)
                    with replacing(ROOT / "assets" / each / file) as draft:
                        shutil.copyfile(runs / f"seed-{seed}" / WEIGHTS, draft)


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(main)
    try:
        app()
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
