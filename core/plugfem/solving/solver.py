"""Solving A u = b for a finite element function."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from plugfem.algebra import csr
from plugfem.assembly.assemble import assemble
from plugfem.assembly.terms import Source
from plugfem.messages.errors import InputError, SingularSystemError
from plugfem.runtime.arrays import Array, Sparse, inexact
from plugfem.solving.constrained import ConstrainedSolver
from plugfem.solving.dirichlet import Dirichlet, dirichlet_values
from plugfem.solving.elimination import Elimination
from plugfem.solving.means import COMPATIBLE
from plugfem.solving.system import LinearSolver
from plugfem.space.space import Function, Space


class Solver:
    """A matrix with its boundary conditions, set up once for many right-hand sides.

    Fixed dofs are eliminated, so a symmetric matrix stays symmetric. `dirichlet` maps boundaries
    to values, with "*" for the rest of the boundary. `mean` is the mean of u in a pure Neumann
    problem. `solver` names a registered method.
    """

    def __init__(
        self,
        matrix: Sparse,
        space: Space,
        *,
        dirichlet: Dirichlet | None = None,
        mean: complex | None = None,
        solver: str | LinearSolver = "auto",
    ) -> None:
        if not (issparse(matrix) or isinstance(matrix, np.ndarray)) or not isinstance(space, Space):
            raise InputError("The solver needs an assembled matrix and the Space it was made on.")
        if matrix.shape != (space.size, space.size):
            raise InputError(
                f"The matrix has the shape {matrix.shape}, but the space has {space.size} dofs. "
                "Was it assembled on another mesh or element?"
            )
        self.space, self._mean, self._matrix = space, mean, csr.canonical(matrix)
        self._fixed, self._values = dirichlet_values(space, dirichlet)
        means = {} if mean is None else {"u": assemble(Source(), space)}
        self._solve = ConstrainedSolver(
            self._matrix, space, Elimination(self._fixed), means, solver
        )

    def solve(
        self,
        load: ArrayLike,
        *,
        dirichlet: Dirichlet | None = None,
        guess: Function | None = None,
        max_defect: float | None = None,
    ) -> Function:
        """The solution for a `load` (size,). `dirichlet` gives new values on the same boundaries.

        With a mean, the load must balance. A defect up to `max_defect`, by default 1e-3 of Σ|load|,
        is taken out as an even source and reported in `solver_info`; a larger one is refused.
        """
        b, values = self._checked_load(load), self._values
        if dirichlet is not None:
            fixed, values = dirichlet_values(self.space, dirichlet)
            if (fixed != self._fixed).any():
                raise InputError("New Dirichlet values must be on the boundaries set up at first.")
        if values.any():
            b = b - self._matrix @ values
        start = None if guess is None else self._checked_load(guess.coefficients)
        change, info = self._solve.solved(b, guess=start)
        if self._mean is not None:
            change = change + self._mean * self._solve.unit_mean("u")
            limit = COMPATIBLE * np.abs(b).sum() if max_defect is None else max_defect
            if abs(defect := info["solver_defect"]) > limit:
                raise SingularSystemError(
                    "The data are incompatible: with no Dirichlet, Robin or reaction term, sources "
                    f"and boundary fluxes must balance, but {defect:.6g} is left over (up to "
                    f"{limit:.3g} is accepted). Balance them, or add such a term."
                )
        u = Function(self.space, values + change)
        u.solver_info = info
        return u

    def _checked_load(self, load: ArrayLike) -> Array:
        if np.shape(load) != (self.space.size,):
            raise InputError(
                f"The vector has the shape {np.shape(load)}, but the space has {self.space.size} "
                "dofs. Was it assembled from a Source on this space?"
            )
        b = inexact(load)
        if not np.isfinite(b).all():
            raise InputError("The right-hand side holds entries that are not finite.")
        return b


def solve(
    matrix: Sparse,
    load: ArrayLike,
    space: Space,
    *,
    dirichlet: Dirichlet | None = None,
    mean: complex | None = None,
    solver: str | LinearSolver = "auto",
    guess: Function | None = None,
) -> Function:
    """The function u with matrix · u = load on the free dofs. See `Solver` for the arguments."""
    prepared = Solver(matrix, space, dirichlet=dirichlet, mean=mean, solver=solver)
    return prepared.solve(load, guess=guess)
