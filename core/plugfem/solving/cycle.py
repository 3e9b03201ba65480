"""A multigrid V-cycle for one field."""

from contextlib import suppress
from functools import partial

import numpy as np

from plugfem.algebra import csr
from plugfem.messages.errors import ConvergenceError, SingularSystemError
from plugfem.runtime.arrays import Array, Sparse
from plugfem.runtime.blas import single_threaded_blas
from plugfem.solving.direct import Inverse, TooLarge, factorise, is_affordable
from plugfem.solving.hierarchy import COARSEST, Coarser, Plan, levels, numbered_nodes
from plugfem.solving.smoothers import GaussSeidel, Incomplete, NodeGaussSeidel, Smoother


class _Level:
    """A matrix with its smoother, and the transfer to the next coarser level."""

    def __init__(self, matrix: csr.Operator, smooth: Smoother, coarser: Coarser) -> None:
        self.matrix, self.smooth = matrix, smooth
        self.prolongation = csr.Operator(coarser.prolongation)
        self.restriction = csr.Operator(coarser.restriction)
        (size, coarse_size), dtype = coarser.prolongation.shape, matrix.matrix.dtype
        self.residual = np.empty(size, dtype)
        self.coarse_b, self.coarse_x = np.empty((2, coarse_size), dtype)


def _nonzero(inverse_diagonal: Array) -> Array:
    if not inverse_diagonal.all():
        raise ConvergenceError("the matrix has a zero on its diagonal")
    return inverse_diagonal


def _inverted(matrix: Sparse) -> Inverse | None:
    """The dense inverse of a small, well-conditioned matrix, which spares importing SuperLU."""
    if matrix.shape[0] <= COARSEST:
        dense = matrix.toarray()
        with suppress(np.linalg.LinAlgError), single_threaded_blas():
            inverse = np.linalg.inv(dense)
            if np.linalg.norm(dense, 1) * np.linalg.norm(inverse, 1) < 1e6:
                return partial(np.einsum, "ij,j", inverse)
    return None


class VCycle:
    """x ≈ A⁻¹ b; symmetric if A is. It `is_exact` if it has come down to one factorisation."""

    def __init__(self, matrix: csr.Operator, inverse_diagonal: Array, plan: Plan) -> None:
        self.matrix, self.plan = matrix.matrix, plan
        self._levels: list[_Level] = []
        nodes = numbered_nodes(plan.part.free, plan.part.block.width) if plan.part else None
        least = 1e-4 if plan.part and plan.part.block.space.mesh.dimension == 3 else 1e-5
        for coarser in levels(matrix.matrix, plan):
            smooth: Smoother
            if plan.robust:
                smooth = Incomplete(matrix, _nonzero(inverse_diagonal), least)
            elif nodes is None:
                smooth = GaussSeidel(matrix, _nonzero(inverse_diagonal))
            else:
                smooth = NodeGaussSeidel(matrix.matrix, nodes)
            self._levels.append(_Level(matrix, smooth, coarser))
            matrix, nodes = csr.Operator(coarser.matrix), coarser.nodes
            inverse_diagonal = csr.inverse_diagonal(coarser.matrix)
        exact = (self._levels and _inverted(matrix.matrix)) or self._factorised(matrix, plan)
        self.is_exact = exact is not None and not self._levels
        self._solve_coarsest = exact or Incomplete(matrix, _nonzero(inverse_diagonal), 1e-3).solve

    @staticmethod
    def _factorised(matrix: csr.Operator, plan: Plan) -> Inverse | None:
        """Where advection ends the coarsening early, an incomplete factorisation may have to do."""
        try:
            if not plan.is_advective:
                return factorise(matrix.matrix)
            with suppress(TooLarge):
                return factorise(matrix.matrix) if is_affordable(matrix.matrix, 2e10) else None
        except SingularSystemError:
            raise ConvergenceError("its coarsest level is singular") from None
        return None

    def __call__(self, b: Array, x: Array, depth: int = 0, *, full: bool = False) -> None:
        """Overwrite x. A `full` cycle starts on each level from the next coarser solution."""
        if depth == len(self._levels):
            x[:] = self._solve_coarsest(b)
            return
        level = self._levels[depth]
        if full:
            level.restriction.multiply(b, level.coarse_b)
            self(level.coarse_b, level.coarse_x, depth + 1, full=True)
            level.prolongation.multiply(level.coarse_x, x)
        else:
            x.fill(0)
        level.smooth(b, x, backward=False)
        level.matrix.multiply_add(x, -1.0, b, level.residual)
        level.restriction.multiply(level.residual, level.coarse_b)
        self(level.coarse_b, level.coarse_x, depth + 1)
        level.prolongation.multiply_add(level.coarse_x, 1.0, x, x)
        level.smooth(b, x, backward=True)
