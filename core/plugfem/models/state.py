"""What a model's own code sees of a solution."""

from typing import Any, TypeVar

import numpy as np

from plugfem.element.lagrange import lagrange
from plugfem.forms.expression import as_expression
from plugfem.forms.values import Evaluated
from plugfem.mesh.base import Mesh
from plugfem.mesh.facets import Facets
from plugfem.models.instant import Instant
from plugfem.models.outputs import Output, Quantity
from plugfem.models.sharing import layout_of
from plugfem.runtime.arrays import Array
from plugfem.space.averaging import nodal_means
from plugfem.space.coefficient import Coefficient
from plugfem.space.space import Function, Space
from plugfem.space.vector import VectorFunction

T = TypeVar("T")


class ModelState:
    """A model's `fields` on a `mesh` at a `time`. Expressions may use all the model's names.

    Under MPI the mesh, the fields and the facets are this process's part, while `value`,
    `smoothed`, `singular_points` and `gathered` see all parts; all processes must call them alike.
    """

    def __init__(self, instant: Instant) -> None:
        self._instant, self._weak = instant, instant.discrete.weak
        self.mesh: Mesh = instant.mesh
        self.time: float = instant.moment.time
        self.fields: dict[str, Any] = instant.fields

    def boundary(self, name: str) -> Facets:
        """The facets of a boundary as the model sees it, with `where` and "*" resolved."""
        return self._instant.discrete.groups[name]

    def coefficient(self, expression: Any) -> Coefficient:
        """An expression, as data for assemblers, functionals and `Space.interpolate`."""
        return Evaluated(self._weak.expanded(as_expression(expression)), self._instant.inputs)

    def value(self, **keys: Any) -> Any:
        """The value of an output with these keys, as in `value(integral="u^2", region="core")`."""
        label = next(iter(keys.values()), "")
        return Quantity(str(label), Output(**keys), self._weak)(self._instant)[()]

    def gathered(self, value: T) -> list[T]:
        """A small value from each process that shares the mesh; without MPI there is one."""
        return self._instant.discrete.ranks.gather(value)

    def smoothed(self, expression: Any, name: str) -> Function | VectorFunction:
        """An expression in the first field's space: at each node, the mean over its cells."""
        space = next(iter(self.fields.values())).space
        data, degree = self.coefficient(expression), self._instant.discrete.degree
        values = nodal_means(space, data, degree, layout_of(space).summed)
        if values.ndim == 1:
            return Function(space, values, name=name)
        return VectorFunction(space, values, name)

    @property
    def singular_points(self) -> Array:
        """Points (n, d) of infinite energy: point sources, and jumps in Dirichlet values."""
        return singular_points(self._instant)


def singular_points(instant: Instant) -> Array:
    """See `ModelState.singular_points`. There are none in 1D."""
    discrete, mesh = instant.discrete, instant.mesh
    sources = [at for at, strength in discrete.weak.statement.point_sources if strength]
    jumps = [
        np.concatenate(
            discrete.ranks.gather(
                layout_of(Space(mesh, lagrange(1))).own(mesh.points[vertices], vertices)
            )
        )
        for vertices in discrete.constraints.jumps.values()
    ]
    return np.vstack([mesh.points[:0], *(sources + jumps if mesh.dimension > 1 else ())])
