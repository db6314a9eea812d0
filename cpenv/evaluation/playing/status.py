"""Keeps the status of a process in a file, where it outlives a crash of that process."""

import hashlib
import mmap
from pathlib import Path

from cpenv.evaluation.reporting.results import Match
from cpenv.guard.status import STATUS_BYTES, Status


def mapped_status(path: Path) -> Status:
    """The status in a file, which is made if it is missing or of the wrong size."""
    if not path.exists() or path.stat().st_size != STATUS_BYTES:
        # Real bytes, since a write to a hole in a mapped file crashes once the disk is full.
        path.write_bytes(bytes(STATUS_BYTES))
    with path.open("r+b") as file:
        return Status(mmap.mmap(file.fileno(), STATUS_BYTES))


def episode_key(match: Match, task: int) -> int:
    """A number that stands for an episode in every process. It is never 0."""
    digest = hashlib.blake2b(ascii((*match, task)).encode(), digest_size=8).digest()
    return int.from_bytes(digest) | 1
