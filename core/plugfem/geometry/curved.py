"""Isoparametric geometry: the affine map of a cell plus a polynomial displacement."""

from dataclasses import dataclass

import numpy as np

from plugfem.element.base import Basis
from plugfem.geometry.affine import affine_maps, determinants
from plugfem.geometry.arcs import Arcs
from plugfem.reference.cells import barycentric
from plugfem.reference.lattice import lattice_points
from plugfem.runtime.arrays import Array

_AT_ONCE = 2**17  # points


@dataclass(frozen=True, eq=False)
class CurvedCells:
    """The sorted `cells` (n,) with a curved edge, and `displacements` (d, n, i) in `basis`."""

    cells: Array
    displacements: Array
    basis: Basis


def blend(points: Array, all_cells: Array, arcs: Arcs, basis: Basis) -> CurvedCells:
    """The exact shapes of the curved cells, interpolated at the nodes of a basis."""
    displacements = np.empty((basis.dimension, len(arcs.cells), basis.size))
    weights = barycentric(basis.points)[None]
    for slots in _portions(len(arcs.cells), basis.size):
        moved = arcs.displacements(slots, points[all_cells[arcs.cells[slots]]], weights)
        displacements[:, slots] = np.moveaxis(moved, -1, 0)
    return CurvedCells(arcs.cells, displacements, basis)


def relative_displacements(points: Array, all_cells: Array, curved: CurvedCells) -> Array:
    """J⁻¹ D (d, n, i): the displacements in the reference coordinates of the straight cells."""
    inverse = affine_maps(points, all_cells, curved.cells)[0]
    return np.asarray(np.einsum("akn,kni->ani", inverse, curved.displacements))


def least_determinants(shifts: Array, basis: Basis) -> Array:
    """The least det(I + ∇ shifts) (n,) on a lattice in each cell; it is negative in a fold."""
    d, steps = basis.dimension, max(2 * basis.degree, basis.dimension * (basis.degree - 1))
    lattice = lattice_points(steps, d)
    slopes = basis.gradients(lattice).swapaxes(1, 2)
    least = np.empty(shifts.shape[1])
    for slots in _portions(len(least), 8 * len(lattice)):
        jacobians = shifts[:, None, slots] @ slopes
        jacobians[range(d), range(d)] += 1
        least[slots] = determinants(jacobians).min(axis=1)
    return least


def _portions(count: int, points_each: int) -> list[Array]:
    return np.array_split(np.arange(count), count * points_each // _AT_ONCE + 1)
