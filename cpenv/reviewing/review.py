"""`cpenv.review`, and what it finds."""

import os
import shlex
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from cpenv.core.errors import InputError
from cpenv.core.files import write_report
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.core.version import __version__
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing.episodes import make_env
from cpenv.evaluation.playing.experiment import by_name
from cpenv.evaluation.playing.judge import check_can_be_reviewed
from cpenv.evaluation.reporting.results import EpisodeResult
from cpenv.evaluation.reporting.row import Row
from cpenv.evaluation.sweep import evaluate
from cpenv.interface.policy_loading import PolicyLike
from cpenv.reviewing.mistakes import Mistake, mistakes_of, scenes_of
from cpenv.worlds.registry import WorldLike

VERSION = 1
_PICTURES = 5
_OF_THE_ROW = (
    *("world", "preventer", "episodes", "errors", "expected", "expected_interval"),
    *("best_possible", "expected_regret", "expected_regret_interval", "expected_not_exact"),
)

_Key = TypeVar("_Key", bound=Hashable)


@dataclass(frozen=True, repr=False)
class Review:
    """Where a preventer's regret comes from. `print` shows it.

    Attributes:
        row: Its figures, such as `expected`, `best_possible` and `expected_regret`.
        mistakes: Every command that cost something, the dearest first.
        episodes: The result of each episode.
    """

    row: Row
    mistakes: tuple[Mistake, ...]
    episodes: tuple[EpisodeResult, ...]
    _env: CounterplanningEnv = field(compare=False)

    @property
    def unavoidable(self) -> float:
        """The chance of a loss that the best possible preventer has too."""
        return 1 - (self.row.best_possible or 0.0)

    @property
    def by_step(self) -> dict[int, float]:
        """The regret that arises at each step, as a mean over the episodes."""
        return dict(sorted(self._regret_by(lambda mistake: mistake.step).items()))

    @property
    def by_goals(self) -> dict[int, float]:
        """The same by the number of goals that were still possible, from the most down to one."""
        regrets = self._regret_by(lambda mistake: len(mistake.goals))
        return dict(sorted(regrets.items(), reverse=True))

    @property
    def by_kind(self) -> dict[tuple[str, str], float]:
        """The same by the kinds of the played and the best action, the dearest first."""
        regrets = self._regret_by(lambda mistake: (mistake.played_kind, mistake.best_kind))
        return dict(sorted(regrets.items(), key=lambda entry: -entry[1]))

    def _regret_by(self, key_of: Callable[[Mistake], _Key]) -> dict[_Key, float]:
        regrets: dict[_Key, float] = defaultdict(float)
        for mistake in self.mistakes:
            regrets[key_of(mistake)] += mistake.cost / len(self.episodes)
        return regrets

    def to_dict(self) -> dict[str, Any]:
        """Give what `cpenv review --json` prints."""
        kinds = [
            {"played": played, "best": best, "regret": regret}
            for (played, best), regret in self.by_kind.items()
        ]
        return {
            "version": VERSION,
            "cpenv_version": __version__,
            **{name: getattr(self.row, name) for name in _OF_THE_ROW},
            "unavoidable": self.unavoidable,
            "by_step": self.by_step,
            "by_goals": self.by_goals,
            "by_kind": kinds,
            "mistakes": [*map(asdict, self.mistakes)],
        }

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the loss, and the regret by step, by goals and by kind of action.

        Args:
            path: The file to write. Its suffix chooses PNG, PDF or SVG.
        """
        from cpenv.evaluation.reporting.figures import write_figure
        from cpenv.reviewing.picture import figure_of

        write_figure(lambda: figure_of(self), path)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write `review.png`, `review.pdf`, and `mistake-1.png` and so on for the dearest five.

        Each picture of a mistake shows the moment before the command, and the step that followed.
        """
        from cpenv.rendering import record

        path = Path(folder)
        path.mkdir(parents=True, exist_ok=True)
        write_report(path / "review.png", self.plot)
        write_report(path / "review.pdf", self.plot)
        episodes = {episode.task: episode for episode in self.episodes}
        for rank, mistake in enumerate(self.mistakes[:_PICTURES], 1):
            before, *after = scenes_of(self._env, episodes[mistake.task])[mistake.step - 1 :]
            title = f"Episode {mistake.task}, before step {mistake.step}"
            columns = [[replace(before, title=title, cost=None)]]
            if after:
                columns.append([replace(after[0], title=f"After {mistake.played}")])
            write_report(path / f"mistake-{rank}.png", partial(record, columns))
        for rank in range(len(self.mistakes) + 1, _PICTURES + 1):  # Those of an earlier review.
            (path / f"mistake-{rank}.png").unlink(missing_ok=True)

    def __repr__(self) -> str:
        from cpenv.reviewing.text import text_of

        return text_of(self)


def review(
    world: WorldLike,
    preventer: PolicyLike,
    *,
    episodes: int = 200,
    first_task: int = 0,
    options: Mapping[str, Any] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    timeout: float | None = None,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Review:
    """Play a preventer against the `optimal` seeker, and price each command with the exact solver.

    Args:
        world: A name, a task folder, a set of task folders that is one game, or a scenario.
        preventer: Anything that `cpenv.evaluate` takes as one preventer.
        episodes: How many episodes to play.
        first_task: The number of the first episode.
        options: The world's own options, and `objective`, `max_cycles` and `features`.
        limits: The bounds on grounding and search.
        timeout: The seconds that one `reset` or `act` may take. The default is 60.
        jobs: The number of worker processes, as for `cpenv.evaluate`.
        out: A folder for the figure and for pictures of the worst moments, as in `Review.write`.
        progress: Whether a slow run shows a bar on standard error.

    Raises:
        InputError: If an argument is wrong, or the preventer is privileged or cannot play.
        OSError: If `out` cannot be written.
    """
    options = options or {}
    env = make_env(world, options, limits)
    check_can_be_reviewed(env)
    if out is not None and Path(out).exists() and not Path(out).is_dir():
        raise InputError(f"{os.fspath(out)}: exists and is not a folder")
    report = evaluate(
        [world],
        [preventer],
        episodes=episodes,
        first_task=first_task,
        options=options,
        limits=limits,
        timeout=timeout,
        jobs=jobs,
        progress=progress,
        expected=True,
    )
    check_can_be_reviewed(env, is_privileged=report.row().privileged)
    mistakes = [
        mistake
        for episode in report.episodes
        for mistake in mistakes_of(env, episode, _replay(world, preventer, options, episode.task))
    ]
    mistakes.sort(key=lambda mistake: -round(mistake.cost, 9))
    found = Review(report.row(), tuple(mistakes), report.episodes, env)
    if out is not None:
        found.write(out)
    return found


def _replay(world: WorldLike, preventer: PolicyLike, options: Mapping[str, Any], task: int) -> str:
    (world_name,) = by_name("world", [world])
    (preventer_name,) = by_name("preventer", [preventer])
    words = ["cpenv", "run", world_name, "--seed", str(task), "--preventer", preventer_name]
    for name, value in options.items():
        words += ["--option", f"{name}={str(value).lower() if isinstance(value, bool) else value}"]
    return shlex.join([*words, "--review"])
