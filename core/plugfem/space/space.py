"""Finite element spaces and their functions."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from plugfem.element.base import FiniteElement, as_element
from plugfem.geometry.location import as_points
from plugfem.mesh.base import Mesh, Where, geometry_of
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array, distinct, format_point, frozen, inexact
from plugfem.runtime.ranks import ranks_of
from plugfem.space.batch import Batch, Domain, Sample, batch_size, batches, map_batches
from plugfem.space.coefficient import Coefficient, CoefficientLike, as_coefficient, parts_of
from plugfem.space.evaluation import derivatives_at, values_in
from plugfem.space.numbering import number_dofs
from plugfem.space.transfer import transferred

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Space:
    """An element on a mesh: `size` unknowns, of which each cell has `cell_dofs` (cells, i).

    Elements of degree 2 and higher follow the mesh's curves; the others see straight cells.
    """

    def __init__(self, mesh: Mesh, element: str | FiniteElement = "P1") -> None:
        if not isinstance(mesh, Mesh):
            raise InputError(f"A Space needs a Mesh first, not {mesh!r:.60}. Use load_mesh.")
        self.mesh, self.element = mesh, as_element(element)
        self.basis = self.element.basis(mesh.dimension)
        self.cell_dofs, self.size = number_dofs(mesh, self.basis)

    def __repr__(self) -> str:
        return f"<{self.element} space: {self.size} dofs on {len(self.mesh.cells)} cells>"

    @cached_property
    def nodes(self) -> Array:
        """Coordinates (size, d) of the nodes."""
        nodes = np.empty((self.size, self.mesh.dimension))
        for batch in batches(self.mesh, None, self.element.degree, batch_size(self.basis.size)):
            dofs = self.cell_dofs.take(batch.cells, axis=0).astype(np.intp)
            for axis, x in zip(nodes.T, batch.at(self.basis.points).x, strict=True):
                axis[dofs] = x
        return frozen(nodes)

    def dofs_on(self, where: Where) -> Array:
        """The sorted dofs whose nodes lie on some facets, given as `Mesh.select` takes them."""
        facets = self.mesh.select(where)
        local = np.array([self.basis.on_facet(k) for k in range(self.mesh.dimension + 1)])
        return distinct(self.cell_dofs[facets.cells[:, None], local[facets.local]])

    def interpolate(self, data: CoefficientLike) -> "Function":
        """The function that agrees with `data` at the nodes.

        A function on the same mesh, an ancestor or a refinement of it needs no point search.
        """
        coefficients, name = None, "u"
        if isinstance(data, Function):
            coefficients, name = transferred(data, self), data.name
        if coefficients is None:
            coefficients = nodal_values(self, data, None, "interpolated function")
        return Function(self, coefficients, name=name)


def nodal_values(space: Space, data: CoefficientLike, domain: Domain, name: str) -> Array:
    """Values (size,) at the nodes of some cells or facets, and zero at the others."""
    coefficient = as_coefficient(data)

    def compute(batch: Batch) -> tuple[Array, Array]:
        on_cell = batch.facet is None
        local = np.arange(space.basis.size) if on_cell else space.basis.on_facet(batch.facet or 0)
        values = coefficient.checked(batch.at(space.basis.points[local]), name)
        return space.cell_dofs.take(batch.cells, axis=0)[:, local], values

    result = np.zeros(space.size)
    # The gradient of a function on curved cells needs those, also where the space sees none.
    degree = (
        space.element.degree if space.element.degree > 1 else _geometry_degree(coefficient, space)
    )
    for dofs, values in map_batches(
        compute, space.mesh, domain, degree, batch_size(space.basis.size)
    ):
        result = result.astype(np.result_type(result, values), copy=False)
        result[dofs] = values
    return result


def _geometry_degree(data: Coefficient, target: Space) -> int:
    """The highest degree among the functions on the target's mesh that some data are made of."""
    space = getattr(data, "space", None)
    if isinstance(space, Space) and space.mesh.cells is target.mesh.cells:
        return space.element.degree
    return max((_geometry_degree(part, target) for part in parts_of(data)), default=1)


def locate(space: Space, points: Array) -> tuple[Array, Array]:
    """`Mesh.locate`, in the cells as this space sees them."""
    return geometry_of(space.mesh).locate(points, space.element.degree)


class _Unspecified(str):
    """A default that can be told from the same text given by the caller."""

    __slots__ = ()


_OWN_NAME = _Unspecified("u")


class Function(Coefficient):
    """Σ coefficients[i] φ_i in a space. It serves wherever a coefficient does.

    Its `name` labels its plots. A solution also holds `solver_info`: which solver ran, its
    iterations and its residual.
    """

    name = "u"

    def __init__(
        self, space: Space, coefficients: ArrayLike | None = None, *, name: str = "u"
    ) -> None:
        self.space, self.name, self.degree = space, name, space.basis.degree
        self.coefficients = np.zeros(space.size) if coefficients is None else inexact(coefficients)
        self.solver_info: dict[str, Any] = {}
        if self.coefficients.shape != (space.size,):
            raise InputError(
                f"The space has {space.size} dofs, but the coefficients have the shape "
                f"{self.coefficients.shape}. Were they computed on another mesh or element?"
            )

    def __repr__(self) -> str:
        return f"<function in {self.space}>"

    def __call__(self, points: ArrayLike, outside: complex | None = None) -> Any:
        """The value at a point (d,), or the values (n,) at points (n, d).

        A point outside the mesh is an error, unless `outside` gives its value.
        """
        array, shape = as_points(points, self.space.mesh.dimension)
        cells, reference = locate(self.space, array)
        inside = cells >= 0
        if ranks_of(self.space.mesh).size > 1 and not inside.all():  # another rank may have it
            raise InputError(
                f"The field '{self.name}' is shared among MPI ranks, and this one's part lacks the "
                f"point {format_point(array[inside.argmin()])}. Use state.value(value=..., at=...) "
                "for a value, and give a model that uses the field the same mesh and refine."
            )
        if outside is None and not inside.all():
            raise InputError(
                f"The point {format_point(array[inside.argmin()])} is outside the mesh."
            )
        values = np.full(len(cells), outside or 0, np.result_type(self.coefficients, outside or 0))
        values[inside] = values_in(self, cells[inside], reference[inside])
        return values.reshape(shape)[()]

    def values(self, at: Sample) -> Array:
        """Values (n, q)."""
        if at.batch.mesh.cells is not self.space.mesh.cells:
            return np.asarray(self(np.moveaxis(at.x, 0, -1)))
        return derivatives_at(self.space, self.coefficients, at, 0)

    def gradients(self, at: Sample) -> Array:
        """Gradients (d, n, q or 1) within each cell."""
        if at.batch.mesh.cells is not self.space.mesh.cells:
            return super().gradients(at)
        return derivatives_at(self.space, self.coefficients, at, 1)

    def _combined(
        self, other: "Function", operation: Callable[[Array, Array], Array]
    ) -> "Function":
        mine, theirs = self.space, other.space
        if mine.mesh.cells is not theirs.mesh.cells or mine.element is not theirs.element:
            raise InputError(f"Functions of {mine} and {theirs} do not add. Interpolate one first.")
        return Function(mine, operation(self.coefficients, other.coefficients))

    def __add__(self, other: "Function") -> "Function":
        return self._combined(other, np.add) if isinstance(other, Function) else NotImplemented

    def __sub__(self, other: "Function") -> "Function":
        return self._combined(other, np.subtract) if isinstance(other, Function) else NotImplemented

    def __mul__(self, factor: complex) -> "Function":
        if not np.isscalar(factor):
            return NotImplemented
        return Function(self.space, self.coefficients * factor)

    __rmul__ = __mul__

    def __neg__(self) -> "Function":
        return -1 * self

    def _repr_png_(self) -> bytes:
        from plugfem.drawing.notebook import png_of

        return png_of(self)

    def plot(self, axes: "Axes | None" = None, label: str = _OWN_NAME) -> "Axes":
        """Draw the function, or its real part, on `axes` or in a new pyplot figure.

        Without a `label` it gets its `name`.
        """
        from plugfem.drawing.fields import draw_function

        return draw_function(self, axes, self.name if label is _OWN_NAME else label)
