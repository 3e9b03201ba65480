"""The geometry of a whole mesh, to any degree."""

from functools import cached_property

import numpy as np

from plugfem.element.lagrange import lagrange
from plugfem.geometry.arcs import Arcs
from plugfem.geometry.curved import CurvedCells, blend, least_determinants, relative_displacements
from plugfem.geometry.curved_location import CurvedLocator
from plugfem.geometry.location import Locator
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array, format_point

# Two facets of one cell on the same surface meet at 180°, where the exact Jacobian is zero.
_ALMOST_ZERO = 0.02


class Geometry:
    """`points` (vertices, d) and `cells` (cells, d + 1), with the `arcs` that bend some cells."""

    def __init__(self, points: Array, cells: Array, arcs: Arcs) -> None:
        self.points, self.cells, self.arcs = points, cells, arcs
        self.dimension: int = points.shape[1]
        self.locate_straight = Locator(points, cells)
        self._blended: dict[int, CurvedCells] = {}
        self._locators: dict[int, CurvedLocator] = {}
        self._checked: set[int] = set()

    @cached_property
    def known_measures(self) -> Array:
        """The sizes (cells,) of the straight cells, and 0 until `CellMaps` has filled one in."""
        return np.zeros(len(self.cells))

    @property
    def has_curves(self) -> bool:
        """Whether elements of degree 2 and higher see any curved cell."""
        return len(self.arcs.cells) > 0

    def curved(self, degree: int) -> CurvedCells | None:
        """The curved cells as polynomials of this degree, or None if all cells are straight."""
        if degree < 2 or not self.has_curves:
            return None
        if degree not in self._checked:
            cells, least = self.least_jacobians(degree)
            has_ear = (self.arcs.facets >= 0).sum(axis=1) > 1
            if self.dimension == 3:  # two edges of a face on one rim do the same
                has_ear |= np.append(self.arcs.on[:, 1] >= 0, 0)[self.arcs.edges].sum(axis=1) > 1
            if (folded := least < np.where(has_ear, -_ALMOST_ZERO, -1e-9)).any():
                where = format_point(self.points[self.cells[cells[folded.argmax()]]].mean(axis=0))
                raise InputError(
                    f"The curved cell near {where} folds over itself. "
                    "Use a mesh that is finer there."
                )
            self._checked.add(degree)
        return self._unchecked(degree)

    def least_jacobians(self, degree: int) -> tuple[Array, Array]:
        """The curved cells (n,), and the least ratio (n,) of each Jacobian to the straight one."""
        curved = self._unchecked(degree)
        shifts = relative_displacements(self.points, self.cells, curved)
        return curved.cells, least_determinants(shifts, curved.basis)

    def locate(self, points: Array, degree: int = 1) -> tuple[Array, Array]:
        """The cells (n,) of points (n, d), or -1 outside, and the reference coordinates (n, d).

        Below degree 2 the cells are straight. A point between one and its curve still belongs
        to it, with coordinates a little outside the reference cell.
        """
        cells, reference = self.locate_straight(points)
        if not self.has_curves:
            return cells, reference
        is_doubtful = (cells < 0) & (np.abs(points) < 1e101).all(axis=1)
        if curved := self.curved(degree):
            is_doubtful |= np.isin(cells, curved.cells)
        if is_doubtful.any():
            locator = self._locator(max(degree, 2))
            found = locator(points[is_doubtful], is_straight=degree < 2)
            cells[is_doubtful], reference[is_doubtful] = found
        return cells, reference

    def _unchecked(self, degree: int) -> CurvedCells:
        if degree not in self._blended:
            basis = lagrange(degree).basis(self.dimension)
            self._blended[degree] = blend(self.points, self.cells, self.arcs, basis)
        return self._blended[degree]

    def _locator(self, degree: int) -> CurvedLocator:
        if degree not in self._locators:
            curved = self._unchecked(degree)
            self._locators[degree] = CurvedLocator(self.points, self.cells, self.arcs, curved)
        return self._locators[degree]
