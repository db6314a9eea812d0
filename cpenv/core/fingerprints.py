"""Tells whether some data has changed. Equal data has the same digest in every process.

Training runs and results folders have stored these digests, so the way to take them must stay.
"""

import copyreg
import hashlib
import os
import sys
import types
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

_ATOMS = (type(None), bool, int, float, complex, str, bytes, range, type(...))
_KNOWN_BY_NAME = {"cpenv", "cpenv_agents", *sys.stdlib_module_names}
_DATA_SUFFIXES = (
    *(".pt", ".pth", ".ckpt", ".safetensors", ".onnx", ".npy", ".npz", ".pkl", ".zip"),
    *(".pickle", ".joblib", ".bin", ".h5", ".keras", ".msgpack"),
)
"""A text that names such a file, as a world's option may, stands for its content too."""


def fingerprint(data: object) -> str | None:
    """A digest of some data, or None if a part of it cannot be taken apart as `pickle` would."""
    try:
        return _digest(data).hex()[:32]
    except Exception:  # What `pickle` cannot take apart may raise anything.
        return None


def file_digest(path: str | os.PathLike[str]) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest(data: Any) -> bytes:
    kind = type(data)
    if kind in _ATOMS:
        return _hashed([_atom(data)])
    pieces: Iterable[bytes]
    if kind in (set, frozenset):  # Their order differs between processes.
        pieces = sorted(map(_digest, data))
    elif kind is np.ndarray and not data.dtype.hasobject:
        pieces = [repr((data.dtype, data.shape)).encode(), data.tobytes()]
    else:
        pieces = map(_digest, _parts(data))
    return _hashed([kind.__qualname__.encode(), *pieces])


def _hashed(pieces: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.digest()


def _atom(value: Any) -> bytes:
    text = hex(value) if type(value) is int else ascii(value)  # `repr` refuses a long integer.
    if type(value) is str and value.endswith(_DATA_SUFFIXES):
        with suppress(OSError, ValueError):
            text += file_digest(value)
    return text.encode()


def _parts(data: Any) -> list[object]:
    """All that makes something what it is, beside the name of its type."""
    if type(data) in (list, tuple):
        return list(data)
    if type(data) in (dict, types.MappingProxyType):
        return [*data.keys(), *data.values()]
    if isinstance(data, type):
        return _origin(data)
    if isinstance(data, types.FunctionType):
        return [*_origin(data), []]
    if isinstance(data, os.PathLike):
        return [os.fspath(data)]
    reduce = copyreg.dispatch_table.get(type(data))
    recipe = reduce(data) if reduce else data.__reduce_ex__(4)
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _origin(code: Any) -> list[object]:
    """A class or a function counts by its name, and one of another package by its file too."""
    package = code.__module__.partition(".")[0]
    if package in _KNOWN_BY_NAME:
        return [code.__qualname__, code.__module__]
    file = getattr(sys.modules[code.__module__], "__file__", None) or sys.modules[package].__file__
    is_source = file is not None and file.endswith(".py")
    return [code.__qualname__, code.__module__, file_digest(str(file)) if is_source else None]
