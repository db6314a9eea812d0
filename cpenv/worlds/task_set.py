"""A folder of task folders as one world."""

import copy
import hashlib
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from cpenv.core.errors import InputError, LimitError, whole_number
from cpenv.core.limits import Limits
from cpenv.core.wording import plural
from cpenv.interface.camera_encoding import encoding_of_tasks
from cpenv.interface.options import parse_options
from cpenv.interface.world import World
from cpenv.planning.planner import Planner
from cpenv.strips.checks import InputWarning
from cpenv.strips.game import Task
from cpenv.strips.lifted import Scenario
from cpenv.worlds.custom import (
    CustomWorld,
    cycles_needed,
    recent_worlds,
    scenario_digest,
)
from cpenv.worlds.diagnosis import why_powerless
from cpenv.worlds.domain_differences import first_difference
from cpenv.worlds.set_options import SetOptions
from cpenv.worlds.shared_game import shared_tasks
from cpenv.worlds.task_folders import TaskFolder, files_digest, naming, task_paths


class FolderSet:
    """Which folder each task number stands for. Task n is folder n modulo their count."""

    name: str
    id: str
    settings: Mapping[str, Any]
    distinct_tasks: int | None

    def __init__(self, name: str, folders: Sequence[TaskFolder]) -> None:
        content = [
            (path.name, scenario_digest(scenario), scenario.true_goal) for path, scenario in folders
        ]
        self.name = name
        self._folders = folders
        self.id = f"set/{hashlib.sha256(ascii(content).encode()).hexdigest()[:16]}"
        self._choose(SetOptions())

    def with_options(self, options: SetOptions) -> Self:
        """The same set with some folders held back. Its id and its spaces stay."""
        narrowed = copy.copy(self)
        narrowed._choose(options)
        return narrowed

    def _choose(self, options: SetOptions) -> None:
        count = len(self._folders)
        if options.hold_back >= count:
            raise InputError(
                f"{self.name} has {count:,} task {plural('folder', count)}, so hold_back must "
                f"be below {count:,}, not {options.hold_back:,}"
            )
        split = count - options.hold_back
        self._played = range(split, count) if options.only_held_back else range(count)
        self._training = range(options.hold_back if options.only_held_back else split)
        self.settings = vars(options)
        self.distinct_tasks = len(self._played)

    def _place(self, number: int) -> int:
        return self._played[whole_number("task", number) % len(self._played)]

    def folder_of(self, number: int) -> str | None:
        """The name of the folder that a task number stands for."""
        return self._folders[self._place(number)].path.name


class TaskSet(FolderSet, World):
    """Folders that share both domains. They are tasks of one game, and so have the same spaces."""

    def __init__(
        self, name: str, folders: Sequence[TaskFolder], tasks: Sequence[Task], limits: Limits
    ) -> None:
        super().__init__(name, folders)
        self._tasks = tasks
        self.game = tasks[0].game
        self.max_cycles = 0
        for folder, task in zip(folders, tasks, strict=True):
            with naming(str(folder.path)):
                _check_cost_functions(folder.scenario, limits)
                self.max_cycles = max(self.max_cycles, cycles_needed(task, folder.scenario, limits))
        causes = (why_powerless(task, Planner(task, limits=limits)) for task in tasks)
        if (first := next(causes)) and all(causes):
            warnings.warn(f"{name}: {first}", InputWarning, stacklevel=2)
        with naming(name):
            self.encoding = encoding_of_tasks(tasks)
        self.goal_count = max(len(task.goals) for task in tasks)

    def task(self, number: int) -> Task:
        return self._tasks[self._place(number)]

    def scenario(self, number: int) -> Scenario:
        return self._folders[self._place(number)].scenario

    def true_goal_of(self, number: int) -> int | None:
        return self.scenario(number).true_goal

    def training_tasks(self) -> Sequence[int]:
        return self._training


class MixedSet(FolderSet):
    """Folders that cannot be one game. A sweep plays each as a world of its own.

    Attributes:
        obstacle: Why they cannot.
    """

    def __init__(
        self, name: str, folders: Sequence[TaskFolder], obstacle: str, limits: Limits
    ) -> None:
        super().__init__(name, folders)
        self.obstacle = obstacle
        self._worlds = [CustomWorld(str(path), scenario, limits) for path, scenario in folders]

    def world_of(self, number: int) -> World:
        """The world of the folder that a task number stands for."""
        return self._worlds[self._place(number)]


def load_set(name: str, limits: Limits, options: Mapping[str, Any]) -> TaskSet | MixedSet | None:
    """Read and check every task of a set. The last few sets are kept, keyed on their files.

    Args:
        name: The path of a folder.
        limits: Bounds on the work of reading, grounding and searching.
        options: Values for the fields of `SetOptions`.

    Returns:
        The set, or None if the folder is not one.

    Raises:
        InputError: If an option is wrong, or a task folder is. The message names that folder.
    """
    if not (paths := task_paths(Path(name))):
        return None
    chosen: SetOptions = parse_options(name, SetOptions, options)
    key = (name, files_digest(paths, limits), limits)
    whole = recent_worlds.get(key, lambda: _read_set(name, paths, limits))
    return recent_worlds.get((whole, chosen), lambda: whole.with_options(chosen))


def _read_set(name: str, paths: Sequence[Path], limits: Limits) -> TaskSet | MixedSet:
    folders = [TaskFolder.read(path, limits) for path in paths]
    if difference := first_difference(folders):
        return MixedSet(name, folders, difference, limits)
    try:
        tasks = shared_tasks([folder.scenario for folder in folders], limits)
    except LimitError as error:
        return MixedSet(name, folders, f"together they are too large: {error}", limits)
    except InputError as error:  # Grounding each folder by itself finds the one at fault.
        return MixedSet(name, folders, str(error), limits)
    return TaskSet(name, folders, tasks, limits)


def _check_cost_functions(scenario: Scenario, limits: Limits) -> None:
    """Refuse a cost function without values, which the values of other folders would hide."""
    valued = {term[0] for term in scenario.situation.values}
    costs = [schema.cost for schema in (*scenario.seeker.schemas, *scenario.preventer.schemas)]
    if any(not isinstance(cost, int) and cost[0] not in valued for cost in costs):
        Task.of(scenario, limits)  # This raises the error that the folder gives by itself.
