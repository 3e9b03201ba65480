"""A refined mesh in the making, and how groups find their way into it."""

from dataclasses import dataclass

import numpy as np

from plugfem import kernels
from plugfem.mesh.base import Ancestry, Mesh
from plugfem.mesh.facets import Facets
from plugfem.reference.cells import LOCAL_EDGES
from plugfem.runtime import parallel
from plugfem.runtime.arrays import Array, frozen, unsigned


@dataclass(frozen=True, eq=False)
class Labels:
    """What the order of a cell's vertices means, after the refinement that made it.

    Keeping to that order is what bounds the number of shapes. `marks` (cells,) completes it for
    the bisection of tetrahedra.
    """

    for_uniform: bool = False
    for_bisection: bool = False
    marks: Array | None = None


@dataclass(frozen=True, eq=False)
class Subdivision:
    """The points and cells of a refined mesh."""

    ancestry: Ancestry
    points: Array
    cells: Array
    labels: Labels

    def children(self, cells: Array) -> tuple[Array, Array]:
        """The children of the given parent cells, and how many each has."""
        first = self.ancestry.first_child[cells]
        counts = self.ancestry.first_child[cells + 1] - first
        shift = np.repeat(first - (np.cumsum(counts, dtype=np.int32) - counts), counts)
        return shift + np.arange(len(shift), dtype=np.int32), counts

    def region(self, cells: Array) -> Array:
        """The sorted children of many cells."""
        inside = np.zeros(len(self.ancestry.parent.cells), bool)
        inside[cells] = True
        every = np.arange(len(self.cells), dtype=np.int32)
        return every if inside.all() else every[inside.repeat(np.diff(self.ancestry.first_child))]

    def sides(self, sides: Array) -> tuple[Array, Array]:
        """The new sides that make up the parent's `sides`, and the index of each one's origin."""
        old = Facets(self.ancestry.parent, sides)
        children, counts = self.children(old.cells)
        origin = np.repeat(np.arange(len(sides)), counts)
        opposite = self.ancestry.parent.cells[old.cells, old.local][origin]
        corners = self.cells.take(children, axis=0).T
        is_off = np.zeros(corners.shape, bool)
        for parents in np.moveaxis(self.ancestry.vertex_parents.take(corners, axis=0), -1, 0):
            is_off |= parents == opposite
        child = np.flatnonzero(is_off.sum(axis=0) == 1)  # one facet lies opposite that corner
        local = is_off[:, child].argmax(axis=0)
        return children[child].astype(np.int64) * len(corners) + local, origin[child]


def by_templates(
    mesh: Mesh,
    templates: Array,
    pattern: Array,
    first_child: Array,
    edges: tuple[Array, int],
    split_count: int,
    labels: Labels,
) -> Subdivision:
    """Halve `split_count` of the `edges`, and cut each cell by `templates[pattern[cell]]`."""
    cell_edges, edge_count = edges
    old_count = len(mesh.points)
    cells = np.empty((first_child[-1], mesh.dimension + 1), np.int32)
    parents = np.empty((old_count + split_count, 2), np.int32)
    kernels.topology.subdivide(
        unsigned(mesh.cells),
        unsigned(cell_edges),
        unsigned(LOCAL_EDGES[mesh.dimension]),
        pattern,
        unsigned(templates),
        unsigned(first_child),
        old_count,
        np.full(old_count + edge_count, -1, np.int32),
        cells,
        parents,
    )
    points = np.empty((len(parents), mesh.dimension))
    parallel.over_parts(
        kernels.geometry.midpoints, len(points), mesh.points, unsigned(parents), points
    )
    ancestry = Ancestry(mesh, frozen(first_child), frozen(parents))
    return Subdivision(ancestry, points, frozen(cells), labels)
