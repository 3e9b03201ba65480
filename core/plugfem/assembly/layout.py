"""Where the blocks of several fields and components lie in one CSR matrix."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.sparse import csr_array

from plugfem import kernels
from plugfem.algebra import csr
from plugfem.assembly.pattern import pattern_of
from plugfem.messages.errors import InputError
from plugfem.runtime import parallel
from plugfem.runtime.arrays import Array, Sparse, unsigned
from plugfem.space.mixed import Block


class MatrixLayout:
    """The `shape` and `indptr` of a matrix in which the `coupled` pairs of fields have entries.

    A row holds field after field, and there the components of node after node.
    """

    def __init__(
        self, test: Sequence[Block], trial: Sequence[Block], coupled: Collection[tuple[str, ...]]
    ) -> None:
        self.shape = test[-1].dofs.stop, trial[-1].dofs.stop
        pairs = [(row, column) for row in test for column in trial]
        self._pairs = [pair for pair in pairs if (pair[0].name, pair[1].name) in coupled]
        self._is_scalar = len(pairs) == len(self._pairs) == test[0].width == trial[0].width == 1
        self._firsts: dict[tuple[Block, Block], Array] = {}
        if self._is_scalar:
            self.indptr = pattern_of(test[0].space, trial[0].space).indptr
            self._firsts[pairs[0]] = self.indptr[None, :-1]
            return
        lengths, before = np.zeros(self.shape[0], np.int32), {}
        for row, column in self._pairs:
            own = lengths[row.dofs].reshape(-1, row.width)
            before[row, column] = own[:, 0].copy()
            own += column.width * np.diff(pattern_of(row.space, column.space).indptr)[:, None]
        self.indptr = csr.row_starts(lengths)
        for (row, column), count in before.items():
            starts = self.indptr[row.dofs].reshape(-1, row.width).T
            self._firsts[row, column] = np.ascontiguousarray(starts + count)

    def first_places(self, row: Block, component: int, column: Block) -> Array:
        """Where the entries of a field begin, in a component's row at each node (nodes,)."""
        return unsigned(self._firsts[row, column][component])

    def matrix(self, data: Array) -> Sparse:
        """The matrix with these entries. Its indices are its own, as SciPy may change them."""
        matrix = csr.from_sorted(data, self._columns(), self.indptr.copy(), self.shape)
        for row, column in self._pairs:
            pattern_of(row.space, column.space).users[id(matrix.indices)] = matrix.indices
        return matrix

    def require_made(self, matrix: Sparse) -> None:
        """Refuse a matrix unless it came from such a layout, and still has all its entries."""
        is_alike = isinstance(matrix, csr_array) and np.array_equal(matrix.indptr, self.indptr)
        patterns = (pattern_of(row.space, column.space) for row, column in self._pairs)
        if not (is_alike and all(id(matrix.indices) in each.users for each in patterns)):
            raise InputError(
                "`out` must be a matrix that assemble made on the same spaces, with the same "
                "fields coupled, and whose pattern has not changed since. Leave `out` out."
            )

    def _columns(self) -> Array:
        columns = np.empty(0 if self._is_scalar else self.indptr[-1], np.int32)
        for row, column in self._pairs:
            pattern = pattern_of(row.space, column.space)
            of_nodes = pattern.columns(row.space, column.space)
            if self._is_scalar:
                return of_nodes
            nodes = unsigned(pattern.indptr), unsigned(of_nodes)
            for component in range(row.width):
                places = self.first_places(row, component, column), column.width, column.start
                parallel.over_parts(
                    kernels.sparse.spread_columns, row.space.size, nodes, *places, columns
                )
        return columns
