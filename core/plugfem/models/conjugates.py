"""Equations that hold abs, conj, real or imag of a complex unknown.

Their derivative is δ ↦ A δ + B δ̄, which no single complex matrix can be. Joined with their
conjugates they are equations in (u, ū) with the Jacobian [A B; B̄ Ā] (Wirtinger's calculus).
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import bmat

from plugfem.algebra import csr
from plugfem.models.discrete import Discrete
from plugfem.runtime.arrays import Array, Sparse
from plugfem.solving.constrained import ConstrainedSolver
from plugfem.solving.elimination import Elimination
from plugfem.solving.equations import Correct, Equations, Moment
from plugfem.solving.system import TOLERANCE
from plugfem.space.mixed import MixedSpace


def _doubled(u: Array) -> Array:
    return np.concatenate([u, u.conj()])


class WithConjugates(Equations):
    """The equations (F, F̄) for the unknowns (u, ū)."""

    def __init__(self, discrete: Discrete) -> None:
        self._discrete, n = discrete, discrete.size
        self.size, self.blocks, self.order = 2 * n, discrete.blocks, discrete.order
        self.has_moving_matrix = discrete.has_moving_matrix
        self.has_moving_data = discrete.has_moving_data
        fields = dict(discrete.space.fields)
        fields |= {f"conj({name})": replace(each, test="") for name, each in fields.items()}
        self._space = MixedSpace(discrete.mesh, fields)
        single, ties = discrete.constraints.elimination, None
        if single.ties is not None:
            slaves, masters, factors = single.ties
            ties = np.r_[slaves, slaves + n], np.r_[masters, masters + n], _doubled(factors)
        self._elimination = Elimination(np.tile(single.fixed, 2), ties)
        self._means = {}
        for name, weights in discrete.constraints.means.items():
            self._means[name] = np.pad(weights, (0, n))
            self._means[f"conj({name})"] = np.pad(weights, (n, 0))

    def residual(self, at: Moment) -> Array:
        """(F, F̄)."""
        return _doubled(self._discrete.residual(own_part(self._discrete, at)))

    def jacobian(self, at: Moment, factors: tuple[float, float, float] = (1, 0, 0)) -> Sparse:
        """From the derivatives along real and along imaginary changes, A + B and i (A − B)."""
        at = own_part(self._discrete, at)
        imaginary, real = (self._discrete.jacobian(at, factors, unit) for unit in (1j, 1))
        a, b = (real - 1j * imaginary) / 2, (real + 1j * imaginary) / 2
        return csr.canonical(bmat([[a, b], [b.conj(), a.conj()]], format="csr"))

    def constrained(self, time: float, u: Array) -> Array:
        """A copy that meets the constraints."""
        return _doubled(self._discrete.constrained(time, u[: self._discrete.size]))

    def solver(self, matrix: Sparse) -> Correct:
        """Set up a Jacobian. The halves of each correction are exact conjugates."""
        discrete, n = self._discrete, self._discrete.size
        discrete.latest = None  # frees its memory first
        discrete.latest = solve = ConstrainedSolver(
            matrix, self._space, self._elimination, self._means, discrete.method, discrete.solves
        )

        def correct(b: Array, tolerance: float = TOLERANCE) -> Array:
            change = solve(b, tolerance)
            return _doubled((change[:n] + change[n:].conj()) / 2)

        return correct


def solvable(discrete: Discrete) -> Equations:
    """The equations with an exact Jacobian."""
    return WithConjugates(discrete) if discrete.weak.needs_conjugates else discrete


def as_unknowns(equations: Equations, u: Array) -> Array:
    """The unknowns of `solvable` equations, from the dofs of their fields."""
    return _doubled(u + 0j) if isinstance(equations, WithConjugates) else u


def own_part(discrete: Discrete, at: Moment) -> Moment:
    """The moment without its conjugates."""
    return Moment(at.time, *(x if x is None else x[: discrete.size] for x in at[1:]))  # type: ignore[arg-type]
