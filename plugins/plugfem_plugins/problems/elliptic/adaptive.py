"""The adaptive loop for a case, with what the residual estimator alone would miss."""

from collections.abc import Iterator

import numpy as np

import plugfem as pf

from .conditions import shown
from .options import Adapt, Options, is_zero
from .regime import diffusion_size
from .solution import Solution, solve

# Cell widths relative to the coordinates. In 1D the matrix grows as cells shrink.
_NARROWEST = {1: 1e-8, 2: 1e-11}
_ROUND_OFF = 1e-9


def _widths(mesh: pf.Mesh) -> pf.Array:
    return np.asarray(mesh.cell_measures ** (1 / mesh.dimension))


class _Estimator(pf.Functional):
    """The residual estimator for one solution, with its point sources."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution

    def __call__(self, u: pf.Function) -> float:
        return self.finish(self.per_cell(u).sum())

    def finish(self, total: float) -> float:
        return float(np.sqrt(total))

    def per_cell(self, u: pf.Function) -> pf.Array:
        equation, conditions = self.solution.options.equation, self.solution.conditions
        mesh, widths = u.space.mesh, _widths(u.space.mesh)
        flux: dict[pf.Facets, pf.CoefficientLike]
        flux = {each.facets: each.data.flux for each in conditions if each.data.flux}
        squares = np.zeros(len(mesh.cells))
        for point in equation.point_sources:
            if mesh.dimension == 1 and (on_it := mesh.facets.midpoints[0] == point.at[0]).any():
                flux[mesh.facets[on_it]] = point.strength
            elif (cell := mesh.locate([point.at])[0][0]) >= 0:
                squares[cell] += abs(point.strength) ** 2 * widths[cell] ** (2 - mesh.dimension)
        squares += pf.ResidualEstimator(
            diffusion=equation.diffusion,
            velocity=None if is_zero(equation.velocity) else equation.velocity,
            reaction=equation.reaction,
            source=equation.source,
            dirichlet={
                each.facets: each.data.dirichlet for each in conditions if each.data.dirichlet
            },
            robin={each.facets: each.data.robin for each in conditions if each.data.robin},
            flux=flux,
        ).per_cell(u)
        return squares * self._weights(mesh)

    def _weights(self, mesh: pf.Mesh) -> pf.Array | float:
        """The distance to the nearest point of infinite energy, relative to the domain.

        In the norm with this weight the error is finite, so those points do not draw every cell.
        """
        from scipy.spatial import KDTree

        if len(self.solution.singular_points) == 0:
            return 1.0
        distances = KDTree(self.solution.singular_points).query(mesh.points)[0]
        return np.asarray(distances[mesh.cells].max(axis=1) / distances.max())


def adaptive_solutions(options: Options, adapt: Adapt) -> Iterator[tuple[Solution, float]]:
    """Each solution with its estimate, starting from the uniformly refined mesh."""
    start = options.space(is_complex=options.is_complex)
    narrowest = _NARROWEST[start.mesh.dimension] * np.abs(start.mesh.points).max()
    marking = pf.mark_bulk if adapt.marking == "bulk" else pf.mark_top
    solution: Solution
    noise, is_divisible = None, np.empty(0, bool)

    def solve_on(space: pf.Space, guess: pf.Function | None) -> pf.Function:
        nonlocal solution
        solution = solve(options, space, guess)
        return solution.u

    def mark(indicators: pf.Array) -> pf.Array:
        cells = np.flatnonzero(is_divisible)
        return np.asarray(cells[marking(indicators[cells], adapt.fraction)])

    for step in pf.adapt(
        start, solve_on, lambda _: _Estimator(solution), max_dofs=adapt.max_dofs, mark=mark
    ):
        yield solution, step.estimate
        mesh = step.solution.space.mesh
        if noise is None:
            squared = pf.Derived(lambda a: diffusion_size(a) ** 2, options.equation.diffusion)
            noise = _ROUND_OFF**2 * pf.Energy(squared)(step.solution)
        is_divisible = _widths(mesh) > narrowest
        if step.indicators[is_divisible].sum() <= noise:
            break
    if step.indicators[~is_divisible].sum() > 0.1 * step.estimate**2:
        place = shown(mesh.points[mesh.cells[step.indicators.argmax()]].mean(axis=0))
        pf.warn(
            f"Much of the estimate lies in cells near {place} that are too small to cut again. "
            "Look for a jump in the Dirichlet data, or a singular source."
        )
    elif step.solution.space.size < adapt.max_dofs:
        pf.warn(
            f"Adapting ended at {step.solution.space.size} unknowns, as the estimate is down to "
            "round-off. If u is not that simple, the first mesh misses the data: raise refine."
        )
