"""The standard assemblers. Each is a geometry tensor for each cell times a reference tensor.

All take `region=` or `boundary=` to integrate over less than the domain, and `rule=` (a degree,
"vertex", "edge-midpoint" or "centroid") in place of the quadrature that they would choose.
"""

from abc import abstractmethod
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from plugfem.assembly.base import LocalAssembler
from plugfem.element.dimensions import InEveryDimension
from plugfem.geometry.location import as_points
from plugfem.mesh.base import Where
from plugfem.messages.errors import InputError
from plugfem.reference.quadrature import Rule
from plugfem.runtime.arrays import Array, format_point
from plugfem.space.batch import Batch, Domain, Sample, metric, split
from plugfem.space.calculus import tangential_inverse
from plugfem.space.coefficient import CoefficientLike, as_coefficient, quadrature_degree
from plugfem.space.space import Space, locate

_LARGEST_REFERENCE = 2**18  # entries; a larger reference tensor costs more than it saves


def _linear(at: Sample, geometry: Array, test: Array) -> Array:
    """Σ weight_q · geometry (a, n, q or 1) · test (a, q, i), as (n, i)."""
    terms, count, points = geometry.shape
    reference = test * at.rule.weights[:, None]
    if points == 1:
        reference = reference.sum(axis=1)
    flat = geometry.mT.reshape(-1, count).T
    return np.asarray(flat.dot(reference.reshape(terms * points, -1)))


def _bilinear(at: Sample, geometry: Array, test: Array, trial: Array) -> Array:
    """Σ weight_q · geometry (a, b, n, q or 1) · test (a, q, i) · trial (b, q, j), as (n, i, j)."""
    count, points = geometry.shape[2:]
    weighted = test * at.rule.weights[:, None]
    if points == 1:
        reference = weighted.swapaxes(1, 2)[:, None] @ trial
    elif test.size * trial.size <= _LARGEST_REFERENCE * points:
        reference = weighted[:, None, :, :, None] * trial[:, :, None, :]
    else:
        # Many points and shape functions, as on curved tetrahedra: one factor at a time.
        total = np.zeros((test.shape[2], count * trial.shape[2]), np.result_type(geometry, test))
        for row, left in zip(geometry, weighted, strict=True):
            total += left.T @ (row.T.copy() @ trial.swapaxes(0, 1)).reshape(points, -1)
        return total.reshape(test.shape[2], count, -1).swapaxes(0, 1).copy()
    flat = geometry.mT.reshape(-1, count).T
    product = flat.dot(reference.reshape(flat.shape[1], -1))
    return np.asarray(product.reshape(count, test.shape[2], trial.shape[2]))


class _WithData(InEveryDimension, LocalAssembler):
    """An assembler with one coefficient, and the choice of quadrature for it."""

    _name: str

    def __init__(
        self,
        coefficient: CoefficientLike = 1,
        *,
        region: str | int | None = None,
        boundary: "Where | None" = None,
        rule: Rule | None = None,
    ) -> None:
        super().__init__(region=region, boundary=boundary)
        try:
            self.coefficient, self.rule = as_coefficient(coefficient), rule
        except InputError as error:
            raise InputError(f"In the {self._name}: {error}") from None
        is_one = isinstance(coefficient, int | float) and coefficient == 1
        if not is_one or region is not None or boundary is not None:
            self.form = None

    def domain(self, space: Space) -> Domain:
        """The facets or cells to integrate over; none if the coefficient is the constant 0."""
        domain = super().domain(space)
        return np.empty(0, int) if self.coefficient.is_zero else domain

    def local(self, batch: Batch, test: Space, trial: Space) -> Array:
        """Matrices (n, i, j), or for a source vectors (n, i)."""
        if self.rule is None:
            return self._local(batch, test, trial)
        return np.concatenate([self._local(each, test, trial) for each in split(batch, self.rule)])

    @abstractmethod
    def _local(self, batch: Batch, test: Space, trial: Space) -> Array:
        """`local`, on a batch that is small enough."""

    def _sample(self, batch: Batch, spaces: list[Space], derivatives: int) -> Sample:
        if self.rule is not None:
            return batch.sample(self.rule)
        degrees = [space.basis.degree for space in spaces]
        product = max(sum(degrees) - derivatives, 0)
        return batch.sample(quadrature_degree(product, max(degrees), self.coefficient))

    def _reference_vector(self, at: Sample) -> Array:
        """A vector coefficient along the reference axes, times the measure: (d, n, q or 1)."""
        dimension = at.batch.mesh.dimension
        shapes: list[tuple[int, ...]] = [(1,), ()] if dimension == 1 else [(dimension,)]
        vector = self.coefficient.checked(at, self._name, *shapes)
        return np.asarray((at.inverse_jacobian * vector).sum(axis=1) * at.measure)


class Diffusion(_WithData):
    """∫ (a ∇u)·∇w for a scalar or d × d tensor a. On a boundary the gradients are tangential."""

    _name = "diffusion coefficient"
    kernel = "constants"
    form = "stiffness"

    def __init__(
        self,
        coefficient: CoefficientLike = 1,
        *,
        region: str | int | None = None,
        boundary: "Where | None" = None,
        rule: Rule | None = None,
    ) -> None:
        super().__init__(coefficient, region=region, boundary=boundary, rule=rule)
        self.symmetric = np.isscalar(coefficient)

    def _local(self, batch: Batch, test: Space, trial: Space) -> Array:
        d = batch.mesh.dimension
        at = self._sample(batch, [test, trial], derivatives=2)
        a = self.coefficient.checked(at, self._name, (), (d, d))
        if batch.is_affine and max(test.basis.degree, trial.basis.degree) <= 1:
            a = at.mean(a)[..., None]  # the gradients are constant
        slopes = test.basis.table(at.rule, 1)
        if a.shape == (1, 1):
            geometry, slopes = metric(at), a[0, 0] * slopes
        elif a.ndim == 2:
            geometry = metric(at) * a
        else:
            inverse = tangential_inverse(at)
            flux = np.einsum("kl...,bl...->bk...", a * at.measure, inverse)
            geometry = np.einsum("ak...,bk...->ab...", inverse, flux)
        return _bilinear(at, geometry, slopes, trial.basis.table(at.rule, 1))


class Mass(_WithData):
    """∫ c u w; on a boundary this is a Robin term. `lumped` puts each row's sum on the diagonal."""

    _name = "reaction coefficient"
    symmetric = True
    form: Literal["mass"] | None = "mass"

    def __init__(
        self,
        coefficient: CoefficientLike = 1,
        *,
        region: str | int | None = None,
        boundary: "Where | None" = None,
        rule: Rule | None = None,
        lumped: bool = False,
    ) -> None:
        if boundary is not None:
            self._name = "Robin coefficient"
        super().__init__(coefficient, region=region, boundary=boundary, rule=rule)
        self.lumped = lumped
        if lumped:
            self.form = None

    def _local(self, batch: Batch, test: Space, trial: Space) -> Array:
        at = self._sample(batch, [test, trial], derivatives=0)
        values = at.basis_values(test)
        geometry = self.coefficient.checked(at, self._name) * at.measure
        if self.lumped:
            if test.element is not trial.element:
                raise InputError("A lumped mass matrix needs the same test and trial space.")
            if batch.facet is None and (at.rule.weights @ values).min() < 1e-12:
                raise InputError(
                    f"The mass matrix of {test.element} cannot be lumped: a row sums to zero or "
                    "less. Use the consistent one."
                )
            return _linear(at, geometry[None], values[None])[..., None] * np.eye(test.basis.size)
        return _bilinear(at, geometry[None, None], values[None], at.basis_values(trial)[None])


class Advection(_WithData):
    """∫ (v·∇u) w for a velocity v with d components."""

    _name = "velocity"

    def _local(self, batch: Batch, test: Space, trial: Space) -> Array:
        at = self._sample(batch, [test, trial], derivatives=1)
        values, slopes = at.basis_values(test), trial.basis.table(at.rule, 1)
        return _bilinear(at, self._reference_vector(at)[None], values[None], slopes)


class Source(_WithData):
    """∫ f w; on a boundary, f is a flux."""

    _name = "source"
    rank = 1
    form = "load"

    def _local(self, batch: Batch, test: Space, trial: Space) -> Array:
        at = self._sample(batch, [test], derivatives=0)
        name = self._name if batch.facet is None else "boundary flux"
        geometry = self.coefficient.checked(at, name) * at.measure
        return _linear(at, geometry[None], at.basis_values(test)[None])


class GradientSource(_WithData):
    """∫ F·∇w for a vector F with d components."""

    _name = "vector source"
    rank = 1

    def _local(self, batch: Batch, test: Space, trial: Space) -> Array:
        at = self._sample(batch, [test], derivatives=1)
        return _linear(at, self._reference_vector(at), test.basis.table(at.rule, 1))


class PointSource(InEveryDimension, LocalAssembler):
    """strength · w(position). A point on a vertex, an edge or a face counts once."""

    rank = 1

    def __init__(self, position: ArrayLike, strength: complex = 1) -> None:
        self.position, self.strength = position, strength

    def _place(self, space: Space) -> tuple[Array, Array]:
        point = as_points(self.position, space.mesh.dimension)[0]
        if len(point) != 1:
            raise InputError(f"A point source has one position, not {len(point)}.")
        cell, reference = locate(space, point)
        if cell[0] < 0:
            raise InputError(f"The point source at {format_point(point)} is outside the mesh.")
        return cell, reference

    def domain(self, space: Space) -> Domain:
        """The one cell that holds the point."""
        return self._place(space)[0]

    def local(self, batch: Batch, test: Space, trial: Space) -> Array:
        """The vector (1, i)."""
        return self.strength * test.basis.values(self._place(test)[1])


def standard_assemblers(element: str) -> dict[str, LocalAssembler]:
    """What an element's plugin registers: NAME-stiffness, NAME-mass and NAME-load."""
    plain = (Diffusion(), Mass(), Source())
    return {f"{element}-{each.form}": each.for_element(element) for each in plain}
