"""Train the shipped preventers of the suites hard and cameras. Needs the `train` extra.

    python scripts/train_shipped.py --out runs/shipped --install

The budgets add up to about twelve hours of CPU time. Every run keeps its weights and its
curve in a folder of its own, and the same command goes on where it was stopped. `--install` copies
the weights into `assets/`.
"""

import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from cpenv_agents.learning.training.curve import Curve
from cpenv_agents.learning.training.run import WEIGHTS, train
from results_leaderboard import SEEDS, weights_name
from results_tables import FROM_REWARD

from cpenv.core.errors import InputError, unknown
from cpenv.core.files import replacing
from cpenv.worlds.registry import SUITES

ROOT = Path(__file__).parents[1]


Settings = Mapping[str, Any]
"""Arguments of `train`."""

WORLDS = (*SUITES["hard"], *SUITES["cameras"])
POLICE, BLOCKS, ROVERS, RESOURCES = SUITES["hard"]


class Recipe(NamedTuple):
    settings: Settings
    exceptions: Mapping[str, Settings] = {}
    """By world, the settings that differ from those."""
    seeds: int = 1
    worlds: Sequence[str] = SUITES["hard"]


# A layer is dear where there is a node for each tile, and the distances do most of its work.
_FOR_TILES = {"layers": 2}
# In police control, imitation alone stays far from its teacher.
_ROBUST_IN_POLICE = _FOR_TILES | {"method": "descent"}
_ROBUST = {"method": "distil", "robust": True, "threads": 1}

RECIPES = {
    "ppo": Recipe({"minutes": 1, "features": True}),
    "gnn-distilled": Recipe(
        {"minutes": 5, "method": "distil"},
        {
            POLICE: _FOR_TILES | {"minutes": 20},
            "police-control-cameras": _FOR_TILES | {"minutes": 10},
        },
        worlds=WORLDS,
    ),
    "gnn-ppo": Recipe({"minutes": 15, "width": 32, "layers": 4}, {POLICE: _FOR_TILES}, seeds=3),
    FROM_REWARD: Recipe({"minutes": 15, "threads": 1}, seeds=SEEDS[FROM_REWARD]),
    "gnn-robust": Recipe(
        _ROBUST | {"minutes": 8},
        {
            POLICE: _ROBUST_IN_POLICE | {"minutes": 57},
            ROVERS: {"minutes": 35},
            RESOURCES: {"minutes": 12},
        },
    ),
    "gnn-feint": Recipe(
        _ROBUST | {"extra_cost": 2, "validation": 100},
        {
            POLICE: _ROBUST_IN_POLICE | {"minutes": 36},
            BLOCKS: {"minutes": 30},
            ROVERS: {"minutes": 55},
            # With all eight candidates, nine tasks of ten have too many feints for the teacher.
            RESOURCES: {"minutes": 35, "options": {"candidates": 4}, "validation": 50},
        },
    ),
}


def train_seeds(
    name: str, world: str, out: Path, changes: Settings, install: bool = False
) -> list[Curve]:
    """Train each seed of a recipe in one world, or resume its run."""
    recipe = RECIPES[name]
    settings = {**recipe.settings, **recipe.exceptions.get(world, {}), **changes}
    curves = []
    for seed in range(recipe.seeds):
        print(f"{name} in {world}, seed {seed}", flush=True)
        run = out / f"{name}-{settings['minutes']:g}-minutes" / world / f"seed-{seed}"
        curves.append(train(world, run, seed=seed, **settings))
        if install:
            shipped = ROOT / "assets" / world / f"{weights_name(name, seed)}.npz"
            shipped.parent.mkdir(exist_ok=True)
            with replacing(shipped) as draft:
                shutil.copyfile(run / WEIGHTS, draft)
    return curves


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
    changes: dict[str, Any] = {"rounds": rounds, "tasks": tasks}
    if minutes is not None:
        changes["minutes"] = minutes
    for name in policy or RECIPES:
        for each in RECIPES[name].worlds:
            if not world or each in world:
                train_seeds(name, each, out, changes, install)


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(main)
    try:
        app()
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
