"""The folder of a sweep: its episodes as they finish, and then its tables and plot."""

import json
import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

from cpenv.core.errors import InputError, printable
from cpenv.core.files import DRAFT_PREFIX, replacing, unused_path, write_report
from cpenv.core.limits import Limits
from cpenv.core.version import __version__
from cpenv.evaluation.playing.status import mapped_status
from cpenv.evaluation.reporting.report import Report, ordered_report
from cpenv.evaluation.reporting.results import EpisodeResult, Match, failed
from cpenv.evaluation.storage.description import Description, part_name
from cpenv.evaluation.storage.documents import parse
from cpenv.evaluation.storage.reuse import Fingerprints, Replay, Stored, changed_parts, parts_of
from cpenv.interface.objectives import STOPPED
from cpenv.strips.checks import InputWarning
from cpenv.strips.pddl.text import read_source
from cpenv.strips.state import PREVENTER, SEEKER

VERSION = 3
EPISODES = "episodes.jsonl"

_LOCK = ".lock"
_STATUS = ".playing"
_HARMLESS = {_LOCK, _STATUS, ".draft", ".DS_Store", "Thumbs.db", "desktop.ini"}
_READING = Limits(file_megabytes=4096)


class OtherSweepError(InputError):
    """A folder holds the results of a sweep with other arguments."""


@dataclass(frozen=True)
class PartOfRun:
    """The `out` of one sweep of a larger run. It counts as unfinished for as long as that does."""

    path: Path

    def __fspath__(self) -> str:
        return os.fspath(self.path)


@dataclass(frozen=True)
class _Header:
    format: Literal["cpenv-results"]
    version: int
    cpenv_version: str
    options: Description
    fingerprints: dict[str, str | None] | None = None


def read_report(folder: str | os.PathLike[str]) -> Report:
    """Read the episodes that a sweep has written to its folder, whether or not it has finished.

    Raises:
        InputError: If the folder holds no results, a line of them is damaged, or a later release
            wrote them in a newer format.
    """
    path = Path(folder, EPISODES)
    header, episodes = _parse(path, read_source(path, _READING).text)
    options = header.options
    return ordered_report(episodes, options.worlds, options.seekers, options.preventers)


class ResultsFolder:
    """The folder of a running sweep, which `held` gives.

    Attributes:
        status: What the sweep's own process is playing. It stays on disk if that process dies.
    """

    def __init__(self, folder: Path, is_part: bool) -> None:
        self._folder = folder
        self._episodes = folder / EPISODES
        self._is_part = is_part
        with self._naming_the_folder():
            self.status = mapped_status(folder / _STATUS)

    @classmethod
    @contextmanager
    def held(cls, out: str | os.PathLike[str]) -> Iterator[Self]:
        """Lock a folder for one sweep. One that is made here and gets no results is removed."""
        from filelock import FileLock, Timeout

        folder = Path(out)
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: exists and is not a folder")
        made = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        names = {entry.name for entry in folder.iterdir()} - _HARMLESS
        drafts = {name for name in names if name.startswith(DRAFT_PREFIX)}
        if (foreign := names - drafts) and EPISODES not in names:
            raise InputError(
                f"{folder}: holds {printable(min(foreign))} and no results; choose an empty folder"
            )
        try:
            lock = FileLock(folder / _LOCK).acquire(blocking=False)
        except Timeout:
            raise InputError(f"{folder}: another run is writing to this folder") from None
        # Windows deletes no file that is open or mapped, so each is let go of first.
        with ExitStack() as stack:
            stack.callback(_remove_if_unused, folder, made)
            stack.enter_context(lock)
            stack.callback(_delete, [folder / name for name in (_STATUS, *drafts)])
            held = cls(folder, is_part=isinstance(out, PartOfRun))
            stack.callback(held.status.unmap)
            yield held

    @property
    def has_results(self) -> bool:
        return self._episodes.exists()

    def resume(
        self, options: Description, fingerprints: Fingerprints, replay: Replay
    ) -> list[EpisodeResult]:
        """The episodes that still count. The file is left with whole lines of today's format.

        Args:
            options: The arguments of this run.
            fingerprints: Those of its parts.
            replay: Plays stored episodes again, to see whether a user's policy is the same.
        """
        path = self._episodes
        header = _Header("cpenv-results", VERSION, __version__, options, dict(fingerprints))
        text = read_source(path, _READING).text if path.exists() else ""
        episodes: list[EpisodeResult] = []
        if not _line(header).startswith(text):
            earlier, episodes = _parse(path, text)
            described = asdict(earlier.options.without_our_sources(options))
            if change := _first_change(described, asdict(options)):
                raise OtherSweepError(
                    f"{path.parent}: made with other options ({printable(change)}); "
                    "repeat those, or choose another folder"
                )
            rows = len(options.worlds) * len(options.seekers) * len(options.preventers)
            is_finished = len(episodes) == rows * options.episodes and not self._is_part
            stored = _stored(earlier, episodes)
            changed = changed_parts(stored, fingerprints, None if is_finished else replay)
            episodes = self._still_valid(episodes, changed)
            header = replace(header, cpenv_version=earlier.cpenv_version)
        whole = "".join([_line(header), *map(_line, episodes)]).encode()
        if not text or path.read_bytes() != whole:
            with replacing(path) as draft:
                draft.write_bytes(whole)
        return episodes

    def _still_valid(
        self, episodes: list[EpisodeResult], changed: list[str]
    ) -> list[EpisodeResult]:
        """The episodes in which no changed part played. If there are others, all are set aside."""
        valid = [episode for episode in episodes if parts_of(episode.match).isdisjoint(changed)]
        if len(valid) < len(episodes):
            copy = unused_path(self._folder, "replaced", ".jsonl")
            with replacing(copy) as draft:
                shutil.copyfile(self._episodes, draft)
            warnings.warn(
                f"{self._folder}: {' and '.join(changed)} may have changed since the last run, so "
                f"{len(episodes) - len(valid):,} episodes are played anew; {copy.name} keeps them",
                InputWarning,
                stacklevel=5,
            )
        return valid

    def append(self, episode: EpisodeResult) -> None:
        with self._naming_the_folder(), self._episodes.open("ab") as stream:
            stream.write(_line(episode).encode())

    def write_reports(self, report: Report) -> None:
        texts = {"csv": report.to_csv(), "md": report.to_markdown(), "tex": report.to_latex()}
        for suffix, text in texts.items():
            write_report(self._folder / f"results.{suffix}", text)
        write_report(self._folder / "results.png", report.plot)

    @contextmanager
    def _naming_the_folder(self) -> Iterator[None]:
        """The error of a write to an open file names no path."""
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._folder)) from error


def _delete(files: list[Path]) -> None:
    for file in files:
        with suppress(OSError):
            file.unlink()


def _remove_if_unused(folder: Path, made: list[Path]) -> None:
    """Another run may have taken the folder by now. Its status file then keeps it."""
    with suppress(OSError):
        if made and {entry.name for entry in folder.iterdir()} <= {_LOCK}:
            (folder / _LOCK).unlink(missing_ok=True)
            for path in made:
                path.rmdir()


def _stored(header: _Header, episodes: list[EpisodeResult]) -> Stored:
    """Up to version 2, `adversary` could miss a plan, and policies had other fingerprints."""
    fingerprints = header.fingerprints or {}
    if header.version > 2:
        return Stored(episodes, fingerprints)
    of_worlds = {part_name("world", name) for name in header.options.worlds}
    kept = {part: fingerprints[part] for part in of_worlds & fingerprints.keys()}
    adversaries = [
        part_name(SEEKER, name)
        for name, label in header.options.seekers.items()
        if label.lower().startswith("adversary")
    ]
    return Stored(episodes, kept, adversaries)


def _line(document: _Header | EpisodeResult) -> str:
    return json.dumps(asdict(document)) + "\n"


def _first_change(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    if old.keys() != new.keys():
        return f"{', '.join(old) or 'none'} there, {', '.join(new) or 'none'} here"
    for key, value in old.items():
        if isinstance(value, dict) and isinstance(new[key], dict):
            if change := _first_change(value, new[key]):
                return f"{key}: {change}"
        elif value != new[key]:
            return f"{key}: {value} there, {new[key]} here"
    return None


def _parse(path: Path, text: str) -> tuple[_Header, list[EpisodeResult]]:
    """The header and the episodes in today's format, without a last line that a kill has torn."""
    lines = text.split("\n")
    header: _Header | None = None
    episodes: dict[tuple[Match, int], EpisodeResult] = {}
    for number, line in enumerate(lines, 1):
        if not line.strip() or (header and number == len(lines) and _is_torn(line)):
            continue
        try:
            if header is None:
                header = parse(_Header, line, VERSION)
            else:
                episode = parse(EpisodeResult, line, VERSION)
                if not _belongs(episode, header.options):
                    raise InputError("an episode that the options on the first line do not name")
                if episodes.setdefault((episode.match, episode.task), episode) is not episode:
                    raise InputError("an episode that an earlier line holds too")
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if header is None:
        raise InputError(f"{path}: is empty")
    if header.version == 1:
        return _header_from_version_1(header), [*map(_from_version_1, episodes.values())]
    return header, list(episodes.values())


def _header_from_version_1(header: _Header) -> _Header:
    """There was one objective then."""
    worlds = {
        name: {**world, "objective": STOPPED} for name, world in header.options.worlds.items()
    }
    return replace(header, options=replace(header.options, worlds=worlds))


def _from_version_1(episode: EpisodeResult) -> EpisodeResult:
    """Only the message told who had failed."""
    if episode.error is None or episode.failed_by is not None:
        return episode
    by_seeker = episode.error.startswith(("the seeker's ", "the seeker took "))
    blamed = failed(episode, SEEKER if by_seeker else PREVENTER, episode.error)
    return replace(blamed, ended_process=None)


def _is_torn(line: str) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return True
    return False


def _belongs(episode: EpisodeResult, options: Description) -> bool:
    return (
        episode.world in options.worlds
        and episode.seeker in options.seekers
        and episode.preventer in options.preventers
        and 0 <= episode.task - options.first_task < options.episodes
    )
