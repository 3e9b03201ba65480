"""The pair of matrices of an eigenproblem, and its shifted inverse."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from plugfem.algebra import csr
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array, Sparse
from plugfem.solving.constrained import ConstrainedSolver
from plugfem.solving.elimination import Elimination
from plugfem.solving.system import TOLERANCE, LinearSolver, statistics
from plugfem.space.mixed import MixedSpace, blocks_of
from plugfem.space.space import Space


class Pencil:
    """A and B on the n free unknowns, of which B acts on the `support` (s,).

    `top` is a typical eigenvalue at the upper end of the spectrum, which sets the round-off.
    """

    def __init__(
        self,
        stiffness: Sparse,
        weight: Sparse,
        space: Space | MixedSpace,
        elimination: Elimination,
        means: Mapping[str, Array],
        solver: str | LinearSolver,
    ) -> None:
        self.whole = csr.canonical(stiffness), csr.canonical(weight)
        self.space, self.elimination, self.solver = space, elimination, solver
        self.stiffness, self.weight = (elimination.reduced(matrix) for matrix in self.whole)
        if not np.isfinite(self.stiffness.data.sum() + self.weight.data.sum()):
            raise InputError("The matrices of the eigenproblem hold entries that are not finite.")
        self.size = self.stiffness.shape[0]
        columns = np.ones(self.size) @ abs(self.weight)
        self.support = np.flatnonzero(columns)
        if not len(self.support):
            raise InputError(
                "There are no eigenvalues: the weight is zero on all unknowns that are not fixed. "
                "Check the weight, or refine the mesh."
            )
        self.units = np.sqrt(columns[self.support])
        inner = abs(self.stiffness) @ (columns > 0)
        ratios = inner[self.support] / columns[self.support]
        self.top = float(np.median(ratios[ratios > 0])) if ratios.any() else 1.0

        # A constant that the weight sees is not free once the matrix is shifted.
        self.means, self.borders = dict(means), []
        for block in blocks_of(space):
            for component in range(block.width * (block.name in means)):
                constant = np.zeros(space.size)
                constant[block.dofs][component :: block.width] = 1
                seen = np.abs(self.whole[1] @ constant).max()
                if seen > 1e-10 * (abs(self.whole[1]) @ constant).max():
                    self.borders.append(elimination.restricted(constant * means[block.name]))
                    self.means.pop(block.name, None)

    @cached_property
    def is_hermitian(self) -> bool:
        """Whether both matrices are, up to round-off."""
        for matrix in (self.stiffness, self.weight):
            if matrix.dtype.kind == "f" and statistics(matrix).skew < 1e-14:
                continue
            scale = np.sqrt(abs(matrix) @ np.ones(self.size))
            skew = (matrix - matrix.T.conj()).tocoo()
            if (np.abs(skew.data) > 1e-13 * scale[skew.row] * scale[skew.col]).any():
                return False
        return True


class ShiftInvert:
    """(A − σB)⁻¹, for about this many `solves`. At an eigenvalue: `SingularSystemError`."""

    def __init__(self, pencil: Pencil, shift: complex, solves: int) -> None:
        self.pencil, self.shift = pencil, shift
        matrix = csr.canonical(
            pencil.whole[0] - shift * pencil.whole[1] if shift else pencil.whole[0]
        )
        self._solver = ConstrainedSolver(
            matrix, pencil.space, pencil.elimination, pencil.means, pencil.solver, solves
        )
        self.dtype = np.result_type(matrix.dtype, pencil.stiffness.dtype, pencil.weight.dtype)
        self._borders = np.array(pencil.borders)
        if pencil.borders:
            responses = np.array([self._plain(border) for border in self._borders])
            self._responses = np.linalg.solve(responses @ self._borders.T, responses)

    def _plain(self, b: Array, tolerance: float = TOLERANCE) -> Array:
        free = self.pencil.elimination.free
        whole = np.zeros(len(free), b.dtype)
        whole[free] = b
        return np.asarray(self._solver(whole, tolerance)[free])

    def solve(self, b: Array, tolerance: float = TOLERANCE) -> Array:
        """x (n,) with (A − σB) x = b, and all means zero."""
        x = self._plain(b, tolerance)
        return x - (self._borders @ x) @ self._responses if len(self._borders) else x

    @property
    def is_iterative(self) -> bool:
        """Whether the latest solve was an iteration."""
        return self._solver.info["solver"] not in ("direct", "none")

    def extended(self, z: Array) -> Array:
        """(A − σB)⁻¹ B x (n,), where z (s,) is x on the support, in its units."""
        pencil = self.pencil
        x = np.zeros(pencil.size, z.dtype)
        x[pencil.support] = z / pencil.units
        return self.solve(pencil.weight @ x)

    def __call__(self, z: Array) -> Array:
        """The same on the support (s,). Its eigenvalues are 1 / (λ − σ).

        Leaving out the other unknowns removes the infinite eigenvalues that belong to them.
        """
        return np.asarray(self.pencil.units * self.extended(z)[self.pencil.support])
