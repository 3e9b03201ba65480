"""The matrices of F(t, u, u′, u″), and the iteration that keeps them for as long as they serve."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from plugfem.algebra import csr
from plugfem.messages.errors import NotFinite
from plugfem.runtime.arrays import Array, Sparse
from plugfem.solving.equations import Equations, Moment
from plugfem.solving.newton_steps import Gauge, Root, Tangent

FACTORS = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_MOST_CORRECTIONS = 12
_SLOW = 0.15  # a matrix is renewed if corrections shrink by less


class Linearised:
    """`parts` holds ∂F/∂u, ∂F/∂u′ and, for second order, ∂F/∂u″ at one moment."""

    def __init__(self, equations: Equations, at: Moment) -> None:
        self._equations = equations
        factors = FACTORS[: max(equations.order, 1) + 1]
        self.parts: list[Sparse] = [equations.jacobian(at, factor) for factor in factors]
        if not all(np.isfinite(part.data).all() for part in self.parts):
            raise NotFinite(f"The Jacobian is not finite at t = {at.time:g}.")
        self._tangents: dict[float, Tangent] = {}

    @cached_property
    def orders(self) -> Array:
        """The highest time derivative (n,) of each dof that occurs in F."""
        orders = np.zeros(self._equations.size, int)
        for order, part in enumerate(self.parts):
            orders[part.indices[part.data != 0]] = order
        return orders

    @cached_property
    def _operators(self) -> list[csr.Operator]:
        return [csr.Operator(part) for part in self.parts]

    def added_to(self, load: Array, at: Moment) -> Array:
        """The load (n,) plus each part times its derivative of u."""
        total = load.copy()
        for operator, x in zip(self._operators, at[1:], strict=False):
            if x is not None and x.any():
                kind = np.result_type(total, x, operator.matrix.dtype)
                total, x = (np.require(each, kind, ["C", "W"]) for each in (total, x))
                operator.multiply_add(x, 1.0, total, total)
        return total

    def tangent(self, step: float) -> Tangent:
        """The matrix of an implicit Euler step, set up. The last two are kept."""
        key = next((key for key in self._tangents if abs(key - step) <= 1e-10 * step), step)
        tangent = self._tangents.pop(key, None)
        if tangent is None:
            self._tangents = dict(list(self._tangents.items())[-1:])
            matrix = self.parts[0]
            for order, part in enumerate(self.parts[1:], 1):
                matrix = matrix + part / step**order
            matrix = csr.canonical(matrix)
            tangent = Tangent(matrix, self._equations.solver(matrix))
        self._tangents[key] = tangent
        return tangent


def chord(
    root: Root, tangent: Tangent, gauge: Gauge, u: Array, allowed: Callable[[Array], Array]
) -> Array | None:
    """The root near u, to `allowed(u)` (fields,) or to round-off, with an old Jacobian.

    Returns None if that converges too slowly, or not at all.
    """
    noise, previous = None, None
    with suppress(NotFinite):
        for _ in range(_MOST_CORRECTIONS):
            step = root.correction(tangent, u)
            u, size = u + step, gauge.largest(step)
            if not size.any():
                return u
            if previous is not None:
                if noise is None and (size > _SLOW * gauge.largest(previous)).any():
                    noise = gauge.noise(tangent, u)
                if noise is not None and (size <= noise).all():
                    return u
                limit = np.maximum(allowed(u), 0 if noise is None else noise)
                rate = gauge.norm(step, limit) / (gauge.norm(previous, limit) or 1e-30)
                if rate < 0.5 and (size * rate <= limit / 2).all() and (size <= 30 * limit).all():
                    return u
                if rate > _SLOW:
                    break
            previous = step
    return None
