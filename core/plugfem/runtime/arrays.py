"""Array types and the small helpers that every layer uses."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types

EPSILON = float(np.finfo(float).eps)


def frozen(array: Array) -> Array:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


def unsigned(indices: Array) -> Array:
    """A read-only uint32 view of indices: kernels skip the test for negative ones."""
    return frozen(np.ascontiguousarray(indices, dtype=np.int32).view(np.uint32))


def inexact(values: Any) -> Array:
    """The values as float64, or as complex128 if they are complex."""
    array = np.asarray(values)
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)


def distinct(numbers: Array) -> Array:
    """np.unique for integers, several times quicker."""
    ordered = np.sort(numbers, axis=None)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def contains(sorted_members: Array, numbers: Array) -> Array:
    """Whether each of the integers is among the members."""
    if len(sorted_members) == 0:
        return np.zeros(numbers.shape, bool)
    places = np.searchsorted(sorted_members, numbers.astype(sorted_members.dtype, copy=False))
    return np.asarray(sorted_members.take(places, mode="clip") == numbers)


def stacked(parts: Sequence[Any]) -> Array:
    """Numbers or arrays (..., n or 1, q or 1) along a new first axis; n stays last in memory."""
    shape = np.broadcast_shapes((1, 1), *map(np.shape, parts))
    out = np.empty((len(parts), *shape[:-2], shape[-1], shape[-2]), np.result_type(*parts)).mT
    for place, part in zip(out, parts, strict=True):
        place[...] = part
    return out


def squared_modulus(values: Array) -> Array:
    """|values|², without a square root."""
    if values.dtype.kind == "c":
        return np.asarray(values.real**2 + values.imag**2)
    return np.asarray(values * values)


def format_point(point: Any) -> str:
    """A point as messages show it."""
    return "(" + ", ".join(f"{value:.6g}" for value in np.ravel(point)) + ")"
