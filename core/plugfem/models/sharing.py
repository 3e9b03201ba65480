"""What the models need to know of a mesh that is shared out among processes.

Each rank then has some of the cells. A vector holds all dofs of those, so a node between two parts
is on both, with the same value, and one of them owns it. On a whole mesh all this does nothing.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from plugfem.mesh.base import Mesh, geometry_of
from plugfem.mesh.lookup import cells_at
from plugfem.reference.cells import barycentric
from plugfem.runtime.arrays import Array, Sparse
from plugfem.runtime.ranks import ALONE, Ranks, Shared, ranks_of
from plugfem.solving.constrained import ConstrainedSolver
from plugfem.solving.elimination import Elimination
from plugfem.solving.system import LinearSolver
from plugfem.space.mixed import Block, MixedSpace
from plugfem.space.space import Space

Dofs = slice | Array
_EVERY = slice(None)


class Layout:
    """How the `count` dofs of a space lie on the `ranks`."""

    ranks: Ranks = ALONE

    def __init__(self, count: int) -> None:
        self.count = count

    def own(self, values: Array, dofs: Dofs = _EVERY) -> Array:
        """Of the values at some dofs, those that this rank owns."""
        return values

    def summed(self, x: Array) -> Array:
        """The vector (size, ...) in which a shared node has the sum of the ranks' values."""
        return x

    def greatest(self, x: Array) -> Array:
        """Likewise with the greatest value; for a mask, whether it holds on any rank."""
        return x

    def agreed(self, x: Array) -> Array:
        """Likewise with the owner's value."""
        return x

    def matrix(self, local: Sparse) -> Sparse:
        """The sum of the ranks' matrices. A shared one offers only @, abs, diagonal and data."""
        return local

    def solver(
        self,
        matrix: Sparse,
        space: MixedSpace,
        elimination: Elimination,
        means: Mapping[str, Array],
        method: str | LinearSolver,
        solves: int,
    ) -> ConstrainedSolver:
        """Such a matrix, set up for solving."""
        return ConstrainedSolver(matrix, space, elimination, means, method, solves)

    def total(self, values: Array, dofs: Dofs = _EVERY) -> Any:
        """The sum of the values at some dofs, over all ranks."""
        return self.ranks.sum(self.own(values, dofs).sum())

    def by_component(self, values: Array, block: Block) -> Array:
        """The sums (width,) of the values at a field's dofs."""
        own = self.own(values, block.dofs).reshape(-1, block.width)
        return np.asarray(self.ranks.sum(own.sum(axis=0)))

    def norm(self, values: Array, dofs: Dofs = _EVERY) -> float:
        """The Euclidean norm of the values at some dofs."""
        return float(np.hypot.reduce(self.ranks.gather(np.linalg.norm(self.own(values, dofs)))))


class Part(Shared, Mesh):
    """One rank's cells of a mesh of `count` cells. Its `boundary` is on that mesh's boundary.

    Every rank has the `whole` of the coarse ancestor that was shared out.
    """

    count: int
    whole: Mesh

    @abstractmethod
    def numbers(self, cells: Array) -> Array:
        """The numbers that some cells have among all."""

    @abstractmethod
    def layout(self, space: Space | MixedSpace) -> Layout:
        """The layout of a space on this part."""


def layout_of(space: Space | MixedSpace) -> Layout:
    """How a space's dofs lie on the ranks."""
    return space.mesh.layout(space) if isinstance(space.mesh, Part) else Layout(space.size)


def cell_count(mesh: Mesh) -> int:
    """The cells on all ranks."""
    return mesh.count if isinstance(mesh, Part) else len(mesh.cells)


def cell_number(mesh: Mesh, cell: int) -> int:
    """The number that a cell has among those of all ranks."""
    return int(mesh.numbers(np.array([cell]))[0] if isinstance(mesh, Part) else cell)


def whole_of(mesh: Mesh) -> Mesh:
    """The mesh itself, or the finest ancestor of a part that is not shared out."""
    return mesh.whole if isinstance(mesh, Part) else mesh


def _depths(cells: Array, reference: Array) -> Array:
    """How deep (n,) points lie in their cells. Beside a curve that may be a little below 0."""
    return np.where(cells >= 0, barycentric(reference).min(axis=1), -np.inf)


def located(mesh: Mesh, points: Array, degree: int) -> tuple[Array, Array]:
    """`Geometry.locate`, where a point has its cell on one rank and -1 on the others."""
    if not isinstance(mesh, Part):
        return geometry_of(mesh).locate(points, degree)
    with mesh.ranks.together():
        cells, reference = geometry_of(mesh).locate(points, degree)
        holder = np.argmax(mesh.ranks.gather(_depths(cells, reference)), axis=0)
    return np.where(holder == mesh.ranks.rank, cells, -1), reference


def cells_round(mesh: Mesh, point: Any, degree: int) -> tuple[Array, Array]:
    """This rank's share of `cells_at`."""
    with (ranks := ranks_of(mesh)).together():
        cells, reference = cells_at(mesh, point, degree)
    depth = _depths(cells, reference).max(initial=-np.inf)
    return (cells, reference) if depth >= ranks.max(depth) - 1e-9 else (cells[:0], reference[:0])
