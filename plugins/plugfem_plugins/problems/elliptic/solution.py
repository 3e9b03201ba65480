"""The problem on one space: its system, its solution and its boundary fluxes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import plugfem as pf

from .conditions import Condition, conditions_on, dirichlet_facets, dirichlet_jumps
from .options import Options, is_zero
from .regime import require_elliptic

_COMPATIBLE = 1e-3
_NOTABLE = 1e-6


def over(facets: pf.Facets, space: pf.Space) -> dict[str, Any]:
    """One rule for all boundary integrals: none is exact on a curve, and they must balance."""
    return {"boundary": facets, "rule": 2 * space.basis.degree + 2}


@dataclass(frozen=True)
class Solution:
    """u, with the `matrix` and `load` that it solves and the `conditions` on its mesh."""

    options: Options
    conditions: list[Condition]
    matrix: Any
    load: pf.Array
    u: pf.Function

    @cached_property
    def dirichlet(self) -> pf.Facets:
        """The facets on which u is given."""
        return dirichlet_facets(self.u.space.mesh, self.conditions)

    @cached_property
    def singular_points(self) -> pf.Array:
        """The points (n, 2) near which the exact solution has infinite energy; none in 1D."""
        mesh = self.u.space.mesh
        if mesh.dimension == 1:
            return np.empty((0, 2))
        sources = [source.at for source in self.options.equation.point_sources if source.strength]
        return np.vstack([*sources, dirichlet_jumps(mesh, self.conditions)])

    @property
    def defect(self) -> complex:
        """What was taken out of the sources to make a pure Neumann problem solvable."""
        return self.u.solver_info.get("solver_defect", 0)  # type: ignore[no-any-return]

    def flux(self, condition: Condition, facets: pf.Facets) -> Any:
        """∫ diffusion ∂u/∂n over facets with this condition, without differentiating u."""
        data, diffusion = condition.data, self.options.equation.diffusion
        if len(facets) == 0:
            return 0.0
        if data.dirichlet is not None:
            return pf.ConsistentFlux(
                self.matrix, self.load, facets, dirichlet=self.dirichlet, diffusion=diffusion
            )(self.u)
        there = over(facets, self.u.space)
        given = pf.integrate(data.flux or 0, self.u.space, **there)
        return given - pf.Integral(data.robin or 0, **there)(self.u)


def solve(options: Options, space: pf.Space, guess: pf.Function | None = None) -> Solution:
    """Find u with ∫a∇u·∇w + ∫(v·∇u + c u) w + ∮r u w = ∫f w + ∮g w + Σ s w(p) for all w.

    Any defect of a pure Neumann problem is projected away, as quadrature on a coarse mesh may
    well cause one. `require_compatible` judges it.
    """
    if space.element.continuity == "none":
        raise pf.InputError(
            f"The element {space.element} does not connect neighbouring cells, so nothing can "
            "diffuse. Choose one such as P1, P2 or CR."
        )
    equation, conditions = options.equation, conditions_on(space.mesh, options.boundary)
    form = pf.Diffusion(equation.diffusion) + pf.Mass(equation.reaction)
    if equation.velocity is not None:
        form += pf.Advection(equation.velocity)
    sources: pf.LocalAssembler = pf.Source(equation.source)
    for point in equation.point_sources:
        sources += pf.PointSource(point.at, point.strength)
    for each in conditions:
        form += pf.Mass(each.data.robin or 0, **over(each.facets, space))
        sources += pf.Source(each.data.flux or 0, **over(each.facets, space))
    matrix, load = pf.assemble(form, space), pf.assemble(sources, space)
    require_elliptic(equation, space.mesh)
    given = [(each.facets, each.data.dirichlet) for each in conditions if each.data.dirichlet]
    solver = pf.Solver(matrix, space, dirichlet=given, mean=options.mean, solver=options.solver)
    u = solver.solve(load, guess=guess, max_defect=np.inf)
    return Solution(options, conditions, matrix, load, u)


def require_compatible(solution: Solution) -> None:
    """Refuse a pure Neumann problem whose defect exceeds 1e-3 of ∫|source| + ∫|flux|."""
    if solution.defect == 0:
        return
    equation, space = solution.options.equation, solution.u.space
    size = pf.integrate(pf.Derived(np.abs, equation.source), space)
    size += sum(abs(point.strength) for point in equation.point_sources)
    for each in solution.conditions:
        size += pf.integrate(pf.Derived(np.abs, each.data.flux or 0), space, boundary=each.facets)
    share = abs(solution.defect) / size
    if share > _COMPATIBLE:
        weighted = "" if is_zero(equation.velocity) else " (weighted, as there is a velocity)"
        raise pf.SingularSystemError(
            "The data are incompatible: with no Dirichlet, Robin or reaction term, sources and "
            f"boundary fluxes must add up to zero{weighted}. But {solution.defect:.6g} is left "
            f"over, which is {share:.2g} of ∫|source| + ∫|flux|, and the limit is {_COMPATIBLE}. "
            "Balance them, refine if the mesh is too coarse for them, or replace the mean by "
            "such a term."
        )
    if share > _NOTABLE:
        pf.warn(
            f"Sources and boundary fluxes do not quite balance: {solution.defect:.3g} was taken "
            "out, evenly over the domain."
        )
