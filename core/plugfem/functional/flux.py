"""Boundary functionals in the forms that are bounded on H¹, and so converge like the energy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from plugfem.assembly.assemble import assemble
from plugfem.assembly.terms import Mass, Source
from plugfem.element.dimensions import InEveryDimension
from plugfem.functional.base import Functional, IntegralFunctional
from plugfem.functional.round_off import ROUND_OFF, warn_if_lost
from plugfem.mesh.base import Where
from plugfem.mesh.facets import Facets
from plugfem.messages.errors import InputError
from plugfem.reference.quadrature import Rule
from plugfem.runtime.arrays import Array, Sparse
from plugfem.space.batch import Sample
from plugfem.space.coefficient import Coefficient, CoefficientLike, as_coefficient
from plugfem.space.space import Function

Flux = Callable[[Function, Sample], Array]


class BoundaryFlux(InEveryDimension, IntegralFunctional):
    """∫ T·n over a boundary, from the raw values of flux(u, at) = T (..., d, n, q)."""

    def __init__(self, flux: Flux, boundary: Where = "*", *, rule: Rule | None = None) -> None:
        super().__init__(boundary=boundary, rule=rule)
        self.flux = flux

    def integrand(self, u: Function, at: Sample) -> Array:
        """Values (..., n, q)."""
        return np.asarray((self.flux(u, at) * at.normal).sum(axis=-3))


class CutoffFlux(InEveryDimension, IntegralFunctional):
    """∫ T·∇ψ, the volume form of `BoundaryFlux` where div T = 0.

    The `cutoff` ψ is 1 on the boundary in question and 0 on the others; None takes u itself.
    """

    def __init__(self, flux: Flux, cutoff: "CoefficientLike | None" = None, **where: Any) -> None:
        super().__init__(**where)
        self.flux = flux
        self.cutoff = None if cutoff is None else as_coefficient(cutoff)

    def integrand(self, u: Function, at: Sample) -> Array:
        """Values (..., n, q)."""
        return np.asarray((self.flux(u, at) * at.gradient(self.cutoff or u)).sum(axis=-3))


def normal_flux(a: Array, u: Function, at: Sample) -> Array:
    """(a ∇u)·n (n, q) on facets, for the values a of a scalar or a tensor."""
    slope = u.gradients(at)
    flux = a * slope if a.ndim == 2 else (a * slope).sum(axis=1)
    return np.asarray((flux * at.normal).sum(axis=0))


class _NormalFlux(Coefficient):
    """(a ∇u)·n on facets."""

    def __init__(self, diffusion: Coefficient, u: Function) -> None:
        self._diffusion, self._u = diffusion, u

    def values(self, at: Sample) -> Array:
        shapes = (), (at.batch.mesh.dimension,) * 2
        a = self._diffusion.checked(at, "diffusion coefficient", *shapes)
        return normal_flux(a, self._u, at)


class ConsistentFlux(InEveryDimension, Functional):
    """∫ a ∂u/∂n over a Dirichlet boundary: the residual matrix · u − load, summed over its dofs.

    `matrix` and `load` are those that were solved, with their Robin and flux terms. If this
    boundary touches other Dirichlet boundaries, name them all in `dirichlet` and give the
    `diffusion` a: a shared node then gives each side the raw flux on its own facets, and a share
    of what is left. The fluxes of all sides add up to the whole residual.
    """

    def __init__(
        self,
        matrix: Sparse,
        load: Array,
        boundary: Where,
        *,
        dirichlet: "Where | None" = None,
        diffusion: CoefficientLike = 1,
    ) -> None:
        self.matrix, self.load, self.boundary = matrix, load, boundary
        self.dirichlet, self.diffusion = dirichlet, as_coefficient(diffusion)

    def __call__(self, u: Function) -> Any:
        """The flux, along the normal that points out of the domain."""
        space = u.space
        if self.matrix.shape != (space.size,) * 2 or np.shape(self.load) != (space.size,):
            raise InputError(
                f"The matrix {self.matrix.shape} and the load {np.shape(self.load)} do not belong "
                f"to this function, which has {space.size} dofs."
            )
        own = space.mesh.select(self.boundary)
        dofs = space.dofs_on(own)
        residual = self.matrix[dofs] @ u.coefficients - self.load[dofs]
        diagonal = np.abs(self.matrix.diagonal())
        noise = ROUND_OFF * diagonal[dofs] * np.abs(u.coefficients[dofs])
        trusted = np.abs(residual[np.abs(residual) > 1e3 * noise]).sum()
        warn_if_lost("The flux", u.coefficients, diagonal, noise.sum(), trusted)
        others = space.mesh.select(() if self.dirichlet is None else self.dirichlet) - own
        is_shared = np.isin(dofs, space.dofs_on(others))
        if not is_shared.any():
            return residual.sum()
        shared = dofs[is_shared]

        def raw_flux_and_extent(facets: Facets) -> tuple[Array, Array]:
            outer = facets & space.mesh.boundary
            raw = assemble(Source(_NormalFlux(self.diffusion, u), boundary=outer), space)
            return raw[shared], assemble(Mass(boundary=facets), space).diagonal()[shared]

        (mine, extent), (theirs, other_extent) = map(raw_flux_and_extent, (own, others))
        rest = residual[is_shared] - mine - theirs
        return residual[~is_shared].sum() + (mine + rest * extent / (extent + other_extent)).sum()
