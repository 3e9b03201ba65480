"""The residual error estimator for scalar elliptic equations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from plugfem.element.dimensions import InEveryDimension
from plugfem.functional.base import Functional
from plugfem.functional.flux import normal_flux
from plugfem.mesh.base import Where, facet_sides, geometry_of, with_rest
from plugfem.mesh.facets import Facets
from plugfem.messages.errors import InputError
from plugfem.reference.cells import LOCAL_FACETS
from plugfem.reference.quadrature import QuadratureRule, quadrature_rule, symmetric_rule
from plugfem.runtime.arrays import Array, squared_modulus
from plugfem.space.batch import (
    Batch,
    Sample,
    batch_size,
    batches,
    exact_sample,
    facet_batch,
    in_shared_order,
    map_batches,
)
from plugfem.space.coefficient import Coefficient, CoefficientLike, Gradient, as_coefficient
from plugfem.space.evaluation import hessians
from plugfem.space.space import Function

_NUDGE = 1e-6  # of the way from a facet to the centroid


class ResidualEstimator(InEveryDimension, Functional):
    """The residual estimate η of the H¹ error for −div(a∇u) + v·∇u + c u = f.

    `per_cell` gives η_T² = h_T² ‖f + div(a∇u) − v·∇u − c u‖²_T + Σ_E h_E ‖R_E‖²_E over the facets
    E of T. Here R_E = g − r u − Σ a∇u·n, summed over the one or two cells of E, and it is left
    out on `dirichlet` facets. `robin` and `flux` map boundaries to r and g; elsewhere both are 0.
    h_T and h_E are the longest edges of T and E; in 1D h_T stands for both.

    If `dirichlet` is the mapping to values d that `solve` takes, each of its facets adds
    ‖a (d − u)‖²_E / h_E. Without that, data that vanish at the nodes would go unseen.
    """

    def __init__(
        self,
        *,
        diffusion: CoefficientLike = 1,
        velocity: "CoefficientLike | None" = None,
        reaction: CoefficientLike = 0,
        source: CoefficientLike = 0,
        dirichlet: "Where | Mapping[Any, CoefficientLike]" = "*",
        robin: Mapping[Any, CoefficientLike] | None = None,
        flux: Mapping[Any, CoefficientLike] | None = None,
    ) -> None:
        self._diffusion, self._reaction, self._source = map(
            as_coefficient, (diffusion, reaction, source)
        )
        self._velocity = None if velocity is None else as_coefficient(velocity)
        given = dirichlet if isinstance(dirichlet, Mapping) else {}
        self._dirichlet = list(dirichlet) if isinstance(dirichlet, Mapping) else dirichlet
        self._given = [(where, as_coefficient(data)) for where, data in given.items()]
        self._robin = [(where, as_coefficient(data)) for where, data in (robin or {}).items()]
        self._flux = [(where, as_coefficient(data)) for where, data in (flux or {}).items()]

    def __call__(self, u: Function) -> float:
        """η = (Σ η_T²)^½."""
        return self.finish(self.per_cell(u).sum())

    def finish(self, total: Any) -> float:
        """The square root."""
        return float(np.sqrt(total))

    def per_cell(self, u: Function) -> Array:
        """η_T² (cells,)."""
        element, mesh = u.space.element, u.space.mesh
        if element.continuity != "continuous":
            raise InputError(
                f"The residual estimator is not valid for {element}: it does not measure the jumps "
                "of the function itself. Choose a continuous element such as P1 or P2."
            )
        degree = self._degree(u)
        rule = symmetric_rule(mesh.dimension - 1, degree)
        points = len(rule.weights)
        count, corners = mesh.cells.shape
        inside, sizes = np.empty(count), np.empty((count, corners))
        # The spare last row stands for the missing neighbour of a boundary facet.
        outflow = np.zeros((count * corners + 1, points))

        def compute(batch: Batch) -> tuple[Array, Array]:
            sides = [exact_sample(facet_batch(batch, k), rule) for k in range(corners)]
            fluxes = np.stack(
                [in_shared_order(at, self._normal_flux(u, at)) for at in sides], axis=1
            )
            sizes[batch.cells] = np.transpose([np.multiply(*_facet_sizes(at)) for at in sides])
            inside[batch.cells] = self._cell_term(u, batch, degree)
            return batch.cells, fluxes

        size = batch_size(len(quadrature_rule(mesh.dimension, degree).weights))
        for cells, fluxes in map_batches(compute, mesh, None, element.degree, size):
            outflow = outflow.astype(np.result_type(outflow, fluxes), copy=False)
            outflow[:-1].reshape(count, corners, points)[cells] = fluxes
        outflow = self._with_boundary_data(u, outflow, rule)
        first, second = facet_sides(mesh).T
        jumps = squared_modulus(outflow.take(first, axis=0) + outflow.take(second, axis=0))
        mean_squares = (jumps * rule.weights).sum(axis=1)
        mean_squares[mesh.cell_facets.reshape(-1)[mesh.select(self._dirichlet).sides]] = 0
        inside += np.einsum("nk,nk->n", sizes, mean_squares.take(mesh.cell_facets))
        for facets, data in with_rest(mesh, self._given):
            for batch in batches(mesh, facets, element.degree):
                inside[batch.cells] += self._dirichlet_term(u, batch, data)
        return inside

    def _dirichlet_term(self, u: Function, batch: Batch, data: Coefficient) -> Array:
        at = batch.sample(2 * u.space.basis.degree + 2)
        a = np.abs(_from_inside(self._diffusion, at))
        misfit = data.checked(at, "Dirichlet value") - u.values(at)
        squares = squared_modulus(misfit * (a if a.ndim == 2 else a.max(axis=(0, 1))))
        return np.asarray(at.mean(squares) * np.divide(*_facet_sizes(at)))

    def _degree(self, u: Function) -> int:
        """A degree that integrates the squared residuals exactly if all data are constant."""
        lower = [self._velocity, *(data for _, data in self._robin + self._flux)]
        data = [self._diffusion, self._reaction, self._source, *filter(None, lower)]
        p = u.space.basis.degree
        if any(part.degree != 0 for part in data):
            return 2 * p + 2
        has_u = (
            self._robin
            or not self._reaction.is_zero
            or geometry_of(u.space.mesh).has_curves * (p - 1)
        )
        return 2 * p if has_u else 2 * p - 2

    def _cell_term(self, u: Function, batch: Batch, degree: int) -> Array:
        at, d = batch.sample(degree), batch.mesh.dimension
        residual = self._source.checked(at, "source")
        if not self._reaction.is_zero:
            residual = residual - self._reaction.checked(at, "reaction coefficient") * u.values(at)
        if self._velocity is not None:
            velocity = self._velocity.checked(at, "velocity", (d,), *[()] * (d == 1))
            residual = residual - (velocity * u.gradients(at)).sum(axis=0)
        a = self._diffusion.checked(at, "diffusion coefficient", (), (d, d))
        if self._diffusion.degree != 0:
            slopes = Gradient(self._diffusion).checked(
                at, "gradient of the diffusion", (d,), (d,) * 3
            )
            divergence = slopes if slopes.ndim == 3 else np.trace(slopes)
            residual = residual + (divergence * u.gradients(at)).sum(axis=0)
        if u.space.basis.degree > 1:
            hessian = hessians(u, at)
            residual = residual + (
                a * np.trace(hessian) if a.ndim == 2 else (a * hessian).sum(axis=(0, 1))
            )
        if not residual.any():
            return np.zeros(len(batch))
        return np.asarray(batch.diameters**2 * at.integrate(squared_modulus(residual)))

    def _normal_flux(self, u: Function, at: Sample) -> Array:
        return normal_flux(_from_inside(self._diffusion, at), u, at)

    def _with_boundary_data(self, u: Function, outflow: Array, rule: QuadratureRule) -> Array:
        """Add r u − g to one side of each facet that has such data."""
        mesh = u.space.mesh
        terms = [(*pair, True) for pair in self._robin] + [(*pair, False) for pair in self._flux]
        for where, data, is_robin in terms:
            facets: Facets = mesh.select(where)
            for batch in batches(mesh, facets, u.space.element.degree):
                at = exact_sample(batch, rule)
                values = data.checked(at, "Robin coefficient" if is_robin else "boundary flux")
                values = in_shared_order(at, values * u.values(at) if is_robin else -values)
                outflow = outflow.astype(np.result_type(outflow, values), copy=False)
                outflow[batch.cells * (mesh.dimension + 1) + batch.facet] += values
        return outflow


def _facet_sizes(at: Sample) -> tuple[Array, Array]:
    """The measure |E| (n,) and the width h_E (n,) of facets."""
    measure, batch = at.mean(at.measure), at.batch
    if batch.mesh.dimension < 3:
        return measure, measure if batch.mesh.dimension == 2 else batch.diameters
    corners = batch.corners[:, :, LOCAL_FACETS[3][batch.facet]]
    return measure, np.sqrt(((corners - corners[..., [1, 2, 0]]) ** 2).sum(axis=0).max(axis=1))


def _from_inside(coefficient: Coefficient, at: Sample) -> Array:
    """The limit at facet points from within the cell, as a formula may jump right there."""
    name, shapes = "diffusion coefficient", ((), (at.batch.mesh.dimension,) * 2)
    if coefficient.degree is not None:
        return coefficient.checked(at, name, *shapes)
    step = _NUDGE * (1 / (at.batch.mesh.dimension + 1) - at.rule.points)
    near, far = (
        coefficient.checked(at.batch.at(at.rule.points + k * step), name, *shapes) for k in (1, 2)
    )
    return np.asarray(2 * near - far)
