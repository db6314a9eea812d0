"""Finds and reads the task folders of a set."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from cpenv.core.errors import InputError
from cpenv.core.fingerprints import file_digest, fingerprint
from cpenv.core.limits import Limits
from cpenv.strips.lifted import Scenario
from cpenv.strips.pddl import folders, read_folder

_REQUIRED = frozenset({folders.DOMAIN, folders.TEMPLATE, folders.GOALS, folders.PREVENTER_DOMAIN})
_TASK_FILES = _REQUIRED | {folders.TRUE_GOAL, folders.PREVENTER_PROBLEM, folders.WATCHED}


class TaskFolder(NamedTuple):
    """One task of a set."""

    path: Path
    scenario: Scenario

    @classmethod
    def read(cls, path: Path, limits: Limits) -> "TaskFolder":
        """Read a folder. An error names it."""
        with naming(str(path)):
            return cls(path, read_folder(path, limits))


def is_task_folder(path: Path) -> bool:
    """Whether a folder has all the files that a task needs."""
    return {file.name.lower() for file in _task_files(path)} >= _REQUIRED


def task_paths(path: Path) -> list[Path]:
    """The tasks of a set in natural order, or none if the folder is not a set.

    A folder that has any one of a task's files counts as a task, so that an incomplete one is
    reported and not passed over. Other folders, hidden ones and loose files are ignored.
    """
    if is_task_folder(path):
        return []
    with _listing(path):
        inside = [each for each in path.iterdir() if each.name[0] != "." and each.is_dir()]
    return sorted(filter(_task_files, inside), key=lambda each: _natural_key(each.name))


def files_digest(paths: Iterable[Path], limits: Limits) -> str | None:
    """A digest that changes when the name or a file of one of the task folders does."""
    content: list[object] = []
    for path in paths:
        for file in _task_files(path):
            content += [path.name, file.name]
            with suppress(OSError):  # Reading the task reports this, and a file that is too large.
                if file.stat().st_size <= limits.file_megabytes * 2**20:
                    content.append(file_digest(file))
    return fingerprint(content)


@contextmanager
def naming(folder: str) -> Iterator[None]:
    """Make every `InputError` of the block begin with a folder's name."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{folder}:", str(Path(folder, "_"))[:-1] or folder)):
            raise
        raise type(error)(f"{folder}: {error}") from None


def _task_files(path: Path) -> list[Path]:
    with _listing(path):
        named = (file for file in path.iterdir() if file.name.lower() in _TASK_FILES)
        return sorted(file for file in named if not file.is_dir())


@contextmanager
def _listing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _natural_key(name: str) -> tuple[list[str | int], str]:
    """Puts `t2` before `t10`. The split gives text at even places and digits at odd ones."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name
