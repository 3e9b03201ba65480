"""Kernels of the iterative solvers. Each works on the rows from `start` to `stop`."""

import numpy as np

from plugfem.arrays import Array
from plugfem.kernels.jit import kernel

Csr = tuple[Array, Array, Array]


@kernel
def multiply(start: int, stop: int, matrix: Csr, x: Array, out: Array) -> None:
    """out = A x."""
    indptr, indices, data = matrix
    for row in range(np.uint64(start), np.uint64(stop)):
        total = out.dtype.type(0)
        for k in range(indptr[row], indptr[row + np.uint64(1)]):
            total += data[k] * x[indices[k]]
        out[row] = total


@kernel
def multiply_add(
    start: int, stop: int, matrix: Csr, x: Array, factor: float, base: Array, out: Array
) -> None:
    """out = base + factor A x; `out` may be `base`."""
    indptr, indices, data = matrix
    for row in range(np.uint64(start), np.uint64(stop)):
        total = out.dtype.type(0)
        for k in range(indptr[row], indptr[row + np.uint64(1)]):
            total += data[k] * x[indices[k]]
        out[row] = base[row] + factor * total


@kernel
def split_rows(start: int, stop: int, matrix: Csr, order: Array) -> int:
    """Fill order[start:stop] with the rows that stay within this part, then the others.

    Returns where the others begin. The rows of the matrix are sorted and not empty.
    """
    indptr, indices, _ = matrix
    inner, outer = start, stop
    for row in range(start, stop):
        if indices[indptr[row]] >= start and indices[indptr[row + 1] - 1] < stop:
            order[inner] = row
            inner += 1
        else:
            outer -= 1
            order[outer] = row
    return inner


@kernel
def gauss_seidel(
    rows: Array, backward: bool, matrix: Csr, inverse_diagonal: Array, b: Array, x: Array
) -> None:
    """One Gauss-Seidel sweep over `rows`."""
    indptr, indices, data = matrix
    for n in range(len(rows)):
        row = rows[np.uint64(len(rows) - 1 - n if backward else n)]
        residual = b[row]
        for k in range(indptr[row], indptr[row + np.uint32(1)]):
            residual -= data[k] * x[indices[k]]
        x[row] += residual * inverse_diagonal[row]


@kernel
def dot(start: int, stop: int, x: Array, y: Array) -> complex:
    """The sum of conj(x) y, in a fixed order."""
    x, y = x[start:stop], y[start:stop]
    a = b = c = d = y.dtype.type(0)
    for k in range(len(x) // 4):
        a += x[4 * k].conjugate() * y[4 * k]
        b += x[4 * k + 1].conjugate() * y[4 * k + 1]
        c += x[4 * k + 2].conjugate() * y[4 * k + 2]
        d += x[4 * k + 3].conjugate() * y[4 * k + 3]
    for k in range(len(x) // 4 * 4, len(x)):
        a += x[k].conjugate() * y[k]
    return a + b + c + d  # type: ignore[no-any-return]


@kernel
def combine(start: int, stop: int, a: complex, x: Array, b: complex, y: Array) -> None:
    """y = a x + b y."""
    x, y = x[start:stop], y[start:stop]
    for k in range(len(x)):
        y[k] = a * x[k] + b * y[k]


@kernel
def squared_norms(start: int, stop: int, x: Array, weights: Array) -> tuple[float, float]:
    """‖x‖² and ‖weights · x‖²."""
    x, weights = x[start:stop], weights[start:stop]
    plain, weighted = 0.0, 0.0
    for k in range(len(x)):
        square = x[k].real ** 2 + x[k].imag ** 2
        plain += square
        weighted += square * weights[k] ** 2
    return plain, weighted
