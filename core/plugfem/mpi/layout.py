"""Vectors and matrices whose shared nodes PETSc's star forest keeps in step."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from plugfem.algebra import csr
from plugfem.models.sharing import Dofs, Layout
from plugfem.mpi.constrained import SharedSolver
from plugfem.mpi.world import World
from plugfem.runtime.arrays import Array, Sparse
from plugfem.solving.elimination import Elimination
from plugfem.solving.system import LinearSolver
from plugfem.space.mixed import MixedSpace


class Ghosts(NamedTuple):
    """The `dofs` of this rank that others own, their `owners`, and their numbers `there`."""

    dofs: Array
    owners: Array
    there: Array


class SharedLayout(Layout):
    """The `size` dofs of one rank, of which all but the `ghosts` are its own."""

    ranks: World

    def __init__(self, world: World, size: int, ghosts: Ghosts) -> None:
        self.ranks, self._is_own = world, np.ones(size, bool)
        self._is_own[ghosts.dofs] = False
        super().__init__(int(world.sum(size - len(ghosts.dofs))))
        remote = np.column_stack([ghosts.owners, ghosts.there]).astype(PETSc.IntType)
        with world.in_step():
            self._forest = PETSc.SF().create(world.comm)
            self._forest.setGraph(size, ghosts.dofs.astype(PETSc.IntType), remote.ravel())
            self._forest.setUp()

    def own(self, values: Array, dofs: Dofs = slice(None)) -> Array:
        """Of the values at some dofs, those that this rank owns."""
        return np.asarray(values[self._is_own[dofs]])

    def _combined(self, x: Array, operation: MPI.Op | None) -> Array:
        """The owners combine the values of all ranks, and hand the outcome back."""
        # Complex data may act on some ranks only.
        dtype = np.result_type(*self.ranks.gather(x.dtype.str), np.int64)
        rows = np.ascontiguousarray(x, dtype).reshape(len(x), -1)
        columns = np.array((rows.view(float) if dtype.kind == "c" else rows).T, order="C")
        unit = MPI.INT64_T if dtype.kind == "i" else MPI.DOUBLE
        with self.ranks.in_step():
            for column in columns:
                roots = column.copy()
                if operation is not None:
                    self._forest.reduceBegin(unit, column, roots, operation)
                    self._forest.reduceEnd(unit, column, roots, operation)
                    column[:] = roots
                self._forest.bcastBegin(unit, roots, column, MPI.REPLACE)
                self._forest.bcastEnd(unit, roots, column, MPI.REPLACE)
        return np.ascontiguousarray(columns.T).view(dtype).reshape(x.shape)

    def summed(self, x: Array) -> Array:
        """The vector (size, ...) in which a shared node has the sum of the ranks' values."""
        return self._combined(x, MPI.SUM)

    def greatest(self, x: Array) -> Array:
        """Likewise with the greatest value; for a mask, whether it holds on any rank."""
        return self._combined(x, MPI.MAX).astype(x.dtype, copy=False)

    def agreed(self, x: Array) -> Array:
        """Likewise with the owner's value."""
        return self._combined(x, None)

    def matrix(self, local: Sparse) -> "Summed":
        """The sum of the ranks' matrices."""
        return Summed(local, self)

    def solver(
        self,
        matrix: "Summed",
        space: MixedSpace,
        elimination: Elimination,
        means: Mapping[str, Array],
        method: str | LinearSolver,
        solves: int,
    ) -> Any:
        """Such a matrix, handed to PETSc."""
        return SharedSolver(matrix.local, self, space, elimination.free, means, str(method))


class Summed:
    """The sum of the matrices that the ranks have assembled, of which `local` is this one's."""

    def __init__(self, local: Sparse, layout: Layout) -> None:
        self.local, self.data, self._layout = local, local.data, layout

    def __matmul__(self, x: Array) -> Array:
        return self._layout.summed(self.local @ x)

    def __abs__(self) -> "Summed":
        """A bound on the moduli, which is exact away from the borders."""
        return Summed(abs(self.local), self._layout)

    def diagonal(self) -> Array:
        """The diagonal (size,)."""
        return self._layout.summed(csr.diagonal(self.local))
