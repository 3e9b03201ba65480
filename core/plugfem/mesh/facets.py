"""Sets of facets, and the numbering of all facets of a mesh."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from plugfem import kernels
from plugfem.geometry.affine import area_vectors
from plugfem.geometry.parts import places_in
from plugfem.messages.errors import InputError
from plugfem.reference.cells import LOCAL_EDGES, LOCAL_FACETS
from plugfem.runtime.arrays import Array, contains, distinct, format_point, frozen, unsigned

if TYPE_CHECKING:
    from plugfem.mesh.base import Mesh


@dataclass(frozen=True, eq=False)
class Facets:
    """Some facets of a mesh: points, edges or triangles. Index it like an array; `|`, `&`, `-`.

    Each facet is held as a side, cell · (d + 1) + local facet, so that neither refinement nor
    integration over a boundary has to number every facet of a large mesh. The operators take the
    two sides of a facet for the same, and keep that of their left operand.
    """

    mesh: "Mesh"
    sides: Array

    def __len__(self) -> int:
        return len(self.sides)

    def __getitem__(self, which: Any) -> "Facets":
        return Facets(self.mesh, np.atleast_1d(self.sides[which]))

    def __or__(self, other: "Facets") -> "Facets":
        new = self.mesh.select(other) - self
        return Facets(self.mesh, distinct(np.concatenate([self.sides, new.sides])))

    def __and__(self, other: "Facets") -> "Facets":
        return Facets(self.mesh, distinct(self.sides[self._are_among(other)]))

    def __sub__(self, other: "Facets") -> "Facets":
        return Facets(self.mesh, distinct(self.sides[~self._are_among(other)]))

    def _are_among(self, other: "Facets") -> Array:
        """Which of these are among the others, seen from either side."""
        other = self.mesh.select(other)
        found = contains(np.sort(other.sides), self.sides)
        if found.all():
            return found
        others = other[~contains(self.mesh.boundary.sides, other.sides)]
        if len(others):
            found[~found] = places_in(others.vertices, self[~found].vertices) >= 0
        return found

    def __repr__(self) -> str:
        return f"<{len(self)} facets>"

    @property
    def cells(self) -> Array:
        """The cell (n,) from which each facet is seen."""
        return self.sides // (self.mesh.dimension + 1)

    @property
    def local(self) -> Array:
        """Each facet's number (n,) within that cell."""
        return self.sides % (self.mesh.dimension + 1)

    @property
    def vertices(self) -> Array:
        """Vertex numbers (n, d)."""
        corners = LOCAL_FACETS[self.mesh.dimension][self.local]
        return np.asarray(self.mesh.cells[self.cells[:, None], corners])

    @property
    def midpoints(self) -> Array:
        """Midpoints (d, n) of the straight facets, laid out as coefficients take them."""
        return np.asarray(self.mesh.points[self.vertices].mean(axis=1).T)

    @property
    def measures(self) -> Array:
        """Lengths or areas (n,) of the straight facets; 1 for points."""
        return np.asarray(np.hypot.reduce(area_vectors(self.mesh.points[self.vertices])))

    @property
    def normals(self) -> Array:
        """Unit normals (d, n) of the straight facets, pointing out of `cells`."""
        corners = self.mesh.points[self.vertices]
        away = (corners[:, 0] - self.mesh.points[self.mesh.cells[self.cells, self.local]]).T
        normals = area_vectors(corners)
        normals /= np.hypot.reduce(normals)
        return np.asarray(normals * np.sign((normals * away).sum(axis=0)))


def number_facets(points: Array, cells: Array) -> tuple[Array, Array]:
    """The facets (cells, d + 1) of each cell, and the sides (facets, 2) of each facet, or -1."""
    local = LOCAL_FACETS[points.shape[1]]
    cell_facets = np.empty(cells.shape, np.int32)
    sides = np.empty((cells.size, 2), np.int32)
    ends = local.repeat(2, axis=1) if local.shape[1] == 1 else local
    count = kernels.topology.number_parts(
        unsigned(cells), unsigned(ends), len(points), cell_facets.reshape(-1), sides
    )
    if count < 0:
        cell, facet = divmod(-1 - count, cells.shape[1])
        where = format_point(points[cells[cell, local[facet]]].mean(axis=0))
        raise InputError(f"More than two cells share the facet at {where}: cells overlap there.")
    sides.resize((count, 2), refcheck=False)
    return frozen(cell_facets), frozen(sides)


def number_edges(points: Array, cells: Array) -> tuple[Array, int]:
    """The edges (cells, local edges) of each cell, and how many there are."""
    ends = LOCAL_EDGES[points.shape[1]]
    cell_edges, no_sides = np.empty((len(cells), len(ends)), np.int32), np.empty((0, 2), np.int32)
    count = kernels.topology.number_parts(
        unsigned(cells), unsigned(ends), len(points), cell_edges.reshape(-1), no_sides
    )
    return frozen(cell_edges), count
