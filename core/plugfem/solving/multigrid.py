"""A multigrid V-cycle, and the Krylov solvers that it preconditions."""

from functools import partial

import numpy as np

from plugfem import csr, kernels, parallel
from plugfem.arrays import Array, Sparse
from plugfem.errors import ConvergenceError, SingularSystemError
from plugfem.solving import krylov
from plugfem.solving.direct import Direct, factorise
from plugfem.solving.hierarchy import levels
from plugfem.solving.system import LinearSolver, LinearSystem, Solution, Solve

_SWEEPS = 2
_SMALL = 5000


class _Level:
    """A matrix with its Gauss-Seidel smoother, and the transfer to the next coarser level.

    The rows are cut into parts. Those that stay within their part are swept in parallel, and the
    few others afterwards: this is exact Gauss-Seidel in an order that no thread count changes.
    """

    def __init__(self, matrix: Sparse, prolongation: Sparse, restriction: Sparse) -> None:
        size, diagonal = matrix.shape[0], matrix.diagonal()
        if not diagonal.all():
            raise ConvergenceError("the matrix has a zero on its diagonal")
        self.matrix, self.prolongation, self.restriction = map(
            csr.Operator, (matrix, prolongation, restriction)
        )
        self._arrays, self._inverse_diagonal = csr.arrays(matrix), 1 / diagonal
        order = np.empty(size, np.uint32)
        splits = parallel.over_parts(kernels.iteration.split_rows, size, self._arrays, order)
        cuts = list(zip(parallel.parts(size), splits, strict=True))
        self._inner = [order[start:split] for (start, _), split in cuts]
        self._outer = np.concatenate([order[split:stop][::-1] for (_, stop), split in cuts])
        self.residual = np.empty(size, matrix.dtype)
        self.coarse_b, self.coarse_x = np.empty((2, prolongation.shape[1]), matrix.dtype)

    def smooth(self, b: Array, x: Array, *, backward: bool) -> None:
        def sweep(rows: Array) -> None:
            kernel = kernels.iteration.gauss_seidel
            kernel(rows, backward, self._arrays, self._inverse_diagonal, b, x)

        for _ in range(_SWEEPS):
            if backward:
                sweep(self._outer)
            parallel.run_all([partial(sweep, rows) for rows in self._inner])
            if not backward:
                sweep(self._outer)


class _VCycle:
    """x ≈ A⁻¹ b; symmetric if A is."""

    def __init__(self, system: LinearSystem, *, geometric: bool) -> None:
        self.levels, matrix = [], system.matrix
        for prolongation, restriction, coarse in levels(system, geometric=geometric):
            self.levels.append(_Level(matrix, prolongation, restriction))
            matrix = coarse
        try:
            self._solve_coarsest = factorise(matrix)
        except SingularSystemError:
            raise ConvergenceError("its coarsest level is singular") from None

    def __call__(self, b: Array, x: Array, depth: int = 0) -> None:
        if depth == len(self.levels):
            x[:] = self._solve_coarsest(b)
            return
        level = self.levels[depth]
        x.fill(0)
        level.smooth(b, x, backward=False)
        level.matrix.multiply_add(x, -1.0, b, level.residual)
        level.restriction.multiply(level.residual, level.coarse_b)
        self(level.coarse_b, level.coarse_x, depth + 1)
        level.prolongation.multiply_add(level.coarse_x, 1.0, x, x)
        level.smooth(b, x, backward=True)


class Multigrid(LinearSolver):
    """CG, or GMRES if the matrix is not definite, with multigrid on the mesh's ancestors."""

    _geometric = True

    def prepare(self, system: LinearSystem) -> Solve:
        """Build the levels."""
        is_refined = system.space is not None and system.space.mesh.parent is not None
        geometric = self._geometric and is_refined
        cycle = _VCycle(system, geometric=geometric)
        iterate = krylov.conjugate_gradients if system.looks_definite else krylov.gmres
        name = ("multigrid" if geometric else "amg") + (
            "-cg" if system.looks_definite else "-gmres"
        )
        matrix, weights = csr.Operator(system.matrix), np.abs(system._statistics.diagonal)
        weights = 1 / np.where(weights > 0, weights, system._statistics.norm)

        def solve(b: Array, guess: Array | None) -> Solution:
            x = np.zeros_like(b) if guess is None else guess
            iterations = iterate(matrix, cycle, weights, b, x)
            return Solution(x, name, iterations) if cycle.levels else Solution(x, "direct")

        return solve


class AlgebraicMultigrid(Multigrid):
    """CG or GMRES with Ruge-Stüben coarsening by PyAMG; needs no refined mesh."""

    _geometric = False


class Automatic(LinearSolver):
    """Direct for small systems and in 1D; otherwise multigrid, geometric where it can be."""

    def prepare(self, system: LinearSystem) -> Solve:
        """Choose a method and set it up."""
        space = system.space
        if system.matrix.shape[0] <= _SMALL or space is None:
            return Direct().prepare(system)
        suits = space.mesh.dimension == 2 and space.element.continuity != "none"
        return (Multigrid() if suits else Direct()).prepare(system)
