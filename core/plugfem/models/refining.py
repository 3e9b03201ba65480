"""Local refinement of a model's mesh."""

import numpy as np

from plugfem.mesh.base import Mesh, geometry_of
from plugfem.models.groups import Groups
from plugfem.models.periodic import bisected_alike
from plugfem.models.weak import Weak
from plugfem.runtime.arrays import Array

# Cell widths relative to the coordinates. In 1D the matrix grows as cells shrink.
_NARROWEST = {1: 1e-8, 2: 1e-11, 3: 1e-11}


def widths(mesh: Mesh) -> Array:
    """The d-th root (cells,) of each cell's measure."""
    return np.asarray(mesh.cell_measures ** (1 / mesh.dimension))


def divisible(mesh: Mesh, halvings: int = 0) -> Array:
    """Which cells (cells,) can be cut in double precision, also after so many halvings."""
    least = 2**halvings * _NARROWEST[mesh.dimension] * np.abs(mesh.points).max()
    return np.asarray(widths(mesh) > least)


def refined_at(weak: Weak, mesh: Mesh, cells: Array) -> Mesh:
    """The mesh with at least these cells bisected; periodic facets still match."""
    if all(each.boundary.periodic is None for each in weak.conditions.values()):
        return mesh.bisected(cells)
    return bisected_alike(mesh, cells, lambda finer: Groups(weak, finer).pairs)


def touching(mesh: Mesh, points: Array) -> Array:
    """The cells that have one of the points (n, d) as a vertex, or else hold it."""
    from scipy.spatial import KDTree

    reach = 1e-14 * np.abs(mesh.points).max()
    distances, nearest = KDTree(points).query(mesh.points, distance_upper_bound=reach)
    is_hit = distances < np.inf
    holding = geometry_of(mesh).locate(np.delete(points, nearest[is_hit], axis=0))[0]
    return np.union1d(np.flatnonzero(is_hit[mesh.cells].any(axis=1)), holding[holding >= 0])


def graded(weak: Weak, mesh: Mesh, points: Array, rounds: int) -> Mesh:
    """The mesh with the cells at the points (n, d) bisected so often; d rounds halve them."""
    for _ in range(rounds):
        cells = touching(mesh, points)
        if len(cells := cells[divisible(mesh)[cells]]):
            mesh = refined_at(weak, mesh, cells)
    return mesh
