"""How kernels are compiled and cached."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core import entrypoints
from numba.extending import overload

from plugfem.kernels.disk_cache import keep_on_disk
from plugfem.runtime.arrays import Array

Csr = tuple[Array, Array, Array]  # indptr, indices and data

# Short inner loops are written `while k < end: ...; k += ONE`. A range would be unrolled and
# vectorised, which slows a loop of five steps, and an unsigned plus a plain 1 would be a float.
ONE: Any = np.uint64(1)


def kernel(function: Callable[..., Any], *liberties: str) -> Callable[..., Any]:
    """Compile on first call, release the GIL, and keep the machine code on disk."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", *liberties}}
    compiled: Callable[..., Any] = numba.njit(**options)(function)
    keep_on_disk(compiled, function)
    return compiled


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel whose sums may be reordered, so that they run in vector registers."""
    return kernel(function, "reassoc")


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper of kernels that is compiled into them, since a call with arrays is slow."""
    compiled: Callable[..., Any] = numba.njit(inline="always", error_model="numpy")(function)
    return compiled


@inlined
def first_from(indices: Array, low: Any, high: Any, wanted: Any) -> Any:
    """The first place from low to high whose sorted index is at least `wanted`, or else high."""
    while low < high:
        middle = (low + high) >> ONE
        low, high = (middle + ONE, high) if indices[middle] < wanted else (low, middle)
    return low


def times(a: Any, x: Any) -> Any:
    """a · x in a kernel. For a real a and a complex x, Numba's own product does twice the work."""
    return a * x


@overload(times)  # type: ignore[untyped-decorator]
def _times(a: Any, x: Any) -> Callable[..., Any]:
    def by_parts(a: Any, x: Any) -> Any:
        return complex(a * x.real, a * x.imag)

    return by_parts if (a, x) == (numba.float64, numba.complex128) else times


# Freeing one large block makes glibc keep smaller ones for reuse. Otherwise each temporary array
# of a batch goes back to the system, and faulting its pages in again costs more than computing.
np.empty(31 * 2**20, np.uint8)

# Numba does this once, on first use, and fails there if any package's metadata are damaged.
with suppress(Exception):
    entrypoints.init_all()
