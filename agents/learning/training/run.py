"""One training run: its budget, its rounds and the files in its folder."""

import dataclasses
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import torch

from cpenv.core.errors import InputError
from cpenv.core.files import replacing
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.core.version import __version__
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.interface.relational import RelationalStructure
from cpenv.simulation.rules import Rules
from cpenv.strips.state import PREVENTER

from ..weights import FEATURES, PLAIN, RELATIONAL, About, domain_names, save_weights
from .curve import Curve, Point
from .distillation import Distillation
from .models import FeatureModel, Model, RelationalModel
from .optimiser import Optimiser
from .ppo import Ppo
from .settings import DISTIL, Settings
from .trainer import Trainer
from .validation import ladder_values, split_tasks, win_rate

__all__ = ["train"]

WEIGHTS, CHECKPOINT = "weights.npz", "checkpoint.pt"
_CHECKPOINT_VERSION = 1
_PPO_TASKS, _FEATURE_TASKS = 8192, 2048
_DISTILLATION_RATE, _PPO_RATE = 1.5e-2, 3e-3
_WEIGHT_DECAY = 0.05
_SECONDS_BETWEEN_REPORTS = 30


def _print_now(line: str) -> None:
    print(line, flush=True)


def train(
    world: str,
    out: str | os.PathLike[str],
    *,
    limits: Limits = DEFAULT_LIMITS,
    report: Callable[[str], None] = _print_now,
    **settings: Any,
) -> Curve:
    """Train a preventer against the `optimal` seeker on one thread, or resume its training.

    Args:
        world: A world's name, or the path of a task folder.
        out: The folder for the weights, the checkpoint and the curve.
        limits: Bounds on the work of reading, grounding and searching.
        report: Is given each line of progress.
        **settings: The other fields of `Settings`, such as `method="distil"` and `minutes=10`.

    Returns:
        The learning curve.

    Raises:
        InputError: If a setting is wrong, or `out` is in use or holds another run.
        OSError: If `out` cannot be written.
    """
    checked, folder = Settings(world, **settings), Path(out)
    rules = CounterplanningEnv(world, limits=limits, **checked.options).rules
    with _held(folder), _one_thread():
        run = _Run(checked, rules, folder, report)
        while len(run.curve.points) < checked.rounds:
            run.play_round()
    report(f"The weights are in {folder / WEIGHTS}")
    return run.curve


class _Run:
    """Sets a run up from its settings, or from the checkpoint in its folder."""

    def __init__(
        self, settings: Settings, rules: Rules, folder: Path, report: Callable[[str], None]
    ) -> None:
        self._settings, self._rules, self._folder, self._report = settings, rules, folder, report
        self._started = time.process_time()
        identity = dataclasses.asdict(settings) | {"world": rules.world.id}
        saved = _read_checkpoint(folder, identity)
        training, validation = split_tasks(rules.world, settings.validation)
        self._validation = validation if isinstance(validation, range) else tuple(validation)
        self._model = model = _new_model(settings, rules)
        self._trainer: Trainer
        if settings.method == DISTIL:
            self._optimiser = Optimiser(model, _DISTILLATION_RATE, _WEIGHT_DECAY)
            self._trainer = Distillation(model, self._optimiser, rules, training[: settings.tasks])
        else:
            self._optimiser = Optimiser(model, _PPO_RATE)
            size = settings.tasks or (_FEATURE_TASKS if settings.features else _PPO_TASKS)
            self._trainer = Ppo(model, self._optimiser, rules, training[:size], settings.features)
        self._steps, self._seconds = 0, 0.0
        if saved is None:
            self.curve = Curve(identity, rules.objective, ladder_values(rules, self._validation))
        else:
            self._resume(saved)
        rungs = ", ".join(f"{name} {value:.3f}" for name, value in self.curve.ladder.items())
        report(f"The ladder on the validation tasks: {rungs}")

    def _resume(self, saved: dict[str, Any]) -> None:
        self.curve = Curve.of(saved["curve"])
        self._model.load_state_dict(saved["model"])
        self._optimiser.restore(saved["optimiser"])
        self._trainer.restore(saved["trainer"])
        last = self.curve.points[-1]
        self._steps, self._seconds = last.steps, last.seconds
        self._started -= last.seconds + last.other_seconds
        self._report(f"Resuming after round {len(self.curve.points)}")
        self._publish()  # A kill may have fallen between the checkpoint and these files.

    def play_round(self) -> None:
        """Spend the next part of the budget, validate, and write the files."""
        settings, number = self._settings, len(self.curve.points) + 1
        self._trainer.begin_round(np.random.default_rng([settings.seed, number]))
        reported = time.monotonic()
        while (spent := self._share_spent()) < number / settings.rounds:
            if time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS:
                self._report(f"  {spent:.0%} of the budget is spent")
                reported = time.monotonic()
            before = time.process_time()
            self._steps += self._trainer.improve(spent)
            self._seconds += time.process_time() - before
        won = win_rate(self._model, self._rules, self._validation, settings.features)
        other_seconds = time.process_time() - self._started - self._seconds
        self.curve.points.append(Point(self._steps, self._seconds, other_seconds, won))
        self._write_checkpoint()
        self._publish()
        self._report(
            f"round {number}/{settings.rounds}: {self._steps:,} steps, "
            f"{self._seconds:.0f} s of CPU time, {self._rules.objective} {won:.3f}"
        )

    def _share_spent(self) -> float:
        return self._settings.share_spent(self._steps, self._seconds)

    def _write_checkpoint(self) -> None:
        content = {
            "version": _CHECKPOINT_VERSION,
            "curve": dataclasses.asdict(self.curve),
            "model": self._model.state_dict(),
            "optimiser": self._optimiser.state(),
            "trainer": self._trainer.state(),
        }
        with replacing(self._folder / CHECKPOINT) as draft, draft.open("wb") as stream:
            torch.save(content, stream)

    def _publish(self) -> None:
        world, model, last = self._rules.world, self._model, self.curve.points[-1]
        about = About(
            world=world.id,
            options=dict(world.settings),
            encoding=FEATURES if self._settings.features else PLAIN,
            network="per-action" if self._settings.features else RELATIONAL,
            command=self._settings.command(),
            package_version=__version__,
            domains=domain_names(world.game),
            vocabulary=(
                dataclasses.asdict(model.vocabulary) if isinstance(model, RelationalModel) else {}
            ),
            cost={
                "steps": last.steps,
                "seconds": round(last.seconds, 1),
                "other_seconds": round(last.other_seconds, 1),
            },
        )
        save_weights(self._folder / WEIGHTS, about, model.arrays())
        self.curve.write(self._folder, world.name)


def _new_model(settings: Settings, rules: Rules) -> Model:
    world = rules.world
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(settings.seed % 2**64)
        if settings.features:
            return FeatureModel(len(world.game.commands[PREVENTER]))
        structure = RelationalStructure(world.game, world.encoding)
        return RelationalModel(structure, settings.width, settings.layers)


def _read_checkpoint(folder: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
    """The checkpoint of an earlier run with the same settings, or None in a new folder."""
    path = folder / CHECKPOINT
    if not path.exists():
        if others := [name for name in (WEIGHTS, "curve.json") if (folder / name).exists()]:
            raise InputError(
                f"{folder} holds {others[0]} but no {CHECKPOINT} to resume; choose another folder"
            )
        return None
    try:
        saved: dict[str, Any] = torch.load(path, weights_only=True)
        if saved["version"] != _CHECKPOINT_VERSION:
            raise ValueError(f"its version is {saved['version']}; we read {_CHECKPOINT_VERSION}")
        earlier = dict(saved["curve"]["settings"])
    except Exception as error:  # The zip reader and the unpickler each have errors of their own.
        cause = str(error).partition("\n")[0].partition(". ")[0]
        raise InputError(f"{path} is not a checkpoint of cpenv train: {cause}") from error
    for name, value in settings.items():
        if earlier.get(name) != value:
            raise InputError(
                f"{folder} holds a run with {name}={earlier.get(name)}, not {name}={value}; "
                "choose another folder"
            )
    return saved


@contextmanager
def _held(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"another process is training in {folder}") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _one_thread() -> Iterator[None]:
    """The arrays are too small for threads to pay, and their idling would count as CPU time."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
