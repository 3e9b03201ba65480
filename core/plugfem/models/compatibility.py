"""Whether the data leave a solution for a field that only its mean holds."""

from typing import Any

import numpy as np

from plugfem.formula.tree import apply
from plugfem.messages.errors import SingularSystemError
from plugfem.messages.feedback import warn
from plugfem.models.balances import defect
from plugfem.models.instant import Instant
from plugfem.models.reactions import factor_of, round_off, symbol_of_test
from plugfem.models.weak import without_unknowns
from plugfem.solving.means import COMPATIBLE


def require_compatible(instant: Instant) -> None:
    """Refuse data that leave no solution for a field with a mean, beyond 1e-3 of their size."""
    discrete, weak = instant.discrete, instant.discrete.weak
    for name in discrete.constraints.means:
        block = discrete.fields[name]
        left_over = max(defect(instant, block), key=abs)
        tests = [symbol_of_test(weak, (name, k)) for k in range(block.width)]
        dofs, summed = np.arange(discrete.size)[block.dofs], discrete.layout.total
        size = summed(np.abs((discrete.point_loads + np.zeros(discrete.size))[dofs]), dofs)
        for domain, each in discrete.terms():
            nodes = [factor_of(each, test) for test in tests]
            given = [without_unknowns(node) for node in nodes] if discrete.is_linear else nodes
            rule = 2 * discrete.degree + 2
            size += instant.integral(
                [apply("abs", n) for n in given], domain, "the form", rule
            ).sum()
        # Other fields' Dirichlet data act as sources too, and are only interpolated.
        coupled, noise = 0.0, summed(round_off(instant, dofs), dofs)
        if len(discrete.fields) > 1:
            matrix = abs(discrete.jacobian(instant.moment))
            values = discrete.constraints.values(instant.moment.time)
            coupled = summed((matrix @ np.abs(values))[dofs], dofs)
            noise = 1e-8 * summed((matrix @ np.abs(instant.moment.u))[dofs], dofs)
        if abs(left_over) > COMPATIBLE * (size + 50 * coupled) + noise:
            raise _incompatible(instant, name, left_over, abs(left_over) / (size + coupled))
        if abs(left_over) > COMPATIBLE**2 * size + COMPATIBLE * coupled + noise:
            warn(
                f"Sources and boundary fluxes do not quite balance: {left_over:.3g} was taken "
                f"out of the equation of {name}, evenly over the domain."
            )


def _incompatible(instant: Instant, name: str, left_over: Any, share: float) -> SingularSystemError:
    weak = instant.discrete.weak
    drift = factor_of(weak.cell, symbol_of_test(weak, (name, 0)))
    is_weighted = len(weak.scope.fields) == 1 and without_unknowns(drift) is not drift
    weighted = " (weighted, as there is a velocity)" * is_weighted
    return SingularSystemError(
        f"The data are incompatible: with no Dirichlet, Robin or reaction term for {name}, sources "
        f"and boundary fluxes must add up to zero{weighted}. "
        f"But {left_over:.6g} is left over, which is {share:.2g} of ∫|source| + ∫|flux|, and the "
        f"limit is {COMPATIBLE}. Balance them, refine if the mesh is too coarse for them, or "
        "replace the mean by such a term."
    )
