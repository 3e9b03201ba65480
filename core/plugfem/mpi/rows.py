"""One rank's share of a system on the free dofs, and its way into a PETSc matrix."""

from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from plugfem.algebra import csr
from plugfem.models.sharing import Layout
from plugfem.mpi.world import World
from plugfem.runtime.arrays import Array, Sparse
from plugfem.solving.scaling import field_scales, scale_in_place
from plugfem.solving.unknowns import rigid_motions
from plugfem.space.mixed import Block, MixedSpace, blocks_of


class Rows:
    """The `local` matrix on the `free` dofs, with the fields' units taken out.

    Its rows and columns are multiplied by `row_scales` and `column_scales`, by field. Vectors have
    all dofs (size,), and are zero on the fixed ones.
    """

    def __init__(self, whole: Sparse, layout: Layout, space: MixedSpace, free: Array) -> None:
        assert isinstance(layout.ranks, World)
        self.world, self.layout, self.free = layout.ranks, layout, free
        self.blocks = blocks_of(space)
        self.local = csr.block(csr.canonical(whole), free) if free.any() else csr_array((0, 0))
        self.row_scales = self.column_scales = np.ones(len(self.blocks))
        if len(self.blocks) > 1:
            self._scale()

    def _scale(self) -> None:
        count = len(self.blocks)
        field = self.by_dof(np.arange(count, dtype=np.int32))[self.free]
        pair = field.repeat(np.diff(self.local.indptr)) * count + field[self.local.indices]
        sizes = np.zeros(count * count)
        np.maximum.at(sizes, pair, np.abs(self.local.data))
        counts = self.world.sum(np.bincount(field, minlength=count))
        scales = field_scales(self.world.max(sizes).reshape(count, count), list(counts))
        self.row_scales, self.column_scales = scales
        scale_in_place(self.local, self.row_scales[field], self.column_scales[field])

    def by_dof(self, values: Array) -> Array:
        """One value for each field, repeated for its dofs (size,)."""
        return np.repeat(values, [block.dofs.stop - block.start for block in self.blocks])

    def summed(self, values: Array) -> Array:
        """The vector (size, ...) of what all ranks have on their free dofs (n, ...)."""
        padded = np.zeros((len(self.free), *values.shape[1:]), values.dtype)
        padded[self.free] = values
        return self.layout.summed(padded)

    def times(self, x: Array, *, transposed: bool = False) -> Array:
        """A x or Aᵀ x, for x (size, ...)."""
        return self.summed((self.local.T if transposed else self.local) @ x[self.free])

    def moduli(self, x: Array, *, transposed: bool = False) -> Array:
        """|A| x or |Aᵀ| x, for a real x (size,)."""
        if transposed or not self.local.nnz:
            own = abs(self.local.T) @ x[self.free]
        else:
            own = csr.absolute_product(self.local, x[self.free])
        return self.summed(own)  # from one line, as ranks must exchange at the same place

    def diagonal(self) -> Array:
        """The diagonal (size,)."""
        return self.summed(self.local.diagonal())

    def add(self, dof: int | None, value: complex) -> None:
        """Add to the diagonal, on the one rank that gives a `dof`."""
        if dof is not None:
            row = np.array([np.count_nonzero(self.free[:dof])], np.int32)
            entry = csr_array(([value], (row, row)), shape=self.local.shape)
            self.local = csr.canonical(self.local + entry)

    def motions(self, block: Block) -> tuple[Array, Array, float]:
        """A field's constants and rotations (size, k), their centre, and their unit of length."""
        centre, reach = np.zeros(block.width), 1.0
        offsets = np.zeros((block.space.size, block.width))
        if block.width > 1:
            points = block.space.nodes
            low, high = self.world.min(points.min(axis=0)), self.world.max(points.max(axis=0))
            centre, reach = (low + high) / 2, (high - low).max() / 2
            offsets = (points - centre) / reach
        components = np.tile(np.arange(block.width), block.space.size)
        own = rigid_motions(components, offsets.repeat(block.width, axis=0), block.width)
        motions = np.zeros((len(self.free), own.shape[1]))
        motions[block.dofs] = own
        return motions, centre, reach

    @cached_property
    def owned(self) -> Array:
        """The dofs that this rank owns, which are its rows in PETSc."""
        return self.layout.own(np.arange(len(self.free), dtype=np.int32))

    @cached_property
    def numbers(self) -> Array:
        """PETSc's row (size,) of each dof."""
        start = sum(self.world.gather(len(self.owned))[: self.world.rank])
        numbers = np.zeros(len(self.free), np.int64)
        numbers[self.owned] = start + np.arange(len(self.owned))
        return self.layout.agreed(numbers).astype(PETSc.IntType)

    def _room(self) -> tuple[Array, Array]:
        """Bounds on the entries of each own row: in the own columns, and in the others."""
        is_ghost = np.ones(len(self.free), bool)
        is_ghost[self.owned] = False
        places = np.flatnonzero(is_ghost[self.free][self.local.indices])
        lengths, outside = np.zeros((2, len(self.free)), np.int64)
        lengths[self.free] = np.diff(self.local.indptr)
        outside[self.free] = np.diff(places.searchsorted(self.local.indptr))
        arriving = self.layout.summed(lengths) - lengths
        count = len(self.owned)
        near = np.minimum((lengths - outside + arriving + 1)[self.owned], count)
        far = np.minimum((outside + arriving)[self.owned], self.layout.count - count)
        return near.astype(PETSc.IntType), far.astype(PETSc.IntType)

    def assembled(self) -> Any:
        """The PETSc matrix. A fixed dof keeps a row with a diagonal, so that nodes stay blocks."""
        numbers, local, count = self.numbers, self.local, len(self.owned)
        typical = self.layout.total(np.abs(self.diagonal())) / self.layout.total(self.free) or 1.0
        width = self.blocks[0].width if len(self.blocks) == 1 else 1
        matrix = PETSc.Mat().createAIJ(
            [(count, self.layout.count)] * 2, bsize=width, nnz=self._room(), comm=self.world.comm
        )
        # A rank that owns no row would have another default, and wait for the others in vain.
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        rows, own = numbers[self.free], numbers[self.owned]
        diagonal = np.arange(count + 1), own, typical * ~self.free[self.owned], own
        for starts, columns, values, places in (
            (local.indptr, rows[local.indices], local.data, rows),
            diagonal,
        ):
            starts, values = starts.astype(PETSc.IntType), np.asarray(values, PETSc.ScalarType)
            matrix.setValuesIJV(starts, columns, values, addv=True, rowmap=places)
        matrix.assemble()
        return matrix
