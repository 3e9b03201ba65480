"""The Functional interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from plugfem.assembly.base import OnDomain
from plugfem.assembly.known import KnownValue
from plugfem.element.dimensions import InEveryDimension, require_dimension
from plugfem.mesh.base import Where
from plugfem.mesh.facets import Facets
from plugfem.messages.errors import InputError
from plugfem.reference.quadrature import Rule, quadrature_rule
from plugfem.registry.hooks import Pluggable
from plugfem.runtime.arrays import Array
from plugfem.runtime.ranks import ranks_of
from plugfem.space.batch import Batch, Sample, batch_size, map_batches
from plugfem.space.coefficient import CoefficientLike, as_coefficient
from plugfem.space.space import Function, Space


class Functional(Pluggable, ABC):
    """A number or a vector computed from a finite element function: call it with one.

    `linear` is a claim that the conformance kit tests, in the mesh `dimensions` given, with
    functions of the named `element`.
    """

    kind = "functional"
    linear: bool = False
    dimensions: tuple[int, ...] = (1, 2)
    element: str | None = None

    @abstractmethod
    def __call__(self, u: Function) -> Any:
        """The value."""

    def per_cell(self, u: Function) -> Array:
        """Contributions (..., cells); the value is `finish` of their sum."""
        raise NotImplementedError(f"{type(self).__name__} has no values for single cells.")

    def finish(self, total: Any) -> Any:
        """The value from the sum over the cells; a norm takes the square root here."""
        return total

    def known_values(self) -> Iterable[KnownValue]:
        """Cases whose value is known, for the conformance kit."""
        return ()


class IntegralFunctional(OnDomain, Functional):
    """The integral of an `integrand` over all cells, a `region` or a `boundary`."""

    rule: Rule | None = None

    def __init__(
        self,
        *,
        region: str | int | None = None,
        boundary: "Where | None" = None,
        rule: Rule | None = None,
    ) -> None:
        super().__init__(region=region, boundary=boundary)
        self.rule = rule

    @abstractmethod
    def integrand(self, u: Function, at: Sample) -> Array:
        """Values (..., n, q), from `at.value(u)`, `at.gradient(u)`, `at.x` and `at.normal`."""

    def degree(self, element_degree: int) -> int:
        """The degree of quadrature if no `rule` is given: 2p + 2 unless overridden."""
        return 2 * element_degree + 2

    def __call__(self, u: Function) -> Any:
        """The value."""
        own = sum(total for _, total in self._over_batches(u, lambda a: a.sum(axis=-1)))
        return self.finish(ranks_of(u.space.mesh).sum(own))

    def per_cell(self, u: Function) -> Array:
        """Integrals (..., cells); that over a facet counts for its cell."""
        pieces = self._over_batches(u, lambda integrals: integrals)
        shape = pieces[0][1].shape[:-1] if pieces else ()
        dtype = np.result_type(float, *{integrals.dtype for _, integrals in pieces})
        result = np.zeros((*shape, len(u.space.mesh.cells)), dtype)
        for cells, integrals in pieces:
            result[..., cells] += integrals
        return result

    def _over_batches(self, u: Function, keep: Callable[[Array], Any]) -> list[tuple[Any, Any]]:
        if not isinstance(u, Function):
            raise InputError(f"{type(self).__name__} takes a Function, not {u!r:.60}.")
        space, dimension = u.space, u.space.mesh.dimension
        require_dimension(self, dimension)
        rule = self.degree(space.basis.degree) if self.rule is None else self.rule

        def compute(batch: Batch) -> Any:
            at = batch.sample(rule)
            values = np.asarray(self.integrand(u, at))
            if values.ndim < 2 or any(
                got not in (1, wanted)
                for got, wanted in zip(values.shape[-2:], at.shape, strict=True)
            ):
                raise InputError(
                    f"{type(self).__name__}.integrand returned the shape {values.shape}, which "
                    f"must end in (cells, points) = {at.shape}. Components come first."
                )
            return batch.cells, keep(at.integrate(values))

        domain = self.domain(space)
        size = batch_size(
            len(quadrature_rule(dimension - isinstance(domain, Facets), rule).weights)
        )
        return map_batches(compute, space.mesh, domain, space.element.degree, size)


def integrate(
    data: CoefficientLike,
    space: Space,
    *,
    region: str | int | None = None,
    boundary: "Where | None" = None,
    rule: Rule | None = None,
) -> Any:
    """The integral of any coefficient, on the cells of `space` and by default to degree 2p + 2."""
    coefficient = as_coefficient(data)

    class Data(InEveryDimension, IntegralFunctional):
        def integrand(self, u: Function, at: Sample) -> Array:
            d = space.mesh.dimension
            return coefficient.checked(at, "integrand", (), (d,), (d, d))

    return Data(region=region, boundary=boundary, rule=rule)(Function(space))
