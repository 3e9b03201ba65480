"""Operations on CSR matrices that the kernels do faster than SciPy, on all cores."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from plugfem import kernels
from plugfem.messages.errors import InputError
from plugfem.runtime import parallel
from plugfem.runtime.arrays import EPSILON, Array, Sparse, frozen, inexact, unsigned
from plugfem.runtime.memory import release_freed

_ROUND_OFF = 2 * EPSILON


def canonical(matrix: Sparse) -> Sparse:
    """The matrix as float64 or complex128 CSR, with sorted rows and no duplicates."""
    if not isinstance(matrix, csr_array):
        matrix = csr_array(matrix)
    if matrix.dtype not in (np.float64, np.complex128):
        matrix = matrix.astype(inexact(matrix.data[:1]).dtype)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def arrays(matrix: Sparse) -> tuple[Array, Array, Array]:
    """(indptr, indices, data) in the one form that the kernels are compiled for."""
    data = frozen(np.ascontiguousarray(matrix.data).view())
    return unsigned(matrix.indptr), unsigned(matrix.indices), data


def row_weight(matrix: Sparse) -> float:
    """The work in a row, as `parallel.parts` takes it."""
    return float(max(1, matrix.nnz / max(matrix.shape[0], 1) / 8))


def row_starts(lengths: Array) -> Array:
    """The int32 indptr (rows + 1,) of rows with these lengths."""
    if lengths.sum(dtype=np.int64) >= 2**31:
        raise InputError("The matrix has more entries than 32-bit indices hold. Refine less.")
    indptr = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths.view(np.int32), out=indptr[1:], dtype=np.int32)
    return indptr


def _stacked(pieces: Sequence[tuple[int, Array, Array]], lengths: Array, width: int) -> Sparse:
    """The matrix whose sorted rows of these `lengths` come in pieces (first row, indices, data)."""
    indptr = row_starts(lengths)
    indices, data = np.empty(indptr[-1], np.int32), np.empty(indptr[-1], pieces[0][2].dtype)

    def copy(row: int, *piece: Array) -> None:
        place = slice(indptr[row], indptr[row] + len(piece[0]))
        indices[place], data[place] = piece

    parallel.run_all([partial(copy, *piece) for piece in pieces])
    return from_sorted(data, indices, indptr, (len(lengths), width))


def from_sorted(data: Array, indices: Array, indptr: Array, shape: tuple[int, int]) -> Sparse:
    """A CSR array from rows that are known to be sorted, which saves SciPy a scan."""
    matrix = csr_array((data, indices, indptr), shape=shape)
    matrix.has_canonical_format = True
    return matrix


def is_finite(values: Array) -> bool:
    """Whether all of a long vector is finite, tested on all cores and without a long mask."""

    def test(start: int, stop: int) -> bool:
        with np.errstate(all="ignore"):  # a sum is quickest, but may overflow
            piece = values[start:stop]
            return bool(np.isfinite(piece.sum()) or np.isfinite(piece).all())

    return all(parallel.over_parts(test, len(values), weight=0.1))


def diagonal(matrix: Sparse) -> Array:
    """The diagonal (rows,) of a square matrix without duplicates."""
    out = np.empty(matrix.shape[0], matrix.dtype)
    parallel.over_parts(kernels.sparse.diagonal, len(out), arrays(matrix), out)
    return out


def inverse_diagonal(matrix: Sparse) -> Array:
    """1 / diagonal, and 0 where that is zero."""
    values = diagonal(matrix)
    return np.asarray(np.reciprocal(values, out=values, where=values != 0))


def absolute_product(matrix: Sparse, x: Array) -> Array:
    """|A| x for a real x, without a copy of the matrix."""
    out = np.empty(matrix.shape[0])
    kernel, weight = kernels.sparse.absolute_product, row_weight(matrix)
    parallel.over_parts(kernel, len(out), arrays(matrix), x, out, weight=weight)
    return out


def submatrix(matrix: Sparse, rows: Array, columns: Array, noise: Array | None = None) -> Sparse:
    """The nonzeros in the rows and columns where these masks hold, and above the `noise`."""
    new_column = np.cumsum(columns, dtype=np.int32) - 1
    width = int(new_column[-1]) + 1
    new_column[~columns] = -1
    kept = unsigned(np.flatnonzero(rows))
    noise = np.zeros(max(matrix.shape)) if noise is None else noise
    indptr = np.zeros(len(kept) + 1, np.int32)

    def select(count: int) -> tuple[Array, Array]:
        indices, data = np.empty(count, np.int32), np.empty(count, matrix.dtype)
        arguments = (arrays(matrix), kept, new_column, noise, (indptr, indices, data))
        parallel.over_parts(kernels.sparse.select, len(kept), *arguments, weight=row_weight(matrix))
        return data, indices

    select(0)
    np.cumsum(indptr, out=indptr, dtype=np.int32)
    return csr_array((*select(indptr[-1]), indptr), shape=(len(kept), width))


def block(matrix: Sparse, mask: Array) -> Sparse:
    """The rows and columns of a canonical matrix where the mask holds.

    Entries that are round-off beside both their diagonals go: for P2, a quarter to a half of all.
    """
    result = submatrix(matrix, mask, mask, _ROUND_OFF * np.abs(diagonal(matrix)))
    result.has_canonical_format = True
    return result


def galerkin(restriction: Sparse, matrix: Sparse, prolongation: Sparse) -> Sparse:
    """R A P."""
    size = restriction.shape[0]
    if prolongation.dtype.kind == "c" or prolongation.nnz > 3 * prolongation.shape[0]:
        # The kernel's three nested loops repeat too much work for long rows of P.
        product = restriction @ (matrix @ prolongation)
        product.sort_indices()
        return canonical(product)
    lengths = np.empty(size, np.int32)
    factors = [arrays(factor) for factor in (restriction, matrix, prolongation)]

    def rows(start: int, stop: int) -> tuple[int, Array, Array]:
        room = (stop - start) * (4 + 2 * matrix.nnz // matrix.shape[0])
        while True:
            indices, data = np.empty(room, np.int32), np.empty(room, matrix.dtype)
            scratch = np.zeros(size, np.uint8), np.zeros(size, matrix.dtype)
            count = kernels.sparse.galerkin_rows(
                start, stop, *factors, *scratch, lengths, indices, data
            )
            if count >= 0:
                return start, indices[:count], data[:count]
            room *= 4

    product = _stacked(parallel.over_parts(rows, size, weight=matrix.nnz / size), lengths, size)
    release_freed(2 * product.data.nbytes)
    return product


class Operator:
    """A sparse matrix that is prepared for many products with vectors.

    Absorbing boundaries make only a few rows complex. Then `arrays` holds the real part, which
    halves the work, and the imaginary part of the `complex_rows` is added afterwards.
    """

    def __init__(self, matrix: Sparse) -> None:
        self.matrix = matrix if isinstance(matrix, csr_array) else csr_array(matrix)
        self.arrays, self._rows = arrays(self.matrix), self.matrix.shape[0]
        self.complex_rows = np.empty(0, int)
        self._over_rows = partial(parallel.over_parts, weight=row_weight(self.matrix))
        if self.matrix.dtype.kind == "c":
            self._split()

    def _split(self) -> None:
        data, real = self.matrix.data, np.empty(self.matrix.nnz)

        def split(start: int, stop: int) -> Array:
            real[start:stop] = data[start:stop].real
            return start + np.flatnonzero(data[start:stop].imag != 0)

        entries = np.concatenate(parallel.over_parts(split, len(real)), dtype=np.int32)
        if len(entries) < len(real) / 8:
            self.complex_rows = np.unique(self.matrix.indptr.searchsorted(entries, "right") - 1)
            self._imaginary = 1j * self.matrix[self.complex_rows].imag
            self.arrays = (*self.arrays[:2], frozen(real))

    def multiply(self, x: Array, out: Array) -> Array:
        """out = A x."""
        self._over_rows(kernels.iteration.multiply, self._rows, self.arrays, x, out)
        if len(self.complex_rows):
            out[self.complex_rows] += self._imaginary @ x
        return out

    def multiply_add(self, x: Array, factor: float, base: Array, out: Array) -> Array:
        """out = base + factor A x; `out` may be `base`."""
        kernel = kernels.iteration.multiply_add
        self._over_rows(kernel, self._rows, self.arrays, x, factor, base, out)
        if len(self.complex_rows):
            out[self.complex_rows] += factor * (self._imaginary @ x)
        return out
