"""Writes a file so that a failure never costs the version that was there before."""

import errno
import os
import secrets
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

DRAFT_PREFIX = ".cpenv-draft-"
"""How the name of an unfinished file starts. Only a killed process leaves one behind."""


class FileInUseError(PermissionError):
    """A file cannot be replaced. On Windows that happens while another program has it open."""


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path to write, and move it over `path` once the block has succeeded.

    If the block fails, the temporary file is removed and an older file at `path` stays as it was.
    A symbolic link is followed, and the new file takes over the permissions of the old one.

    Args:
        path: The file to write. Its folder must exist.

    Yields:
        The path of an empty file in the same folder. It has the suffix of `path`, for the writers
        that choose a format by it.

    Raises:
        OSError: If the file cannot be written. Its `filename` is `path`, never the temporary one.
    """
    try:
        target = Path(os.path.realpath(path))
        suffix = Path(path).suffix
        if target.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if Path(path).exists() and not target.is_file():
            yield from _copying_to(Path(path))
        else:
            yield from _renaming_to(target, suffix)
    except OSError as error:
        kind = FileInUseError if isinstance(error, FileInUseError) else OSError
        raise kind(error.errno, error.strerror or str(error), os.fspath(path)) from error


def write_report(path: Path, content: str | Callable[[Path], None]) -> None:
    """Write a table or a picture. If another program holds the old one, the new one goes beside it.

    Args:
        path: The file to write.
        content: Its text, or a function that writes it to a given path by `replacing`.
    """

    def write(target: Path) -> None:
        if callable(content):
            content(target)
        else:
            with replacing(target) as draft:
                draft.write_bytes(content.encode())

    try:
        write(path)
    except FileInUseError as error:
        write(beside := unused_path(path.parent, path.stem, path.suffix))
        warnings.warn(f"{path}: {error.strerror}; the new one is {beside.name}", stacklevel=2)


def unused_path(folder: Path, stem: str, suffix: str = "") -> Path:
    """The first of `stem-1`, `stem-2` and so on that a folder does not have."""
    paths = (folder / f"{stem}-{number}{suffix}" for number in count(1))
    return next(path for path in paths if not path.exists())


def _renaming_to(target: Path, suffix: str) -> Iterator[Path]:
    # A rename needs no permission on the file, and so would override its write protection.
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    draft = target.with_name(f"{DRAFT_PREFIX}{secrets.token_hex(4)}{suffix}")
    draft.touch(exist_ok=False)
    try:
        yield draft
        # Some file systems report a full disk only when the data is flushed.
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):  # There may be no old file, or no permissions on this disk.
            shutil.copymode(target, draft)
        try:
            draft.replace(target)
        except PermissionError as error:
            problem = "it cannot be replaced, and may be open in another program"
            raise FileInUseError(error.errno, problem) from error
    finally:
        draft.unlink(missing_ok=True)


def _copying_to(device: Path) -> Iterator[Path]:
    """A device or a pipe has no content to keep, and a rename would put a file in its place."""
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"draft{device.suffix}")
        draft.touch()
        yield draft
        device.write_bytes(draft.read_bytes())
