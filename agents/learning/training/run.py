"""One training run: its budget, its rounds and the files in its folder."""

import dataclasses
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import torch

from cpenv.core.errors import InputError, plain, whole_number
from cpenv.core.files import replacing
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.interface.world_fingerprints import world_fingerprint
from cpenv.simulation.rules import Rules
from cpenv.simulation.threads import usable_cores

from ..weights import save_weights
from .curve import Curve, Point
from .events import event_writer
from .methods import learner
from .models import Placement, checked_device, without_torch_threads
from .publishing import ROBUST_CUTOFF, about, as_policy
from .regret import RegretMeter
from .settings import Settings
from .validation import ladder_values, minimax_value, single_env, split_tasks, win_rate, worst_case

__all__ = ["train"]

WEIGHTS = "weights.npz"
CHECKPOINT = "checkpoint.pt"
SEEKER_WEIGHTS = "seeker.npz"
_CHECKPOINT_VERSION = 1
_COMPARED_TASKS = 2048
"""So many training tasks must be as they were, for a run to resume."""
_TASKS_A_WORST_CASE = 5
"""The worst case is measured on one in so many validation tasks, but on every goal of those."""
_MOST_THREADS_BY_DEFAULT = 2
_SECONDS_BETWEEN_REPORTS = 30


def _print_now(line: str) -> None:
    print(line, flush=True)


def train(
    world: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    limits: Limits = DEFAULT_LIMITS,
    report: Callable[[str], None] = _print_now,
    threads: int | None = None,
    device: str = "cpu",
    tensorboard: bool = False,
    **settings: Any,
) -> Curve:
    """Train a preventer, or resume its training.

    Args:
        world: A world's name, or the path of a task folder.
        out: The folder for the weights, the checkpoint and the curve.
        limits: Bounds on the work of reading, grounding and searching.
        report: Is given each line of progress.
        threads: How many threads share each batch. The default is two, if there are two cores.
        device: The PyTorch device of the network. Only the CPU is tested.
        tensorboard: Whether to write the curve as TensorBoard events too, into `out`.
        **settings: The other fields of `Settings`, such as `method="distil"` and `minutes=10`.

    Raises:
        InputError: If a setting is wrong, or `out` is in use or holds another run.
        OSError: If `out` cannot be written.
    """
    checked = Settings(plain(world), **settings)
    folder = Path(out)
    rules = CounterplanningEnv(checked.world, limits=limits, **checked.options).rules
    if threads is None:
        threads = min(usable_cores(), _MOST_THREADS_BY_DEFAULT)
    placement = Placement(checked_device(device), whole_number("threads", threads, 1))
    with _held(folder), without_torch_threads(), ExitStack() as stack:
        run = _Run(checked, rules, placement, folder, report)
        write_event = stack.enter_context(event_writer(folder)) if tensorboard else None
        for number in range(checked.rounds):
            if number == len(run.curve.points):
                run.play_round()
            if write_event:
                write_event(run.curve.points[number])
    report(f"The weights are in {folder / WEIGHTS}")
    return run.curve


class _Run:
    """Sets a run up from its settings, or from the checkpoint in its folder."""

    def __init__(
        self,
        settings: Settings,
        rules: Rules,
        placement: Placement,
        folder: Path,
        report: Callable[[str], None],
    ) -> None:
        saved = _read_checkpoint(folder)
        self._settings = settings = _with_size(settings, saved)
        self._rules = rules
        self._folder = folder
        self._report = report
        self._started = time.process_time()
        identity = dataclasses.asdict(settings) | {"world": rules.world.id}
        training, validation = split_tasks(rules.world, settings.validation)
        self._tasks = world_fingerprint(rules.world, [*training[:_COMPARED_TASKS], *validation])
        if saved:
            _check_same_run(folder, saved, identity, self._tasks)
        self._validation = validation if isinstance(validation, range) else tuple(validation)
        self._worst_case_tasks = self._validation[: -(-len(validation) // _TASKS_A_WORST_CASE)]
        self._regret = RegretMeter(single_env(rules), self._validation)
        self._cutoff = ROBUST_CUTOFF if settings.robust else 1.0
        parts = learner(settings, rules, training, placement)
        self._model, self._optimiser, self._trainer, self._seeker = parts
        self._steps = 0
        self._seconds = 0.0
        if saved is None:
            ladder = dict(ladder_values(rules, self._validation))
            if settings.robust:
                ladder["minimax"] = minimax_value(
                    rules, self._worst_case_tasks, settings.extra_cost
                )
            lower = {name: bounds.lower for name, bounds in ladder.items()}
            upper = {name: bounds.upper for name, bounds in ladder.items()}
            self.curve = Curve(identity, rules.objective, lower, upper_bounds=upper)
        else:
            self._resume(saved)
        rungs = ", ".join(f"{name} {self.curve.bounds(name).text(3)}" for name in self.curve.ladder)
        report(f"The ladder on the validation tasks: {rungs}")

    def _resume(self, saved: dict[str, Any]) -> None:
        self.curve = Curve.of(saved["curve"])
        self._model.load_state_dict(saved["model"])
        self._optimiser.restore(saved["optimiser"])
        self._trainer.restore(saved["trainer"])
        last = self.curve.points[-1]
        self._steps = last.steps
        self._seconds = last.seconds
        self._started -= last.seconds + last.other_seconds
        self._report(f"Resuming after round {len(self.curve.points)}")
        self._publish()  # A kill may have fallen between the checkpoint and these files.

    def play_round(self) -> None:
        """Spend the next part of the budget, validate, and write the files."""
        settings = self._settings
        number = len(self.curve.points) + 1
        self._trainer.begin_round(np.random.default_rng([settings.seed, number]))
        reported = time.monotonic()
        while (spent := self._share_spent()) < number / settings.rounds:
            if time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS:
                self._report(f"  {spent:.0%} of the budget is spent")
                reported = time.monotonic()
            before = time.process_time()
            self._steps += self._trainer.improve(spent)
            self._seconds += time.process_time() - before
        self.curve.points.append(point := self._validate())
        self._write_checkpoint()
        self._publish()
        self._report(
            f"round {number}/{settings.rounds}: {self._steps:,} steps, "
            f"{self._seconds:.0f} s of CPU time, {_scores_text(point)}"
        )
        if self.curve.is_going_nowhere():
            self._report(
                "  This run is going nowhere: it wins under half of what is possible, and has not "
                "gained in two rounds. If that stays so, try a larger budget, another --seed or "
                "the other --method."
            )

    def _validate(self) -> Point:
        settings = self._settings
        rules = self._rules
        won = win_rate(self._model, rules, self._validation, settings.features, self._cutoff)
        policy = as_policy(settings, rules.world, self._model)
        scores: dict[str, Any] = {}
        if expected := self._regret.measure(policy):
            scores |= expected._asdict()
        if settings.robust:
            worst = worst_case(policy, rules, self._worst_case_tasks, settings.extra_cost)
            scores |= {"worst_case": worst.upper, "worst_case_is_bound": worst.lower < worst.upper}
        other_seconds = time.process_time() - self._started - self._seconds
        return Point(self._steps, self._seconds, other_seconds, won, **scores)

    def _share_spent(self) -> float:
        return self._settings.share_spent(self._steps, self._seconds)

    def _write_checkpoint(self) -> None:
        content = {
            "version": _CHECKPOINT_VERSION,
            "tasks": self._tasks,
            "curve": dataclasses.asdict(self.curve),
            "model": self._model.state_dict(),
            "optimiser": self._optimiser.state(),
            "trainer": self._trainer.state(),
        }
        with replacing(self._folder / CHECKPOINT) as draft, draft.open("wb") as stream:
            torch.save(content, stream)

    def _publish(self) -> None:
        last = self.curve.points[-1]
        cost = {
            "steps": last.steps,
            "seconds": round(last.seconds, 1),
            "other_seconds": round(last.other_seconds, 1),
        }
        description = about(self._settings, self._rules.world, self._model, cost)
        save_weights(self._folder / WEIGHTS, description, self._model.arrays())
        if self._seeker:
            extra_cost = self._settings.extra_cost
            self._seeker.save(
                self._folder / SEEKER_WEIGHTS, samples=True, zero_sum=True, extra_cost=extra_cost
            )
        self.curve.write(self._folder, self._rules.world.name)


def _scores_text(point: Point) -> str:
    if point.expected is None:
        text = f"average {point.won:.3f}"
    else:
        text = f"average {point.expected:z.3f}, regret {point.regret:.3f}"
    if point.worst_case is not None:
        label = "worst case at most" if point.worst_case_is_bound else "worst case"
        text += f", {label} {point.worst_case:.3f}"
    return text


def _read_checkpoint(folder: Path) -> dict[str, Any] | None:
    """The checkpoint of an earlier run, or None in a new folder."""
    path = folder / CHECKPOINT
    if not path.exists():
        if others := [name for name in (WEIGHTS, "curve.json") if (folder / name).exists()]:
            raise InputError(
                f"{folder} holds {others[0]} but no {CHECKPOINT} to resume; choose another folder"
            )
        return None
    try:
        saved: dict[str, Any] = torch.load(path, "cpu", weights_only=True)
        if saved["version"] != _CHECKPOINT_VERSION:
            raise ValueError(f"its version is {saved['version']}; we read {_CHECKPOINT_VERSION}")
        Curve.of(saved["curve"])  # This raises if the curve or its settings are missing.
    except Exception as error:  # The zip reader and the unpickler each have errors of their own.
        cause = str(error).partition("\n")[0].partition(". ")[0]
        raise InputError(f"{path} is not a checkpoint of cpenv train: {cause}") from error
    return saved


def _with_size(settings: Settings, saved: dict[str, Any] | None) -> Settings:
    """Fill in the network's size. An earlier run keeps its own, whatever the default is today."""
    earlier = saved["curve"]["settings"] if saved else {}
    width = settings.width or earlier.get("width", settings.size.width)
    layers = settings.layers or earlier.get("layers", settings.size.layers)
    return dataclasses.replace(settings, width=width, layers=layers)


def _check_same_run(
    folder: Path, saved: dict[str, Any], settings: dict[str, Any], tasks: str | None
) -> None:
    # A setting that is newer than the checkpoint had its default.
    earlier = dataclasses.asdict(Settings(settings["world"])) | saved["curve"]["settings"]
    for name, value in settings.items():
        if earlier.get(name) != value:
            raise InputError(
                f"{folder} holds a run with {name}={earlier.get(name)}, not {name}={value}; "
                "choose another folder"
            )
    if saved.get("tasks", tasks) != tasks:  # Early releases did not store this.
        raise InputError(
            f"{folder} holds a run from before the tasks or the true goal of this world changed; "
            "choose another folder"
        )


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
