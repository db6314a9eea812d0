"""The folder in which a user's rows are kept, with the episodes behind them."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from filelock import FileLock

from cpenv.core.errors import InputError
from cpenv.core.files import unused_path
from cpenv.evaluation.reporting.report import Report
from cpenv.evaluation.storage.results_folder import OtherSweepError, PartOfRun
from cpenv.leaderboard.entries import EPISODES, Entry, read_entries, write_entries

_READABLE_LENGTH = 40
_DIGEST_LENGTH = 8


def preview_sizes(out: Path) -> list[int]:
    """The numbers of tasks of the previews in a folder, in ascending order."""
    sizes = (path.name.removeprefix("preview-") for path in out.glob("preview-*"))
    return sorted(int(size) for size in sizes if size.isdecimal())


class BoardFolder:
    """Holds rows that have all played the same number of episodes.

    A row's episodes lie in a folder `unfinished` until all of its worlds are played. Only those
    are ever resumed, because a preventer can change in ways that we cannot see, such as through
    the weights that its own code loads.

    Args:
        out: The folder that the user named.
        episodes: The number of tasks a world. A preview gets a subfolder of its own.
    """

    def __init__(self, out: Path, episodes: int) -> None:
        self.path = out if episodes == EPISODES else out / f"preview-{episodes}"
        self.file = self.path / "leaderboard.json"

    def check(self, name: str, track: str) -> None:
        """Refuse a row that would overwrite a foreign file, or a row of another track."""
        if not self.file.exists():
            for suffix in (".md", ".tex", ".png"):
                if (foreign := self.file.with_suffix(suffix)).exists():
                    raise InputError(
                        f"{self.path}: holds {foreign.name} and no rows; choose another folder"
                    )
        for row in self._rows():
            if row.name == name and row.track != track:
                raise InputError(
                    f"the row {name!r} is in the track {row.track}, not {track}; "
                    "choose another name"
                )

    def play(self, sweep: Callable[..., Report], name: str, subfolder: str) -> Report:
        """Call a sweep with its `out`. The episodes of another preventer are moved aside."""
        results = self._unfinished(name) / subfolder
        try:
            return sweep(out=PartOfRun(results))
        except OtherSweepError:
            results.rename(unused_path(results.parent, f"{subfolder}-interrupted"))
            return sweep(out=PartOfRun(results))

    @contextmanager
    def adding(self, entry: Entry) -> Iterator[list[Entry]]:
        """Add an entry's records to its row, and give all rows while the folder is locked.

        Another run may be playing other worlds of this row, so only this one's episodes are moved.
        """
        with FileLock(self.path / ".lock"):
            rows = {row.name: row for row in self._rows()}
            earlier = rows.get(entry.name, entry)
            rows[entry.name] = replace(entry, records={**earlier.records, **entry.records})
            write_entries(self.file, rows.values())
            unfinished = self._unfinished(entry.name)
            (finished := unused_path(unfinished.parent, "run")).mkdir()
            for world in entry.records:
                for results in sorted(unfinished.glob(f"{world}*")):
                    results.rename(finished / results.name)
            with suppress(OSError):
                unfinished.rmdir()
            yield list(rows.values())

    def _rows(self) -> list[Entry]:
        return read_entries(self.file) if self.file.exists() else []

    def _unfinished(self, name: str) -> Path:
        """Any two names get two folders, even on a disk that does not tell capitals apart."""
        readable = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:_READABLE_LENGTH]
        digest = hashlib.sha256(name.encode()).hexdigest()[:_DIGEST_LENGTH]
        return self.path / "episodes" / f"{readable}-{digest}" / "unfinished"
