"""The weak form, integrated anew from the data and the solution, without the matrix."""

from typing import Any

import numpy as np

import plugfem as pf

from .options import Equation, formulas_in, is_zero
from .solution import Solution, over

_NOTABLE = 1e-4
_QUADRATURE = 1e-6  # two rules differ on curved cells
_SOLVER = 2e-10
_ROUND_OFF = 1e-14
_PENALTY = 1e9


class _CellTerms(pf.IntegralFunctional):
    """∫a∇u·∇w + ∫(v·∇u + c u) w, then ∫f w, then the size of all these; for 1 and a given w."""

    def __init__(self, equation: Equation, w: pf.Function) -> None:
        super().__init__()
        self.equation, self.w = equation, w

    def degree(self, element_degree: int) -> int:
        """One that is exact, or else the one of the assembly."""
        e = self.equation
        data = formulas_in([e.diffusion, e.velocity, e.reaction, e.source])
        return 2 * element_degree + 2 * any(formula.constant is None for formula in data)

    def integrand(self, u: pf.Function, at: pf.Sample) -> pf.Array:
        """Values (2, 3, n, q)."""
        equation, slope, w = self.equation, at.gradient(u), at.value(self.w)
        a, source = at.value(equation.diffusion), at.value(equation.source)
        flux = a * slope if a.ndim == 2 else (a * slope).sum(axis=1)
        diffusion = (flux * at.gradient(self.w)).sum(axis=0)
        lower = at.value(equation.reaction) * at.value(u)
        if equation.velocity is not None:
            lower = lower + (at.value(equation.velocity) * slope).sum(axis=0)
        size = abs(lower) + abs(source)
        tested = [diffusion + lower * w, source * w, abs(diffusion) + size * abs(w)]
        return np.array([[lower, source, size], tested])


def warn_of_penalties(solution: Solution) -> None:
    """Point out a Robin flux ∫g − ∫r u whose two terms are so large that they cancel to noise."""
    u = solution.u
    for each in solution.conditions:
        if is_zero(each.data.robin) or is_zero(each.data.flux):
            continue
        given = pf.integrate(pf.Derived(np.abs, each.data.flux or 0), u.space, boundary=each.facets)
        flux = abs(solution.flux(each, each.facets))
        diffusive = np.abs(solution.matrix.diagonal()).min() * np.abs(u.coefficients).max()
        if given > _PENALTY * max(diffusive, flux):
            pf.warn(
                f"The robin of '{each.name}' is so large that flux_{each.name} is lost in "
                "round-off. To fix u there, use dirichlet."
            )


def balances(solution: Solution) -> list[pf.Check]:
    """The equation tested with 1, and with ū where that is not fixed."""
    u, space, equation = solution.u, solution.u.space, solution.options.equation
    fixed = space.dofs_on(solution.dirichlet)
    w = pf.Function(space, u.coefficients.conj().copy())
    w.coefficients[fixed] = 0
    (absorbed, produced, size), (energy, work, energy_size) = _CellTerms(equation, w)(u)

    inflows = [solution.flux(each, each.facets) for each in solution.conditions]
    inflows += [point.strength for point in equation.point_sources] + [-solution.defect]

    works = [point.strength * w([point.at])[0] for point in equation.point_sources]
    if solution.defect:
        works.append(-solution.defect * pf.Integral()(w) / pf.integrate(1, space))
    for each in solution.conditions:
        if not is_zero([each.data.flux, each.data.robin]):
            loss = pf.Derived(np.multiply, each.data.robin or 0, u)
            gain = pf.Integral(each.data.flux or 0, **over(each.facets, space))(w)
            works += [gain, -pf.Integral(loss, **over(each.facets, space))(w)]

    # The residual that the linear solver may leave, and the round-off in each row.
    rows = np.abs(solution.matrix.diagonal() * u.coefficients)
    residual = _SOLVER * (np.linalg.norm(solution.load) + np.linalg.norm(rows[fixed]))

    def balance(name: str, left: Any, right: list[Any], scale: Any, test: pf.Array) -> pf.Check:
        slack = residual * np.linalg.norm(test) + _ROUND_OFF * (rows * np.abs(test)).sum()
        tolerance = _QUADRATURE * (abs(scale) + np.abs(right).sum()) + slack
        return pf.Check.close(name, left, sum(right), absolute=tolerance)

    ones = np.ones(space.size)
    found = [balance("fluxes and sources balance", absorbed, [produced, *inflows], size, ones)]
    throughput = abs(size) + np.abs(inflows).sum()
    missed = abs(absorbed - produced - sum(inflows))
    has_flow = size != 0 or throughput > 100 * residual * np.sqrt(space.size)
    if found[0].passed and has_flow and missed > _NOTABLE * throughput:
        pf.warn(
            f"Round-off leaves fluxes and sources out of balance by {missed / throughput:.1e} of "
            "their size. The system is nearly singular, its coefficients differ by many orders "
            "of magnitude, or u has a large offset that could be subtracted."
        )
    if len(fixed) < space.size:
        terms = [work, *works]
        found.append(balance("energy equals work", energy, terms, energy_size, w.coefficients))
    return found
