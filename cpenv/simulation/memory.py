"""Moves memory quickly. A batched step spends more time waiting for it than computing."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cpenv.core.compiled import IS_COMPILED, Array

_KEPT_BUFFERS = 3


def _copy_start(typing_context: Any, target: Any, source: Any) -> Any:
    if not all(
        a.layout == "C" and a.ndim == 1 and a.dtype == target.dtype for a in (target, source)
    ):
        return None  # numba then reports that the arguments do not fit.

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to = context.make_array(target)(context, builder, arguments[0])
        of = context.make_array(source)(context, builder, arguments[1])
        count = builder.select(builder.icmp_signed("<", to.nitems, of.nitems), to.nitems, of.nitems)
        cgutils.raw_memcpy(builder, to.data, of.data, count, to.itemsize)
        return context.get_dummy_value()

    return types.none(target, source), generate


def _copy_start_in_python(target: Array, source: Array) -> None:
    target[: len(source)] = source[: len(target)]


copy_start: Callable[[Array, Array], None] = (
    intrinsic(_copy_start) if IS_COMPILED else _copy_start_in_python
)
"""In a kernel, `memcpy` from the second array to the first, as far as the shorter one goes.

numba's slice assignment needs its allocator, and a loop over bytes takes several times as long.
"""


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, types.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        for_reading, all_levels, as_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, for_reading, all_levels, as_data])
        return context.get_dummy_value()

    return types.none(array, index), generate


prefetch: Callable[[Array, int], None] = intrinsic(_prefetch) if IS_COMPILED else lambda *_: None
"""In a kernel, ask the processor to load an element of a flattened array into its cache.

It is only a hint: it reads nothing, and an index outside the array does no harm.
"""


class ArraySupply:
    """Gives out uninitialised arrays of one shape, and reuses the memory of those that are gone.

    The C library hands large blocks back to the operating system when they are freed, and to fault
    in their pages again costs more than to fill them. An array here is gone only once nothing
    refers to it or to any view of it, so the caller can treat each as its own.
    """

    def __init__(self, shape: tuple[int, ...], dtype: type) -> None:
        self._shape = shape
        self._dtype = dtype
        self._lent: list[tuple[memoryview, weakref.ref[Array]]] = []

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return ArraySupply, (self._shape, self._dtype)

    def take(self) -> Array:
        free = next((at for at, (_, array) in enumerate(self._lent) if array() is None), None)
        if free is None:
            memory = np.empty(self._shape, self._dtype).ravel().data
        else:
            memory, _ = self._lent.pop(free)
        # NumPy makes this array, and not the memory behind it, the base of all views.
        array: Array = np.frombuffer(memory, self._dtype)
        self._lent = [*self._lent[1 - _KEPT_BUFFERS :], (memory, weakref.ref(array))]
        return array.reshape(self._shape)
