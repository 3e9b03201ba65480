"""Finite element functions whose values are vectors or tensors."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array, inexact
from plugfem.space.batch import Sample
from plugfem.space.coefficient import Coefficient
from plugfem.space.evaluation import derivatives_at
from plugfem.space.space import Function, Space

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class VectorFunction(Coefficient):
    """A vector or a tensor with each component in one scalar `space`.

    `coefficients` is (size, *shape), node by node. `u[0]` and `A[0, 1]` are scalar functions.
    """

    def __init__(self, space: Space, coefficients: ArrayLike, name: str = "u") -> None:
        self.space, self.name, self.degree = space, name, space.basis.degree
        self.coefficients = inexact(coefficients)
        self.shape: tuple[int, ...] = self.coefficients.shape[1:]
        if self.coefficients.shape[:1] != (space.size,) or len(self.shape) not in (1, 2):
            raise InputError(
                f"The coefficients need the shape ({space.size}, k) or ({space.size}, k, l), "
                f"not {self.coefficients.shape}."
            )

    def __repr__(self) -> str:
        return f"<function {self.name} of shape {self.shape} in {self.space}>"

    def __getitem__(self, index: int | tuple[int, int]) -> Function:
        place = index if isinstance(index, tuple) else (index,)
        return Function(self.space, np.ascontiguousarray(self.coefficients[:, *place]))

    def _components(self) -> list[Function]:
        columns = self.coefficients.reshape(self.space.size, -1).T
        return [Function(self.space, np.ascontiguousarray(column)) for column in columns]

    def __call__(self, points: ArrayLike, outside: complex | None = None) -> Any:
        """The value (*shape) at a point (d,), or the values (n, *shape) at points (n, d)."""
        values = np.stack([u(points, outside) for u in self._components()], axis=-1)
        return values.reshape(*values.shape[:-1], *self.shape)

    def values(self, at: Sample) -> Array:
        """Values (*shape, n, q)."""
        if at.batch.mesh.cells is not self.space.mesh.cells:
            return np.moveaxis(np.asarray(self(np.moveaxis(at.x, 0, -1))), (0, 1), (-2, -1))
        return derivatives_at(self.space, self.coefficients, at, 0)

    def gradients(self, at: Sample) -> Array:
        """Gradients (d, *shape, n, q or 1) within each cell."""
        if at.batch.mesh.cells is not self.space.mesh.cells:
            return super().gradients(at)
        return derivatives_at(self.space, self.coefficients, at, 1)

    def _repr_png_(self) -> bytes:
        from plugfem.drawing.notebook import png_of

        return png_of(self)

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draw the length, with arrows for a vector, on `axes` or in a new pyplot figure."""
        from plugfem.drawing.fields import draw_function

        return draw_function(self, axes, self.name)
