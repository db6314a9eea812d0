"""Named files out of a folder or an archive. An archive is read in memory, never unpacked."""

import bz2
import gzip
import io
import tarfile
import zipfile
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path

from cpenv.core.errors import InputError, LimitError
from cpenv.core.limits import Limits
from cpenv.strips.pddl.text import Source, decode, read_bounded, read_bytes

_MAX_MEMBERS = 10_000

_Member = tuple[str, Callable[[], bytes]]


def read_bundle(
    path: Path, required: Collection[str], optional: Collection[str], limits: Limits
) -> dict[str, Source]:
    """Files are found by name, in any letter case and, in an archive, in any directory."""
    found: dict[str, Source] = {}
    try:
        for name, read in _members(path, limits):
            key = name.replace("\\", "/").rpartition("/")[2].lower()
            if key in found:
                raise InputError(f"{path}: holds more than one {key}; give one task at a time")
            if key in required or key in optional:
                found[key] = decode(read(), str(path / name.lstrip("/")))
    except InputError:
        raise
    except Exception as error:  # The archive modules raise a dozen kinds for damaged data.
        reason = getattr(error, "strerror", None) or "not a folder, or a sound tar or zip archive"
        raise InputError(f"{path}: cannot be read: {reason}") from error
    if missing := [name for name in required if name not in found]:
        raise InputError(f"{path}: has no {', '.join(missing)}")
    return found


def _members(path: Path, limits: Limits) -> Iterator[_Member]:
    if path.is_dir():
        for file in sorted(path.iterdir()):
            if file.is_file():
                yield file.name, partial(read_bytes, file, limits)
        return
    data = read_bytes(path, limits)
    members = _zip_members if data.startswith(b"PK") else _tar_members
    for count, member in enumerate(members(data, f"{path}, unpacked", limits), 1):
        if count > _MAX_MEMBERS:
            raise LimitError(f"{path}: holds more than {_MAX_MEMBERS:,} files")
        yield member


def _zip_members(data: bytes, name: str, limits: Limits) -> Iterator[_Member]:
    archive = zipfile.ZipFile(io.BytesIO(data))

    def read(info: zipfile.ZipInfo) -> bytes:
        # zipfile puts no bound on what one read of the other methods expands to.
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name}: a zip archive must use deflate compression, or none")
        return read_bounded(archive.open(info), name, limits)

    for info in archive.infolist():
        yield info.filename, partial(read, info)


def _tar_members(data: bytes, name: str, limits: Limits) -> Iterator[_Member]:
    # Expanding the whole first also bounds the headers, and the members that are passed over.
    if data.startswith(b"BZh"):
        data = read_bounded(bz2.BZ2File(io.BytesIO(data)), name, limits)
    elif data.startswith(b"\x1f\x8b"):
        data = read_bounded(gzip.GzipFile(fileobj=io.BytesIO(data)), name, limits)
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:

        def read(info: tarfile.TarInfo) -> bytes:
            return read_bounded(archive.extractfile(info) or io.BytesIO(), name, limits)

        for info in archive:
            yield info.name, partial(read, info)
