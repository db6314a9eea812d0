"""Remake the pictures of episodes in docs/media: `python scripts/make_media.py [FOLDER]`.

The episodes were chosen because they show something. tests/docs/test_examples.py holds each to
its caption.
"""

import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

import cpenv
from cpenv.evaluation.playing.episodes import scenes
from cpenv.interface.scene import Scene
from cpenv.rendering import record

MEDIA = Path(__file__).resolve().parents[1] / "docs" / "media"


@dataclass(frozen=True)
class Picture:
    """An episode, and how it is recorded.

    Attributes:
        world: The world's name.
        number: The episode, as `--seed` gives it.
        preventers: The title of each column, by its preventer. An empty one is the world's name.
        seekers: Each preventer has a column against each of these. With several, they title it.
        goal: The true goal, in place of the one that the episode draws.
        step: As in `cpenv.rendering.record`, like `board_only` and `scale`.
        with_view: Whether what the preventer sees behind its cameras stands beside the truth.
    """

    world: str
    number: int
    preventers: dict[str, str] = field(default_factory=lambda: {"adicp": ""})
    seekers: tuple[str, ...] = ("optimal",)
    goal: int | None = None
    step: int | None = None
    board_only: bool = False
    scale: float = 1
    with_view: bool = False

    def episode(self, preventer: str, seeker: str = "optimal") -> list[Scene]:
        env = cpenv.parallel_env(self.world, reveal=True)
        policies = cpenv.make_policy("seeker", seeker), cpenv.make_policy("preventer", preventer)
        title = f"against {seeker}" if len(self.seekers) > 1 else self.preventers.get(preventer, "")
        return list(scenes(env, *policies, self.number, self.goal, title))

    def columns(self) -> list[list[Scene]]:
        columns = [
            self.episode(each, seeker) for each in self.preventers for seeker in self.seekers
        ]
        if self.with_view:
            title = "What the patrol sees"
            view = [replace(s.as_seen(), goal=None, plan=None, title=title) for s in columns[0]]
            columns.insert(0, view)
        return columns

    def write(self, path: Path) -> None:
        record(self.columns(), path, step=self.step, board_only=self.board_only, scale=self.scale)


_BEST = {"bayes-optimal": ""}
PICTURES = {
    "paper-example.gif": Picture(
        "paper-example",
        0,
        {"dicp": "DICP waits for a counterplan", "adicp": "ADICP anticipates"},
        goal=0,
    ),
    "police-control.gif": Picture("police-control", 382),
    "painted-blocks.gif": Picture("painted-blocks", 141),
    "rovers-and-martians.gif": Picture("rovers-and-martians", 229),
    "human-resources.gif": Picture("human-resources", 103),
    "police-control-hard.gif": Picture("police-control-hard", 1, _BEST),
    "painted-blocks-hard.gif": Picture("painted-blocks-hard", 0, _BEST),
    "rovers-and-martians-hard.gif": Picture("rovers-and-martians-hard", 2, _BEST),
    "human-resources-hard.gif": Picture("human-resources-hard", 1, _BEST),
    "exploit.gif": Picture("police-control-hard", 35, _BEST, ("optimal", "adversary")),
    "cameras.gif": Picture(
        "police-control-cameras", 439, {"bayes-optimal": "What happens"}, with_view=True
    ),
    "print-figure.png": Picture(
        "police-control-hard",
        255,
        {"dicp": "dicp", "adicp": "adicp"},
        step=3,
        board_only=True,
        scale=3,
    ),
}


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, picture in PICTURES.items():
        path = folder / name
        picture.write(path)
        print(f"{path}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else MEDIA)
