"""The linear system on the free unknowns, and the interface of its solvers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from plugfem import kernels
from plugfem.algebra import csr
from plugfem.registry.hooks import Pluggable
from plugfem.runtime import parallel
from plugfem.runtime.arrays import Array, Sparse
from plugfem.solving.elimination import Elimination
from plugfem.solving.unknowns import Unknowns
from plugfem.space.mixed import blocks_of
from plugfem.space.space import Space
from plugfem.space.transfer import linear_embedding

TOLERANCE = 1e-10
WORST_CONDITION = 1e14  # beyond it, round-off can leave fewer than two digits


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

    found = parallel.over_parts(inspect, size, weight=csr.row_weight(matrix))
    return Statistics(balanced, *np.max(found, axis=0))


class MatrixFacts:
    """What solvers ask of the `free` part of a `whole` matrix, each computed once."""

    def __init__(self, matrix: Sparse, free: Array, whole: Sparse, space: Space | None) -> None:
        self._space = space
        self._matrix, self._free, self.whole = matrix, free, whole

    @cached_property
    def statistics(self) -> Statistics:
        """What one pass tells."""
        return statistics(self._matrix)

    @cached_property
    def inverse_diagonal(self) -> Array:
        """1 / diagonal, and 0 where that is zero."""
        return csr.inverse_diagonal(self._matrix)

    @cached_property
    def weights(self) -> Array:
        """1 / |diagonal|, and 1 / ‖A‖ where that is zero."""
        inverse = self.inverse_diagonal
        if inverse.dtype.kind == "f" and inverse.min() > 0:
            return inverse
        return np.where(inverse != 0, np.abs(inverse), 1 / self.statistics.norm)

    @cached_property
    def operator(self) -> csr.Operator:
        """The matrix, prepared for products."""
        return csr.Operator(self._matrix)

    @cached_property
    def wave_content(self) -> float:
        """An estimate of (kL)² for a term −k² u on a domain of size L, from the rows' sums (kh)².

        The sums include the constrained columns, without which they can be negative anyway.
        """
        whole = self.operator if self._free.all() else csr.Operator(self.whole)
        ones = np.ones(len(self._free), whole.matrix.dtype)
        sums, space = whole.multiply(ones, np.empty_like(ones)), self._space
        ratios = np.minimum((sums[self._free] * self.inverse_diagonal).real, 0)
        if space and ratios.sum() < -1e-3 and (hats := linear_embedding(space)) is not None:
            # Some basis functions have negative integrals, so the sign is taken from P1's.
            by_node = sums.real.reshape(space.size, -1)
            is_negative = (abs(hats) @ (hats.T @ by_node)).ravel()[self._free] < 0
            ratios[~is_negative & (self.inverse_diagonal.real > 0)] = 0
        if space and space.mesh.dimension == 3:
            return float(-6 * ratios.sum() / len(ratios) ** (1 / 3))
        return float(-3.7 * ratios.sum())


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """A CSR `matrix` on the dofs of `space` where the mask `free` holds."""

    matrix: Sparse
    space: Space | None
    free: Array
    _whole: Sparse
    _unknowns: Unknowns | None = None
    _solves: int = 1

    @cached_property
    def _facts(self) -> MatrixFacts:
        blocks = blocks_of(self._unknowns.space) if self._unknowns else []
        space = blocks[0].space if len(blocks) == 1 else self.space
        return MatrixFacts(self.matrix, self.free, self._whole, space)

    @property
    def is_symmetric(self) -> bool:
        """Whether the matrix equals its transpose up to round-off, without conjugation."""
        return self._facts.statistics.skew < 1e-13

    @cached_property
    def looks_definite(self) -> bool:
        """Whether it is real and symmetric, with a positive diagonal and no sign of waves."""
        is_real = self.matrix.dtype.kind == "f"
        positive = is_real and self._facts.inverse_diagonal.min() > 0
        return bool(positive and self.is_symmetric and self._facts.wave_content < 10)


def system_on(matrix: Sparse, unknowns: Unknowns, whole: Sparse, solves: int = 1) -> LinearSystem:
    """The system of a reduced `matrix`. Others' solvers see a space only if it is scalar."""
    is_plain = unknowns.is_scalar and unknowns.elimination.ties is None
    space = unknowns.parts[0].block.space if is_plain else None
    return LinearSystem(matrix, space, unknowns.elimination.free, whole, unknowns, solves)


def unknowns_of(system: LinearSystem) -> Unknowns | None:
    """What a system's rows stand for, if it has a space."""
    if system._unknowns is None and system.space is not None:  # noqa: SLF001
        return Unknowns(system.space, Elimination(~system.free))
    return system._unknowns  # noqa: SLF001


def solves_of(system: LinearSystem) -> int:
    """About how many right-hand sides will follow."""
    return system._solves  # noqa: SLF001


def facts_of(system: LinearSystem) -> MatrixFacts:
    """What is known of a system's matrix."""
    return system._facts  # noqa: SLF001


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
