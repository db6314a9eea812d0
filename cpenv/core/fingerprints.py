"""Tells whether something has changed: one digest of its data and its code.

Every cache, and every run that resumes, compares fingerprints. Equal things have the same one in
every process. Things are taken apart as `pickle` would, but a user's functions and classes count by
their code and by all that the code names, where `pickle` knows only their names.
"""

import copyreg
import dis
import hashlib
import io
import os
import random
import sys
import sysconfig
import threading
import types
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

_ATOMS = (type(None), bool, int, float, complex, str, bytes, range, type(...))
_STATELESS = (type(threading.Lock()), type(threading.RLock()), weakref.ref)
_OUR_PACKAGES = ("cpenv", "cpenv_agents")
_MODEL_SUFFIXES: tuple[str, ...] = (
    ".pt",
    ".pth",
    ".ckpt",
    ".safetensors",
    ".onnx",
    ".npy",
    ".npz",
    ".pkl",
    ".zip",
)
_MODEL_SUFFIXES += (".pickle", ".joblib", ".bin", ".h5", ".keras", ".msgpack")
"""A text that names such a file stands for its content too. Any other file may well be a log."""
_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "_abc_impl"}
_BOOKKEEPING |= {"__annotations__", "__slotnames__", "__dataclass_fields__", "__dataclass_params__"}
_UNSEEDED = 2**96
"""The operating system seeds a NumPy generator with 128 bits, and a person with far fewer."""


def fingerprint(thing: object) -> str | None:
    """A digest of a thing, or None if a part of it cannot be looked into."""
    try:
        return _Walk().digest(thing).hex()[:32]
    except Exception:  # What `pickle` cannot take apart may raise anything.
        return None


def file_digest(path: str | os.PathLike[str]) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class _Walk:
    """Digests one thing. What it meets twice, it digests once."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[object, bytes]] = {}
        """It holds each thing, so that no other gets the same id."""

    def digest(self, thing: Any) -> bytes:
        if type(thing) in _ATOMS:
            return _hashed([_atom(thing)])
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, b"a part of itself"
            self._seen[id(thing)] = thing, _hashed(self._pieces(thing))
        return self._seen[id(thing)][1]

    def _pieces(self, thing: Any) -> Iterator[bytes]:
        kind = type(thing)
        yield kind.__qualname__.encode()
        if kind in (set, frozenset):  # Their order differs between processes.
            yield from sorted(map(self.digest, thing))
        elif kind is np.ndarray and not thing.dtype.hasobject:
            yield from (repr((thing.dtype, thing.shape)).encode(), thing.tobytes())
        else:
            yield from map(self.digest, _parts(thing))


def _hashed(pieces: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.digest()


def _atom(value: Any) -> bytes:
    text = hex(value) if type(value) is int else ascii(value)  # `repr` refuses a long integer.
    if type(value) is str and value.endswith(_MODEL_SUFFIXES):
        with suppress(OSError, ValueError):
            text += file_digest(value)
    return text.encode()


def _parts(thing: Any) -> Iterable[object]:
    """All that makes a thing what it is, beside the name of its type."""
    if type(thing) in (list, tuple):
        return list(thing)
    if type(thing) in (dict, types.MappingProxyType):
        return [*thing.keys(), *thing.values()]
    if isinstance(thing, types.ModuleType | type | types.FunctionType | types.CodeType):
        return _code_parts(thing)
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, cached_property):
        return [thing.func]
    if isinstance(thing, os.PathLike):
        return [os.fspath(thing)]
    if _is_without_lasting_state(thing):
        return []
    if (torch := sys.modules.get("torch")) and isinstance(thing, torch.Tensor):
        flat = thing.detach().cpu().contiguous().view(-1)
        return [str(thing.dtype), tuple(thing.shape), flat.view(torch.uint8).numpy()]
    if isinstance(thing, classmethod | staticmethod) or _is_a_librarys_decorator(thing):
        return [thing.__wrapped__]
    if _installed(type(thing).__module__) and hasattr(thing, "get_vec_normalize_env"):
        # A model of Stable-Baselines3 also holds its environment, which has no say in its play.
        statistics = getattr(thing.get_vec_normalize_env(), "obs_rms", None)
        return [type(thing.policy), thing.policy.state_dict(), statistics]
    return _pickled_parts(thing)


def _is_a_librarys_decorator(thing: Any) -> bool:
    """Such as a cache or a compiler, whose own state has no say in the results."""
    is_wrapper = callable(thing) and "__wrapped__" in getattr(thing, "__dict__", ())
    return (
        is_wrapper and not isinstance(thing, partial) and bool(_installed(type(thing).__module__))
    )


def _is_without_lasting_state(thing: Any) -> bool:
    """Such a thing differs between processes, and yet the policy that holds it is the same."""
    if isinstance(thing, np.random.Generator):
        entropy = getattr(thing.bit_generator.seed_seq, "entropy", None)
        return isinstance(entropy, int) and entropy > _UNSEEDED
    if isinstance(thing, io.IOBase):
        return thing.closed or not thing.readable()
    shared_generators = (random.random.__self__, np.random.random.__self__)  # type: ignore[attr-defined]
    return isinstance(thing, _STATELESS) or any(thing is each for each in shared_generators)


def _pickled_parts(thing: Any) -> list[object]:
    reduce = copyreg.dispatch_table.get(type(thing))
    recipe = reduce(thing) if reduce else thing.__reduce_ex__(4)
    if isinstance(recipe, str):
        return [recipe]
    if isinstance(thing, types.MethodType):
        return [thing.__self__, thing.__func__]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _code_parts(thing: Any) -> list[object]:
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
    if isinstance(thing, types.ModuleType):
        return _installed(thing.__name__) or [thing.__name__, _public(vars(thing))]
    installed = _installed(thing.__module__)
    if isinstance(thing, type):
        members = {name: each for name, each in vars(thing).items() if name not in _BOOKKEEPING}
        return [thing.__qualname__, *(installed or [thing.__bases__, members])]
    cells = [cell.cell_contents for cell in thing.__closure__ or ()]
    code = thing.__code__
    if installed:
        return [thing.__qualname__, *installed, cells if "<locals>" in code.co_qualname else []]
    words = (word for part in _with_inner(code) for word in (*part.co_names, *part.co_consts))
    names = list(dict.fromkeys(word for word in words if isinstance(word, str)))  # For `getattr`.
    defaults, named = (thing.__defaults__, thing.__kwdefaults__), _named(names, thing.__globals__)
    return [code, cells, defaults, vars(thing), named, _late_imports(code)]


def _with_inner(code: types.CodeType) -> list[types.CodeType]:
    inner = [each for each in code.co_consts if isinstance(each, types.CodeType)]
    return [code, *(part for each in inner for part in _with_inner(each))]


def _late_imports(code: types.CodeType) -> list[str]:
    """A user's module that a function imports may not be loaded yet, nor what that imports.

    So it counts by all the Python files of its folder or its package.
    """
    files: set[Path] = set()
    for part in _with_inner(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for level, step in zip(steps, steps[2:], strict=False):
            if step.opname != "IMPORT_NAME":
                continue
            package, origin = step.argval.partition(".")[0], None
            if level.argval:
                origin = code.co_filename
            elif package not in (*_OUR_PACKAGES, *sys.stdlib_module_names):
                origin = getattr(find_spec(package), "origin", None)
            if origin and not _is_in_a_library(origin):
                is_package = (folder := Path(origin).parent).joinpath("__init__.py").exists()
                files.update(folder.glob("**/*.py" if is_package else "*.py"))
    return [*map(file_digest, sorted(files))]


def _named(
    names: list[str], space: Mapping[str, object], entered: tuple[object, ...] = ()
) -> dict[str, object]:
    """What some names stand for. Of a user's module, too, only what they name counts."""
    found = {name: space[name] for name in names if name in space}
    for name, value in found.items():
        if isinstance(value, types.ModuleType) and not _installed(value.__name__):
            is_new = value not in entered
            found[name] = _named(names, vars(value), (*entered, value)) if is_new else None
    return found


def _public(space: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in space.items() if not name.startswith("__")}


def _installed(module: str | None) -> list[object] | None:
    """What stands for the code of an installed module, or None for a user's own.

    Ours and Python's count by their names, since a later release must resume what an earlier began.
    """
    package = (module or "").partition(".")[0]
    if package in _OUR_PACKAGES or package in sys.stdlib_module_names:
        return [module]
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    if file is None:  # A notebook has no file, and neither has a part of a compiled library.
        file = getattr(sys.modules.get(package), "__file__", None)
    if not (file and _is_in_a_library(file)):
        return None
    with suppress(OSError):
        return [module, file_digest(file) if file.endswith(".py") else None]
    return [module]


@cache
def _is_in_a_library(file: str) -> bool:
    folders = {sysconfig.get_path(name) for name in ("purelib", "platlib")}
    return "site-packages" in Path(file).parts or any(map(Path(file).is_relative_to, folders))
