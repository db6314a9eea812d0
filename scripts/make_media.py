"""Remake the GIFs in docs/media: `python scripts/make_media.py [FOLDER]`."""

import sys
from pathlib import Path

import cpenv
from cpenv.evaluation.playing.episodes import scenes
from cpenv.interface.scene import Scene
from cpenv.rendering import record

MEDIA = Path(__file__).resolve().parents[1] / "docs" / "media"
EPISODES = {
    "police-control": 382,
    "painted-blocks": 141,
    "rovers-and-martians": 229,
    "human-resources": 103,
}
"""In each, ADICP anticipates, finds a counterplan and stops a seeker whom DICP lets through."""
HARD_EPISODES = {
    "police-control-hard": 1,
    "painted-blocks-hard": 0,
    "rovers-and-martians-hard": 2,
    "human-resources-hard": 1,
}
"""In each, `bayes-optimal` makes a lasting block, and neither `reactive` nor `open-loop` does."""


def episode(
    world: str, number: int, preventer: str, title: str = "", goal: int | None = None
) -> list[Scene]:
    env = cpenv.parallel_env(world, reveal=True)
    policies = cpenv.make_policy("seeker", "optimal"), cpenv.make_policy("preventer", preventer)
    return list(scenes(env, *policies, number, goal, title))


def films() -> dict[str, list[list[Scene]]]:
    """The columns of each GIF."""
    titles = {"dicp": "DICP waits for a counterplan", "adicp": "ADICP anticipates"}
    example = [episode("paper-example", 0, name, title, goal=0) for name, title in titles.items()]
    worlds = {world: [episode(world, number, "adicp")] for world, number in EPISODES.items()}
    hard = {w: [episode(w, number, "bayes-optimal")] for w, number in HARD_EPISODES.items()}
    return {"paper-example": example, **worlds, **hard}


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in films().items():
        path = folder / f"{name}.gif"
        record(columns, path)
        print(f"{path}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else MEDIA)
