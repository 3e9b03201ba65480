"""The rates, accelerations and algebraic unknowns that go with a state.

A dof has the order o of its highest time derivative in F. A row has the lag ℓ if it must be
differentiated ℓ times before a highest derivative appears in it: div u = 0 has the lag 1 in a
flow, and 2 in a solid. The matrix S of these differentiated rows with respect to the highest
derivatives is regular for nearly all problems (Pryce's structural analysis). For M u′ + A u +
Bᵀp = f with B u = 0 it is [M Bᵀ; B 0]. Solves with S first project the state onto the constraints,
keeping its momentum, and then give the highest derivatives.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from plugfem.algebra import csr
from plugfem.runtime.arrays import Array, Sparse
from plugfem.solving.equations import Equations, Moment
from plugfem.solving.newton import well_started
from plugfem.solving.newton_steps import Gauge, Root, Tangent, damped_newton
from plugfem.solving.system import TOLERANCE
from plugfem.stepping.linearised import FACTORS, Linearised, chord

_NODES = np.arange(1.0, 5.0)
_DERIVATIVES = np.linalg.inv(np.vander(_NODES, increasing=True))  # Taylor coefficients at 0
_TOLERANCE = 1e-9


class Motion(NamedTuple):
    """A `Moment` with all its vectors (n,)."""

    time: float
    u: Array
    rate: Array
    acceleration: Array


def _derivative(function: Callable[[float], Array], order: int, spacing: float) -> Array:
    """At 0, from one side only. The point itself is left out, since data may jump there."""
    values = np.array([function(node * spacing) for node in _NODES])
    weights = math.factorial(order) * _DERIVATIVES[order] / spacing**order
    return np.asarray(weights @ (values - values[0]))


class Consistency:
    """The structure of some equations, as their `linearised` form shows it."""

    def __init__(
        self, equations: Equations, residual: Callable[[Moment], Array], linearised: Linearised
    ) -> None:
        self._equations, self._residual = equations, residual
        self._gauges = [Gauge(equations.blocks) for _ in range(3)]
        self.orders = linearised.orders
        self.lags = np.full(equations.size, 3)
        for lag in (2, 1, 0):
            for order, part in enumerate(linearised.parts):
                self.lags[abs(part) @ (self.orders - order == lag) > 0] = lag
        self.lags[self.lags == 3] = 0
        self._kinds = np.unique(self.orders), np.unique(self.lags)
        self._is_constant = equations.is_linear and not equations.has_moving_matrix
        matrix = self._matrix(linearised.parts.__getitem__)
        self._tangent = Tangent(matrix, equations.solver(matrix))

    def _matrix(self, part: Callable[[int], Sparse]) -> Sparse:
        """S, from the derivatives of F with respect to u, u′ and u″."""
        terms = []
        for order in np.intersect1d(np.subtract.outer(*self._kinds), range(3)):
            term = csr.canonical(part(order)).copy()
            lags = np.repeat(self.lags, np.diff(term.indptr))
            term.data[self.orders[term.indices] - lags != order] = 0
            term.eliminate_zeros()
            terms.append(term)
        return csr.canonical(sum(terms[1:], terms[0]))

    def _renew(self, at: Motion) -> Tangent:
        """S at this motion; it is set up anew only if it has changed."""
        matrix = self._matrix(lambda order: self._equations.jacobian(Moment(*at), FACTORS[order]))
        ones, change = np.ones(len(at.u)), matrix - self._tangent.matrix
        if change.nnz and (abs(change) @ ones > 1e-12 * (abs(matrix) @ ones)).any():
            self._tangent = Tangent(matrix, self._equations.solver(matrix))
        return self._tangent

    def settled(self, motion: Motion, spacing: float) -> Motion:
        """The nearest motion with F = 0. Data are differentiated at multiples of `spacing`."""
        equations, time = self._equations, motion.time
        zero = np.zeros(equations.size)
        data = [equations.constrained(time, zero), zero, zero]
        if equations.has_moving_data:
            for order in range(1, self.orders.max() + 1):
                data[order] = _derivative(
                    lambda s: equations.constrained(time + s, zero), order, spacing
                )
        if not self._is_constant and (self.lags.any() or (data[1].any() and equations.order > 1)):
            self._renew(motion)  # a projection along old directions would cost an order
        for depth in range(self.orders.max(), -1, -1):
            motion = self._solved(motion, depth, data, spacing)
        return motion._replace(u=equations.constrained(time, motion.u))

    def _solved(self, motion: Motion, depth: int, data: list[Array], spacing: float) -> Motion:
        """Solve the rows' derivatives ℓ − depth for the dofs' derivatives o − depth."""
        equations, gauge, time = self._equations, self._gauges[depth], motion.time
        levels = [self.orders - depth == order for order in range(3)]
        is_active = self.orders >= depth
        target = np.select(levels, data)

        def moved(x: Array) -> Motion:
            pairs = zip(levels, motion[1:], strict=True)
            return Motion(time, *(np.where(level, x, old) for level, old in pairs))

        def residual(x: Array) -> Array:
            # Rows of a lower lag keep the momentum; dofs of a lower order are its multipliers.
            rows = differentiated + self._tangent.matrix @ (x - start)
            if (is_plain := self.lags == depth).any():
                rows = np.where(is_plain, self._residual(Moment(*moved(x))), rows)
            return np.asarray(rows)

        def constrained(x: Array) -> Array:
            return np.asarray(equations.constrained(time, x) - data[0] + target)

        start = np.select(levels, motion[1:])
        gap = constrained(start) - start
        if depth > self.lags.max() and not gauge.largest(gap * is_active).any():
            return motion
        differentiated = np.zeros(len(start))
        for order in range(1, self.lags.max() - depth + 1):
            if (is_due := self.lags - depth == order).any():
                differentiated = np.where(
                    is_due, self._along(motion, order, spacing), differentiated
                )
        root = Root(residual, lambda x: self._renew(moved(x)), constrained)
        if self._is_constant:
            return moved(start + self._tangent.correction(residual(start), gap, TOLERANCE))
        x = chord(root, self._tangent, gauge, start, lambda x: _TOLERANCE * gauge.variation(x))
        if x is None:
            root, x = well_started(root, gauge, start)
            x = damped_newton(root, gauge, x, _TOLERANCE)
        return moved(x)

    def _along(self, at: Motion, order: int, spacing: float) -> Array:
        """A time derivative of F along the parabola through a motion."""

        def residual(s: float) -> Array:
            u = at.u + s * (at.rate + s / 2 * at.acceleration)
            return self._residual(Moment(at.time + s, u, at.rate + s * at.acceleration, at[3]))

        return _derivative(residual, order, spacing)
