"""The smoothers of multigrid. Each improves x in place; `backward` gives the adjoint."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from plugfem import kernels
from plugfem.algebra import csr
from plugfem.geometry.affine import inverted
from plugfem.messages.errors import ConvergenceError
from plugfem.runtime import parallel
from plugfem.runtime.arrays import Array, Sparse, unsigned
from plugfem.runtime.memory import available_memory
from plugfem.solving.scaling import scale_in_place

Sweep = Callable[[Array], None]
_SEAM_ENTRIES = 200_000  # fewer are not worth waking a thread


class Smoother(Protocol):
    """After the coarse correction it runs `backward`. Before it, `Incomplete` needs x = 0."""

    def __call__(self, b: Array, x: Array, *, backward: bool) -> None:
        """Improve x."""


class _Schedule:
    """Two sweeps over a graph with sorted rows, in an order that no thread count changes.

    The rows are cut into parts, and those that stay within their part are swept in parallel. The
    few outer ones go before and after them: in parallel too those that stay within a pair of parts,
    then those within four, and so on. Rows that come marked in `is_outer` go first and last.
    """

    def __init__(self, indptr: Array, indices: Array, is_outer: Array, entries: int) -> None:
        size, is_last = len(is_outer), is_outer.copy()
        weight = np.clip(entries / size / 8, 1, 4)
        order = np.empty(2 * size, np.uint32)
        arguments = (indptr, indices, is_outer, order)
        ends = parallel.over_parts(
            kernels.iteration.schedule_sweeps, size, *arguments, weight=weight
        )
        starts = [start for start, _ in parallel.parts(size, weight=weight)]
        rows, seams = np.flatnonzero(is_outer & ~is_last).astype(np.uint32), []
        reach = indices[[indptr[rows], indptr[rows + 1] - 1]]
        low, high = np.searchsorted(starts, reach, "right") - 1
        while len(rows) * entries > _SEAM_ENTRIES * size and (low != high).any():
            low, high = low // 2, high // 2
            stays = low == high
            seams.append([rows[stays & (low == group)] for group in np.unique(low[stays])])
            rows, low, high = rows[~stays], low[~stays], high[~stays]
        inner = [order[2 * start : end] for start, end in zip(starts, ends, strict=True)]
        self._stages = [*seams[::-1], inner, *seams]
        self._last = np.union1d(rows, np.flatnonzero(is_last)).astype(np.uint32)

    def run(self, sweep: Sweep, last: Sweep) -> None:
        """The order reads the same backwards, so reversed sweeps give the adjoint."""
        last(self._last)
        for stage in self._stages:
            parallel.run_all([partial(sweep, rows) for rows in stage])
        last(self._last)


class GaussSeidel:
    """Two sweeps, row by row. The complex rows of an otherwise real matrix count as outer ones."""

    def __init__(self, matrix: csr.Operator, inverse_diagonal: Array) -> None:
        self._matrix, self._inverse_diagonal = matrix, inverse_diagonal
        is_outer = np.zeros(len(inverse_diagonal), bool)
        is_outer[matrix.complex_rows] = True
        self._schedule = _Schedule(*matrix.arrays[:2], is_outer, matrix.matrix.nnz)

    def __call__(self, b: Array, x: Array, *, backward: bool) -> None:
        """Improve x."""

        def sweep(arrays: tuple[Array, Array, Array], rows: Array) -> None:
            kernels.iteration.gauss_seidel(rows, backward, arrays, self._inverse_diagonal, b, x)

        whole = csr.arrays(self._matrix.matrix)
        self._schedule.run(partial(sweep, self._matrix.arrays), partial(sweep, whole))


def _inverses(blocks: Array) -> Array:
    """The inverses (n, w, w); LAPACK is slow for so many small ones."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        if blocks.shape[1] not in (2, 3):
            return np.linalg.inv(blocks)
        entries = np.ascontiguousarray(np.moveaxis(blocks, 0, -1))
        sizes = np.abs(entries).max(axis=1)
        inverses = inverted(entries / sizes[:, None])[0] / sizes
        if np.isfinite(inverses).all():
            return np.ascontiguousarray(np.moveaxis(inverses, -1, 0))
    raise ConvergenceError("the matrix has a singular block on its diagonal")


class NodeGaussSeidel:
    """Two sweeps, node by node. `nodes` (n,) numbers the node of each row, from 0 upwards."""

    def __init__(self, matrix: Sparse, nodes: Array) -> None:
        widths = np.bincount(nodes)
        count, starts = len(widths), np.concatenate([[0], np.cumsum(widths)])
        unit, reach = np.eye(widths.max(), dtype=matrix.dtype), np.empty((count, 2), int)
        blocks = np.tile(unit, (count, 1, 1))
        kernels.smoothing.node_blocks(csr.arrays(matrix), starts, blocks, reach)
        self._arguments = csr.arrays(matrix), starts, _inverses(blocks)
        graph = unsigned(2 * np.arange(count + 1)), unsigned(nodes[reach].ravel())
        self._schedule = _Schedule(*graph, np.zeros(count, bool), matrix.nnz)

    def __call__(self, b: Array, x: Array, *, backward: bool) -> None:
        """Improve x."""

        def sweep(nodes: Array) -> None:
            kernels.smoothing.node_gauss_seidel(nodes, backward, *self._arguments, b, x)

        self._schedule.run(sweep, sweep)


class Incomplete:
    """An incomplete LU, which is nearly exact along the lines or planes of strong coupling.

    It drops what is below the share `least` of the diagonal, and more if the factors grow too full.
    """

    def __init__(self, matrix: csr.Operator, inverse_diagonal: Array, least: float) -> None:
        self._matrix, self._columns = matrix, np.sqrt(np.abs(inverse_diagonal))
        self._rows = inverse_diagonal / self._columns
        scaled, size = matrix.matrix.copy(), len(inverse_diagonal)
        scale_in_place(scaled, self._rows, self._columns)
        arrays = csr.arrays(scaled), csr.arrays(csr_array(scaled.T))
        per_entry = 4 + 2 * scaled.dtype.itemsize
        room = int(min(2 * scaled.nnz + 100 * size, available_memory() / 3 / per_entry))
        entries = [np.empty(room, dtype) for dtype in (np.uint32, scaled.dtype, scaled.dtype)]
        self._factors = np.zeros(size + 1, int), *entries
        while least < 1:
            self._pivots, links = np.ones(size, scaled.dtype), np.full((5, size), -1, np.int32)
            if kernels.smoothing.incomplete_factors(
                *arrays, least, self._pivots, links, self._factors
            ):
                return
            least *= 4
        raise ConvergenceError("an incomplete factorisation does not fit in memory")

    def solve(self, b: Array) -> Array:
        """About A⁻¹ b."""
        x = self._rows * b
        kernels.smoothing.incomplete_solve(self._factors, self._pivots, x)
        return np.asarray(self._columns * x)

    def __call__(self, b: Array, x: Array, *, backward: bool) -> None:
        """Improve x."""
        x += self.solve(self._matrix.multiply_add(x, -1.0, b, np.empty_like(b)) if backward else b)
