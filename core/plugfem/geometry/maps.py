"""The maps from the reference cell to some cells, and their derivatives."""

from functools import cached_property
from math import factorial

import numpy as np

from plugfem import kernels
from plugfem.geometry.affine import affine_maps, gathered, inverted
from plugfem.geometry.domain import Geometry
from plugfem.reference.cells import LOCAL_EDGES, barycentric
from plugfem.reference.quadrature import QuadratureRule
from plugfem.runtime.arrays import Array, frozen, unsigned


class CellMaps:
    """The maps of n `cells`. With a `degree` above 1, all of them must be curved."""

    def __init__(self, geometry: Geometry, cells: Array, degree: int) -> None:
        self._geometry, self._cells = geometry, cells
        self._curved = geometry.curved(degree)
        self.degree = degree if self._curved else 1

    @cached_property
    def vertices(self) -> Array:
        """Vertex numbers (n, d + 1)."""
        return self._geometry.cells.take(self._cells, axis=0)

    @cached_property
    def corners(self) -> Array:
        """Coordinates (d, n, d + 1) of the vertices."""
        return gathered(self._geometry.points, self._geometry.cells, self._cells).mT

    @cached_property
    def diameters(self) -> Array:
        """The longest edge (n,) of each cell."""
        x = self.corners
        squares = [
            sum((axis[:, a] - axis[:, b]) ** 2 for axis in x) for a, b in LOCAL_EDGES[len(x)]
        ]
        return np.asarray(np.sqrt(np.maximum.reduce(squares)))

    @cached_property
    def _affine(self) -> tuple[Array, Array]:
        inverse, measure = affine_maps(self._geometry.points, self._geometry.cells, self._cells)
        return inverse[..., None], np.abs(measure, out=measure)[:, None]

    def affine_measure(self) -> Array:
        """The size (n, 1) of straight cells. It is kept, as most integrals need no more."""
        if "_affine" in vars(self):
            return self._affine[1]
        kept = self._geometry.known_measures
        if not (measure := kept.take(self._cells)).all():
            kept[self._cells] = measure = self._affine[1][:, 0]
        return measure[:, None]

    @cached_property
    def _displacements(self) -> Array:
        assert self._curved is not None
        return self._curved.displacements[:, np.searchsorted(self._curved.cells, self._cells)]

    def positions(self, rule: QuadratureRule) -> Array:
        """Coordinates (d, n, q) of a rule's points."""
        x: Array = barycentric(rule.points) @ self.corners.mT
        if self._curved:
            x += self._curved.basis.table(rule, 0) @ self._displacements.mT
        return x.mT

    def inverse_and_measure(self, rule: QuadratureRule) -> tuple[Array, Array]:
        """∂ξ_a/∂x_k as (a, k, n, q or 1), and the size (n, q or 1) of the cell."""
        if self._curved is None:
            return self._affine
        corners, slopes = self.corners, self._curved.basis.table(rule, 1)
        straight = (corners[..., 1:] - corners[..., :1]).mT[:, :, None]
        inverse, determinant = inverted(straight + slopes @ self._displacements.mT[:, None])
        return inverse.mT, np.abs(determinant).T / factorial(len(corners))

    def curvature(self, rule: QuadratureRule) -> Array:
        """∂²x_k/∂ξ_a∂ξ_b of curved cells, as (k, a, b, n, q)."""
        assert self._curved is not None
        table = self._curved.basis.table(rule, 2)
        return np.asarray(np.einsum("kni,abqi->kabnq", self._displacements, table))

    def affine_metric(self) -> Array:
        """measure · ∇ξ_a·∇ξ_b of straight cells, as (a, b, n, 1)."""
        d = self._geometry.dimension
        metric = np.empty((d * d, len(self._cells)))
        points, cells = frozen(self._geometry.points.view()), unsigned(self._geometry.cells)
        kernels.geometry.affine_metrics(
            points, cells, unsigned(self._cells), d == 3 or None, metric
        )
        return metric.reshape(d, d, -1, 1)
