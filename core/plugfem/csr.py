"""Operations on CSR matrices that the kernels do faster than SciPy, on all cores."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from plugfem import kernels, parallel
from plugfem.arrays import Array, Sparse, frozen, inexact, unsigned
from plugfem.errors import InputError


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


def row_starts(lengths: Array) -> Array:
    """The int32 indptr (rows + 1,) of rows with these lengths."""
    if lengths.sum(dtype=np.int64) >= 2**31:
        raise InputError("The matrix has more entries than 32-bit indices hold. Refine less.")
    indptr = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths.view(np.int32), out=indptr[1:], dtype=np.int32)
    return indptr


def joined(pieces: Sequence[Array]) -> Array:
    """np.concatenate, with each piece copied by a thread."""
    whole = np.empty(sum(map(len, pieces)), pieces[0].dtype)
    places = np.split(whole, np.cumsum([len(piece) for piece in pieces[:-1]], dtype=int))
    parallel.run_all([partial(np.copyto, *pair) for pair in zip(places, pieces, strict=True)])
    return whole


def from_sorted(data: Array, indices: Array, indptr: Array, shape: tuple[int, int]) -> Sparse:
    """A CSR array from rows that are known to be sorted, which saves SciPy a scan."""
    matrix = csr_array((data, indices, indptr), shape=shape)
    matrix.has_canonical_format = True
    return matrix


def submatrix(matrix: Sparse, rows: Array, columns: Array) -> Sparse:
    """The nonzeros in the rows and columns where these masks hold."""
    new_column = np.cumsum(columns, dtype=np.int32) - 1
    width = int(new_column[-1]) + 1
    new_column[~columns] = -1
    kept = unsigned(np.flatnonzero(rows))
    indptr = np.zeros(len(kept) + 1, np.int32)
    source = (*arrays(matrix), kept, new_column)
    parallel.over_parts(kernels.sparse.count_selected, len(kept), *source, indptr)
    np.cumsum(indptr, out=indptr, dtype=np.int32)
    indices, data = np.empty(indptr[-1], np.int32), np.empty(indptr[-1], matrix.dtype)
    parallel.over_parts(kernels.sparse.copy_selected, len(kept), *source, indptr, indices, data)
    return csr_array((data, indices, indptr), shape=(len(kept), width))


def galerkin(restriction: Sparse, matrix: Sparse, prolongation: Sparse) -> Sparse:
    """R A P for real R and P."""
    size = restriction.shape[0]
    lengths = np.empty(size, np.int32)
    factors = [arrays(factor) for factor in (restriction, matrix, prolongation)]

    def rows(start: int, stop: int) -> tuple[Array, Array]:
        room = (stop - start) * (4 + 2 * matrix.nnz // matrix.shape[0])
        while True:
            indices, data = np.empty(room, np.int32), np.empty(room, matrix.dtype)
            scratch = np.zeros(size, np.uint8), np.zeros(size, matrix.dtype)
            count = kernels.sparse.galerkin_rows(
                start, stop, *factors, *scratch, lengths, indices, data
            )
            if count >= 0:
                return indices[:count], data[:count]
            room *= 4

    indices, data = zip(*parallel.over_parts(rows, size), strict=True)
    return from_sorted(joined(data), joined(indices), row_starts(lengths), (size, size))


class Operator:
    """A sparse matrix that is prepared for many products with vectors."""

    def __init__(self, matrix: Sparse) -> None:
        self.matrix = matrix if isinstance(matrix, csr_array) else csr_array(matrix)
        self._arrays = arrays(self.matrix)
        self._rows = self.matrix.shape[0]

    def multiply(self, x: Array, out: Array) -> Array:
        """out = A x."""
        parallel.over_parts(kernels.iteration.multiply, self._rows, self._arrays, x, out)
        return out

    def multiply_add(self, x: Array, factor: float, base: Array, out: Array) -> Array:
        """out = base + factor A x; `out` may be `base`."""
        kernel = kernels.iteration.multiply_add
        parallel.over_parts(kernel, self._rows, self._arrays, x, factor, base, out)
        return out
