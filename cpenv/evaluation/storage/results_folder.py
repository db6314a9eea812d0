"""The folder of a sweep: its episodes as they finish, and then its tables and plot."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from cpenv.core.errors import InputError
from cpenv.core.limits import Limits
from cpenv.core.version import __version__
from cpenv.evaluation.playing.experiment import Description
from cpenv.evaluation.reporting.report import Report, ordered_report
from cpenv.evaluation.reporting.results import EpisodeResult, Match, printable
from cpenv.evaluation.storage.documents import parse
from cpenv.strips.pddl.text import read_source

VERSION = 1
EPISODES = "episodes.jsonl"

_LOCK, _DRAFT = ".lock", ".draft"
_HARMLESS = {_LOCK, _DRAFT, ".DS_Store", "Thumbs.db", "desktop.ini"}
_READING = Limits(file_megabytes=4096)


@dataclass(frozen=True)
class _Header:
    format: Literal["cpenv-results"]
    version: int
    cpenv_version: str
    options: Description


def read_report(folder: str | os.PathLike[str]) -> Report:
    """Read the episodes that a sweep has written to its folder, whether or not it has finished.

    Args:
        folder: The `out` of a sweep.

    Returns:
        The report of those episodes.

    Raises:
        InputError: If the folder holds no results, a line of them is damaged, or a later release
            wrote them in a newer format.
    """
    path = Path(folder, EPISODES)
    header, episodes, _ = _parse(path, read_source(path, _READING).text)
    options = header.options
    return ordered_report(episodes, options.worlds, options.seekers, options.preventers)


@contextmanager
def open_folder(
    folder: Path, options: Description
) -> Iterator[tuple[list[EpisodeResult], Callable[[EpisodeResult], None]]]:
    """Hold a folder for one sweep. Gives the episodes already there, and a way to add one."""
    from filelock import FileLock, Timeout

    path = folder / EPISODES
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: exists and is not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    names = {entry.name for entry in folder.iterdir()} - _HARMLESS
    if names and EPISODES not in names:
        raise InputError(
            f"{folder}: holds {printable(min(names))} and no results; choose an empty folder"
        )
    try:
        held = FileLock(folder / _LOCK).acquire(blocking=False)
    except Timeout:
        raise InputError(f"{folder}: another run is writing to this folder") from None
    with held:
        episodes = _resume(path, options)
        with path.open("ab") as stream:

            def append(episode: EpisodeResult) -> None:
                stream.write(_line(episode).encode())
                stream.flush()

            yield episodes, append


def write_reports(report: Report, folder: Path) -> None:
    texts = {"csv": report.to_csv(), "md": report.to_markdown(), "tex": report.to_latex()}
    for suffix, text in texts.items():
        (folder / f"results.{suffix}").write_bytes(text.encode())
    report.plot(folder / "results.png")


def _line(document: _Header | EpisodeResult) -> str:
    return json.dumps(asdict(document)) + "\n"


def _resume(path: Path, options: Description) -> list[EpisodeResult]:
    """Leaves a file of whole lines in UTF-8, to which more can be appended."""
    whole = _line(_Header("cpenv-results", VERSION, __version__, options))
    text = read_source(path, _READING).text if path.exists() else ""
    episodes: list[EpisodeResult] = []
    if not whole.startswith(text):
        header, episodes, whole = _parse(path, text)
        if change := _first_change(asdict(header.options), asdict(options)):
            raise InputError(
                f"{path.parent}: made with other options ({printable(change)}); "
                "repeat those, or choose another folder"
            )
    if not text or path.read_bytes() != whole.encode():
        draft = path.with_name(_DRAFT)
        draft.write_bytes(whole.encode())
        draft.replace(path)
    return episodes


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


def _parse(path: Path, text: str) -> tuple[_Header, list[EpisodeResult], str]:
    """The header, the episodes, and the text without a last line that a kill has torn."""
    lines = text.split("\n")
    header: _Header | None = None
    episodes: dict[tuple[Match, int], EpisodeResult] = {}
    kept = []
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
        kept.append(line + "\n")
    if header is None:
        raise InputError(f"{path}: is empty")
    return header, list(episodes.values()), "".join(kept)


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
