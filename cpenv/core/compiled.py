"""How kernels are compiled and cached.

A kernel allocates nothing: its caller owns every array. That lets numba leave out reference
counting, which shortens both compilation and each call. Call a kernel with one set of argument
types only. Processes that fill the disk cache at once can then never mix up two entries.
"""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import codegen, compiler, event
from numba.cpython.unsafe.numbers import trailing_zeros as _trailing_zeros
from numpy.typing import NDArray

from cpenv.core.activity import CALLING_LLVM, COMPILING, under_way
from cpenv.core.kernel_cache import enable_checked_cache
from cpenv.core.plain_kernels import as_plain_python

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from cpenv\.([\w.]+) import", re.MULTILINE)
"""A module with kernels imports what they use in this form: by name, from the defining module."""

ONE = np.uint64(1)
IS_COMPILED = not numba.config.DISABLE_JIT
"""`NUMBA_DISABLE_JIT=1` runs the kernels as plain Python, for a debugger."""
trailing_zeros: Callable[[Any], int] = (
    _trailing_zeros if IS_COMPILED else lambda word: (int(word) & -int(word)).bit_length() - 1
)
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)
"""Casts that keep a kernel to one signature. An unsigned index also needs no test of its sign."""


class _AsActivity(event.Listener):  # type: ignore[misc]
    """Names what numba does between the start and the end of an event."""

    def __init__(self, activity: str) -> None:
        self._activity = activity

    def on_start(self, event: object) -> None:
        under_way.append(self._activity)

    def on_end(self, event: object) -> None:
        # Another thread may have been in the middle of the event when this module was imported.
        if self._activity in under_way:
            under_way.remove(self._activity)


event.register("numba:compiler_lock", _AsActivity(COMPILING))
event.register("numba:llvm_lock", _AsActivity(CALLING_LLVM))


@cache
def _source_digest(path: Path) -> int:
    """A checksum of a module, and of all the modules of this package that it imports.

    numba checks a kernel's own file only, so after an update it could run stale machine code for
    a function or a constant from another file.
    """
    source = path.read_bytes()
    digest = zlib.crc32(source)
    for module in _IMPORT.findall(source):
        imported = _PACKAGE.joinpath(*module.decode().split(".")).with_suffix(".py")
        if imported.is_file():
            digest = zlib.crc32(_source_digest(imported).to_bytes(4), digest)
    return digest


def kernel(function: _Function, nogil: bool = False) -> _Function:
    """Compile a function on its first call, with a disk cache where one can be written."""
    if not IS_COMPILED:
        return cast(_Function, as_plain_python(function))
    digest = _source_digest(Path(function.__code__.co_filename))
    function.__qualname__ += f"_{digest:08x}"  # The cache's files are named after this.
    if numba.config.BOUNDSCHECK:  # numba would otherwise load code that was compiled without it.
        function.__qualname__ += "_checked"
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "nogil": nogil}
    compiled = numba.njit(_nrt=False, **options)(function)
    enable_checked_cache(compiled)
    return cast(_Function, compiled)


def threaded_kernel(function: _Function) -> _Function:
    """A `kernel` that releases the interpreter lock, so that threads can run it side by side."""
    return kernel(function, nogil=True)


class _LinkedOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into its callers, and gets no machine code of its own.

    numba would optimise and assemble it by itself, and then again in each function above it.
    """

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        """The kernel does that, once."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _InnerCompiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _LinkedOnly(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


def inner(function: _Function) -> _Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    jit = numba.njit(_nrt=False, error_model="numpy", pipeline_class=_InnerCompiler, **options)
    return cast(_Function, jit(function))


@inner
def bit(words: Array, index: int) -> bool:
    return bool((words[np.uint64(index >> 6)] >> np.uint64(index & 63)) & ONE)


@inner
def set_bit(words: Array, index: int) -> None:
    words[np.uint64(index >> 6)] |= ONE << np.uint64(index & 63)


@inner
def clear_bit(words: Array, index: int) -> None:
    words[np.uint64(index >> 6)] &= ~(ONE << np.uint64(index & 63))


@inner
def true_in(words: Array, literal: int) -> bool:
    """Whether a literal (2f: fact f is true, 2f + 1: it is false) holds in a packed state."""
    return bit(words, literal >> 1) != bool(literal & 1)


@inner
def scramble(value: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64 (Steele, Lea and Flood 2014)."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inner
def find_row(slots: Array, rows: Array, row: int) -> int:
    """The earlier row equal to `rows[row]`. If there is none, file `row` and return it.

    `slots` is an open-addressing table of row numbers: a power of two long, -1 where empty.
    """
    code = np.uint64(0)
    for word in range(rows.shape[1]):
        code = scramble(code + rows[row, word] + ONE)
    slot = signed(code >> ONE) & (len(slots) - 1)
    while slots[slot] >= 0:
        other = signed(slots[slot])
        word = 0
        while word < rows.shape[1] and rows[other, word] == rows[row, word]:
            word += 1
        if word == rows.shape[1]:
            return other
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = row
    return row
