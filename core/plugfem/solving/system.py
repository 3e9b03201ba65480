"""The linear system on the free unknowns, and the interface of its solvers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from plugfem import csr, kernels, parallel
from plugfem.arrays import Array, Sparse
from plugfem.registry.hooks import Pluggable
from plugfem.space.space import Space

TOLERANCE = 1e-10


class Statistics(NamedTuple):
    """What one pass over a matrix tells. See `kernels.sparse.row_statistics`."""

    balanced: Array
    norm: float
    skew: float


def statistics(matrix: Sparse) -> Statistics:
    """Inspect a square CSR matrix with sorted rows."""
    size = matrix.shape[0]
    balanced = np.empty(size, bool)

    def inspect(start: int, stop: int) -> tuple[float, float]:
        arguments = (csr.arrays(matrix), np.zeros(size, np.uint32), balanced)
        return kernels.sparse.row_statistics(start, stop, *arguments)  # type: ignore[no-any-return]

    return Statistics(balanced, *np.max(parallel.over_parts(inspect, size), axis=0))


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """A CSR `matrix` on the dofs of `space` where the mask `free` holds."""

    matrix: Sparse
    space: Space | None
    free: Array
    _whole: Sparse

    @cached_property
    def _statistics(self) -> Statistics:
        return statistics(self.matrix)

    @cached_property
    def _inverse_diagonal(self) -> Array:
        return csr.inverse_diagonal(self.matrix)

    @cached_property
    def _operator(self) -> csr.Operator:
        return csr.Operator(self.matrix)

    @cached_property
    def _wave_content(self) -> float:
        """An estimate of ∫k² for a term −k² u, from the row sums: Σ (kh)² over the dofs.

        The sums include the constrained columns, without which they can be negative anyway.
        """
        whole = self._operator if self.free.all() else csr.Operator(self._whole)
        ones = np.ones(len(self.free), self.matrix.dtype)
        ratios = whole.multiply(ones, np.empty_like(ones))[self.free] * self._inverse_diagonal
        return -3.7 * float(np.minimum(ratios.real, 0).sum())

    @property
    def is_symmetric(self) -> bool:
        """Whether the matrix equals its transpose up to round-off, without conjugation."""
        return self._statistics.skew < 1e-13

    @cached_property
    def looks_definite(self) -> bool:
        """Whether it is real and symmetric, with a positive diagonal and no sign of waves."""
        is_real = self.matrix.dtype.kind == "f"
        positive = is_real and self._inverse_diagonal.min() > 0
        return bool(positive and self.is_symmetric and self._wave_content < 10)


class Solution(NamedTuple):
    """The vector `x`, the `method` that found it, and its `iterations` (0 if direct)."""

    x: Array
    method: str
    iterations: int = 0


Solve = Callable[[Array, Array | None], Solution]


class LinearSolver(Pluggable, ABC):
    """A method for A x = b. The core tests its residual, and falls back to the direct solver."""

    kind = "solver"

    @abstractmethod
    def prepare(self, system: LinearSystem) -> Solve:
        """Do the set-up, and return solve(b, guess or None); b has the matrix's scalar type.

        Either step may raise `ConvergenceError`.
        """
